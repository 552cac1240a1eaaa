import { takeSnapshot } from '../fixtures/snapshot.js'
import { filesHolding } from '../harness/secrets.js'
import { eventually, expect } from '../harness/test.js'
import { test } from './notes-api.js'

const JSON_TYPE = { 'content-type': 'application/json' }

async function keysOfBodies(site) {
  const { stores } = JSON.parse(await site.page.evaluate(takeSnapshot, 'carafe-writes'))
  return stores
    .find(({ name }) => name === 'bodies')
    .records.map(([key]) => key)
    .filter(Boolean)
}

for (const kind of ['a worker', 'createHttpCache']) {
  test(`with ${kind}, a write that was refused can be read, mended and sent under a new key`, async ({
    site,
    api,
  }) => {
    if (kind === 'a worker') await api.open()
    else {
      await site.page.goto(site.url)
      await site.page.evaluate(
        () => void (self.fetch = (self.carafe = kit.createHttpCache({ queue: true })).fetch),
      )
    }
    api.reply = ({ headers }) => (headers['x-csrf'] === 'new' ? {} : { status: 419, body: 'Expired' })
    const [id] = await api.queueInOutage([
      '/notes',
      { body: '"é"', headers: { ...JSON_TYPE, 'x-csrf': 'old', 'x-kept': '1' } },
    ])
    await site.call('updateWrite', id, { body: '"ü"' })
    const before = await api.read(id)
    expect(before).toMatchObject({
      method: 'POST',
      body: '"ü"',
      headers: { ...JSON_TYPE, 'idempotency-key': `"${id}"` },
      answer: undefined,
    })
    expect(await api.comeBack()).toEqual(['failed status 419'])
    expect((await api.read(id)).answer).toMatchObject({ status: 419, body: 'Expired' })
    await site.call('updateWrite', id, { url: 'notes/7', headers: { 'X-CSRF': 'new' } })
    expect(await api.states('sendWrites')).toEqual(['failed status 419'])
    expect(await site.call('sendWrites', id)).toEqual([])
    expect(api.taken[1]).toMatchObject({
      path: '/notes/7',
      body: '"ü"',
      headers: { ...JSON_TYPE, 'x-kept': '1' },
    })
    expect(api.keys()).toEqual([`"${id}"`, expect.stringMatching(new RegExp(`^"(?!${id})[\\w-]+"$`))])
    expect(await keysOfBodies(site)).toEqual([])
  })
}

test('updateWrite takes any body that fetch does, and the write keeps its place', async ({ site, api }) => {
  await api.open()
  const ids = await api.queueInOutage(...Array(7).fill(['/notes', { body: '{}', headers: JSON_TYPE }]))
  await site.page.evaluate(async (ids) => {
    const form = new FormData()
    form.set('file', new File(['content'], 'a.txt'))
    const bodies = [
      form,
      new URLSearchParams({ a: 'b c' }),
      new Blob(['blob'], { type: 'text/csv' }),
      new Uint8Array([65]),
      new Blob(['stream']).stream(),
      null,
    ]
    for (const [i, body] of [...bodies.entries()].reverse()) await carafe.updateWrite(ids[i], { body })
  }, ids)
  expect(await api.comeBack()).toEqual([])
  const [{ body, headers }, ...rest] = api.taken
  expect((await new Response(body, { headers }).formData()).get('file').name).toBe('a.txt')
  expect(rest.map(({ body, headers }) => `${headers['content-type'].split(';')[0]} ${body}`)).toEqual([
    'application/x-www-form-urlencoded a=b+c',
    'text/csv blob',
    'application/json A',
    'application/json stream',
    'application/json ',
    'application/json {}',
  ])
})

test("a write that is on its way, unknown or another partition's gets a clear error, and stays as it was", async ({
  site,
  api,
}) => {
  await api.open()
  await site.call('setPartition', 'ada')
  const [first, second] = await api.queueInOutage(['/notes', { body: '1' }], ['/notes', { body: '2' }])
  const update = (id, changes = { body: 'changed' }) => site.call('updateWrite', id, changes)
  for (const [changes, message] of [
    [{ method: 'PUT' }, 'unknown option "changes.method"'],
    [{ body: { a: 1 } }, '"changes.body" must be a body that fetch takes'],
    [{ headers: { 'a b': '1' } }, '"changes.headers" is not valid'],
    [{ url: 'https://other.test/notes' }, `must stay on ${site.url}`],
    [{ url: '/logout' }, 'never queued'],
  ])
    await expect(update(first, changes)).rejects.toThrow(message)
  await expect(update('nothing')).rejects.toThrow('there is no write "nothing"')
  await site.call('setPartition', 'bob')
  for (const asking of [() => update(first), () => api.read(first)])
    await expect(asking()).rejects.toThrow('in this partition')
  const release = site.hold('/notes')
  await site.start()
  await site.call('setPartition', 'ada')
  await eventually(() => site.count('/notes')).toBe(1)
  await expect(update(first)).rejects.toThrow('is on its way')
  await update(second)
  release()
  await eventually(api.bodies).toEqual(['1', 'changed'])
})

test('neither a credential that updateWrite is given nor one in an answer reaches the disk', async ({
  site,
  api,
}) => {
  await api.open({ sessionHeaders: ['X-CSRF'] })
  api.reply = ({ headers }) => ({
    status: 403,
    headers: { 'x-csrf': headers['x-csrf'], authorization: headers.authorization },
  })
  const [id] = await api.queueInOutage(['/notes', { body: 'a note to find' }])
  await site.call('updateWrite', id, { headers: { authorization: 'top-secret-1', 'x-csrf': 'top-secret-2' } })
  await site.start()
  await eventually(() => api.states('sendWrites')).toEqual(['failed status 403'])
  expect(api.taken[0].headers).toMatchObject({ authorization: 'top-secret-1', 'x-csrf': 'top-secret-2' })
  expect([
    filesHolding(site.profile, 'top-secret').length,
    filesHolding(site.profile, 'a note to find').length > 0,
  ]).toEqual([0, true])
})

test("kept answers count against the queue's limit, and go with their write", async ({ site, api }) => {
  await api.open()
  api.reply = () => ({ status: 422, body: 'x'.repeat(60_000) })
  const ids = await api.queueInOutage(...['1', '2', '3'].map((body) => ['/notes', { body }]))
  // The last write is made to look so large that there is room for one answer beside it.
  await site.page.evaluate(async () => {
    const done = (request) => new Promise((resolve) => (request.onsuccess = () => resolve(request.result)))
    const db = await done(indexedDB.open(`carafe-writes-${origin}/`))
    const cursor = await done(
      db.transaction('writes', 'readwrite').objectStore('writes').openCursor(null, 'prev'),
    )
    await done(
      cursor.update({ ...cursor.value, bytes: 1e9 - 100_000, bytesSoFar: 1e9 - 100_000, state: 'failed' }),
    )
    db.close()
  })
  await api.comeBack()
  const answers = await Promise.all(ids.slice(0, 2).map(async (id) => (await api.read(id)).answer))
  expect(answers.map(({ status, body }) => [status, body.length])).toEqual([
    [422, 60_000],
    [422, 0],
  ])
  await site.stop()
  expect(await api.post('y'.repeat(50_000))).toEqual({ error: 'TypeError' })
  await site.call('deleteWrite', ids[0])
  expect([(await api.post('y'.repeat(50_000))).status, (await keysOfBodies(site)).length]).toEqual([202, 4])
})
