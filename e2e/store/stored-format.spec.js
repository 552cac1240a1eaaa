import { readFileSync } from 'node:fs'
import { gunzipSync } from 'node:zlib'
import { browserOptions, ENTRIES, OPTIONS, ORIGIN, QUEUE_OPTIONS } from '../fixtures/format-1-site.js'
import { restoreSnapshot, takeSnapshot } from '../fixtures/snapshot.js'
import { expect, test } from '../harness/test.js'

const readFixture = (name) => readFileSync(new URL(`../fixtures/${name}`, import.meta.url))

async function restore(site, fixture) {
  await site.context.close()
  await site.startBrowser(browserOptions(site))
  site.url = ORIGIN
  await site.page.goto(ORIGIN)
  await site.page.evaluate(restoreSnapshot, String(readFixture(fixture)))
}

test('what the worker of format 1 stored still opens, whole', async ({ site }) => {
  await restore(site, 'format-1.json')
  await site.open(OPTIONS)
  await site.goOffline()

  for (const [url, init, , body, expected = body] of ENTRIES)
    expect(await site.text(url, init), url).toBe(expected)
  expect([await site.text('/search?a=1&b=2'), (await site.navigate('/app/')).text]).toEqual([
    'search',
    'precached',
  ])
  expect(await site.call('entries', { group: 'g' })).toMatchObject([{ url: `${ORIGIN}/public` }])
  expect(await site.call('entries', '/pinned')).toMatchObject([{ pinned: true }])
  expect(await site.call('stats')).toMatchObject({
    regions: { images: { entries: 1 } },
    misses: ENTRIES.length,
  })
  await site.call('setPartition', null)
  expect([await site.text('/private'), await site.text('/public')]).toEqual(['TypeError', 'public'])
})

test("what the queue of format 1 held is still sent, whole, in order and as its own user's", async ({
  site,
}) => {
  await restore(site, 'writes-format-1.json')
  const taken = []
  site.handle('/notes', ({ method, body, headers }) => {
    taken.push([method, body, headers['x-note'], headers['idempotency-key'], headers.authorization])
    return { status: 201 }
  })
  site.serve('/me')
  await site.open(QUEUE_OPTIONS)
  const sendAs = async (partition) => {
    await site.call('setPartition', partition)
    await site.get('/me', { headers: { authorization: `Bearer ${partition}` } })
    return site.call('sendWrites')
  }
  const { stores } = JSON.parse(readFixture('writes-format-1.json'))
  const ids = stores.find(({ name }) => name === 'writes').records.map(([, { id }]) => id)
  await sendAs('ann')
  expect(await site.call('writes')).toMatchObject([{ state: 'failed', status: 422, method: 'POST' }])
  expect(taken.splice(0)).toEqual([
    ['POST', '{"text":"first"}', 'kept', ids[1], undefined],
    ['PUT', 'second', undefined, 'own-key', undefined],
    ['DELETE', '', undefined, ids[3], 'Bearer ann'],
  ])
  expect(await sendAs('bob')).toEqual([])
  expect(taken).toEqual([['POST', "bob's", undefined, ids[4], undefined]])
})

test('a rollback to the release of format 1 loses no write and repeats none', async ({ site }) => {
  const taken = []
  site.handle('/notes', ({ body, headers }) => {
    taken.push([body, headers['idempotency-key']])
    return { status: body === 'refused' ? 422 : 201, body: 'an answer' }
  })
  const options = { routes: [{ ...QUEUE_OPTIONS.routes[0], pauseAfterSend: true }] }
  const write = async (body) => (await site.get('/notes', { method: 'POST', body })).headers['carafe-queued']
  await site.open(options)
  await site.stop()
  const ids = [await write('refused'), await write('sent'), await write('waiting')]
  await site.start()
  expect((await site.call('sendWrites')).map(({ state }) => state)).toEqual(['failed', 'sent', 'waiting'])

  const release = gunzipSync(readFixture('worker-67a88b3.js.gz'))
  site.serve('/sw.js', {}, `self.CARAFE_OPTIONS=${JSON.stringify(QUEUE_OPTIONS)};${release}`)
  await site.update()
  await site.call('sendWrites', ids[1])
  await site.call('deleteWrite', ids[0])
  await site.stop()
  ids.push(await write('queued by the release'))
  site.handle('/notes', () => ({ status: 401 }))
  site.deploy(options, '"again"')
  await site.start()
  await site.update()
  expect(taken).toEqual(['refused', 'sent', 'waiting'].map((body, i) => [body, `"${ids[i]}"`]))
  await site.visit()
  expect(await site.call('sendWrites')).toMatchObject([
    { id: ids[1], state: 'sent' },
    { id: ids[3], state: 'waiting' },
  ])
  const keptKeys = async () => {
    const { stores } = JSON.parse(await site.page.evaluate(takeSnapshot, 'carafe-writes'))
    return stores.find(({ name }) => name === 'bodies').records.filter(([key]) => key < 0).length
  }
  // Those of the two that are listed. The answer to the write that the release deleted is gone.
  await expect.poll(keptKeys).toBe(2)
})
