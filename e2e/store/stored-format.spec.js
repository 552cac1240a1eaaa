import { readFileSync } from 'node:fs'
import { browserOptions, ENTRIES, OPTIONS, ORIGIN, QUEUE_OPTIONS } from '../fixtures/format-1-site.js'
import { restoreSnapshot } from '../fixtures/snapshot.js'
import { expect, test } from '../harness/test.js'

async function restore(site, fixture) {
  await site.context.close()
  await site.startBrowser(browserOptions(site))
  site.url = ORIGIN
  await site.page.goto(ORIGIN)
  const json = readFileSync(new URL(`../fixtures/${fixture}`, import.meta.url), 'utf8')
  await site.page.evaluate(restoreSnapshot, json)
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
  const key = expect.stringMatching(/.{16}/)
  await sendAs('ann')
  expect(await site.call('writes')).toMatchObject([{ state: 'failed', status: 422, method: 'POST' }])
  expect(taken.splice(0)).toEqual([
    ['POST', '{"text":"first"}', 'kept', key, undefined],
    ['PUT', 'second', undefined, 'own-key', undefined],
    ['DELETE', '', undefined, key, 'Bearer ann'],
  ])
  expect(await sendAs('bob')).toEqual([])
  expect(taken).toEqual([['POST', "bob's", undefined, key, undefined]])
})
