// Which write goes when: places, sign-ins, edits that build on each other, and pauses.
import { eventually, expect } from '../harness/test.js'
import { PAGE, test } from './notes-api.js'

const put = (body, headers, page, path = '/notes/1') => [path, { method: 'PUT', body, headers }, page]
const as = (authorization) => ({ headers: { authorization } })

test('a write that is slow to fail keeps its place before one that fails at once', async ({ site, api }) => {
  await api.open()
  let drop
  api.reply = ({ body }, response) =>
    void (body === 'Draft 1' ? (drop = () => response.destroy()) : response.destroy())
  const first = api.post('Draft 1')
  await eventually(api.bodies).toEqual(['Draft 1'])
  expect((await api.post('Draft 2')).status).toBe(202)
  api.taken.length = 0
  api.reply = () => ({})
  expect([await site.call('sendWrites'), api.bodies()]).toMatchObject([[{ state: 'waiting' }], []])
  api.isDown = true
  drop()
  expect((await first).status).toBe(202)
  api.isDown = false
  expect([await site.call('sendWrites'), api.bodies()]).toEqual([[], ['Draft 1', 'Draft 2']])
})

test('an edit that fails after a later one to its URL has succeeded is overtaken', async ({ site, api }) => {
  await api.open()
  let drop
  api.reply = ({ body }, response) => (body === 'old' ? void (drop = () => response.destroy()) : {})
  const old = site.get(...put('old'))
  await eventually(api.bodies).toEqual(['old'])
  await site.get(...put('new'))
  await site.stop()
  drop()
  await old
  expect([await api.comeBack(), api.bodies()]).toEqual([['failed overtaken'], ['old', 'new']])
})

test('a thousand writes at once are all queued, in their order', async ({ site, api }) => {
  await api.open()
  await site.stop()
  const statuses = await site.page.evaluate(() =>
    Promise.all(
      Array.from({ length: 1000 }, async (_, i) => (await fetch(`/notes?${i}`, { method: 'POST' })).status),
    ),
  )
  expect(new Set(statuses)).toEqual(new Set([202]))
  const numbers = (await site.call('writes')).map(({ url }) => Number(url.split('?')[1]))
  expect(numbers).toEqual([...statuses.keys()])
})

test('a write that was refused while the database was busy is never sent', async ({ site, api }) => {
  const shortened =
    '{ const set = setTimeout; self.setTimeout = (run, ms) => set(run, ms === 15000 ? 700 : ms) }'
  await api.open({}, shortened)
  await api.queueInOutage(['/notes', { body: 'kept' }])
  await site.page.evaluate(async () => {
    const db = await new Promise(
      (resolve) =>
        (indexedDB.open(`carafe-writes-${origin}/`).onsuccess = ({ target }) => resolve(target.result)),
    )
    const store = db.transaction('bodies', 'readwrite').objectStore('bodies')
    const spin = () => self.isReleased || (store.get(0).onsuccess = spin)
    spin()
  })
  expect(await api.post('refused')).toEqual({ error: 'TypeError' })
  await site.page.evaluate('self.isReleased = true')
  await site.stopWorker()
  expect([await api.comeBack(), api.bodies()]).toEqual([[], ['kept']])
})

test('while writes wait for a sign-in, a new one tries them and then goes by itself', async ({
  site,
  api,
}) => {
  let isSignedIn = false
  await api.open()
  api.reply = ({ path, body }) => {
    if (path === '/notes/session') isSignedIn = body === 'password=right'
    return { status: isSignedIn || path === '/notes/2' ? 200 : 401 }
  }
  await api.queueInOutage(put('a'), put('old', {}, undefined, '/notes/2'))
  expect(await api.comeBack()).toEqual(['waiting sign-in 401', 'waiting behind'])
  const statusOf = async (...args) => (await site.get(...args)).status
  expect(await statusOf(...put('{"note":"reset the password"}'))).toBe(202)
  expect(await statusOf(...put('new', {}, undefined, '/notes/2'))).toBe(200)
  for (const body of ['user%5Bpassword%5D=wrong', '{"name":"a", "password": "b"}', 'name="passwd"\r\n'])
    expect(await statusOf('/notes/session', { method: 'POST', body }), body).toBe(401)
  expect((await site.call('writes')).map(({ reason }) => reason)).toEqual(['sign-in', 'overtaken', 'behind'])
  expect(await statusOf('/notes/session', { method: 'POST', body: 'password=right' })).toBe(200)
  await eventually(api.states).toEqual(['failed overtaken'])
  expect(api.bodies().slice(-3)).toEqual(['password=right', 'a', '{"note":"reset the password"}'])
})

test("new writes that are turned away don't use up the one repeat after a redirect to /login", async ({
  site,
  api,
}) => {
  site.serve('/login', PAGE)
  await api.open()
  api.reply = () => ({ status: 302, headers: { location: '/login' } })
  await api.queue('1')
  await eventually(api.states).toEqual(['waiting sign-in 200'])
  expect((await api.post('2')).status).toBe(202)
  await site.visit()
  expect(api.bodies()).toEqual(['1', '2'])
  api.reply = () => ({})
  await site.get('/login', { method: 'POST' })
  await eventually(api.bodies).toEqual(['1', '2', '1', '2'])
})

test('with no partition, a write whose token is gone holds up only those with the same token', async ({
  site,
  api,
}) => {
  await api.open()
  await api.queueInOutage(['/notes', { body: '1', ...as('old') }], ['/notes', { body: '2', ...as('old') }])
  await site.stopWorker()
  await api.queueInOutage(['/notes', { body: '3', ...as('new') }])
  expect(await api.comeBack()).toEqual(['waiting authorization', 'waiting behind'])
  expect((await api.post('4', as('new'))).status).toBe(201)
  for (const { id } of await site.call('writes')) await site.call('updateWrite', id, as('new'))
  await eventually(api.bodies).toEqual(['3', '4', '1', '2'])
  expect(new Set(api.taken.map(({ headers }) => headers.authorization))).toEqual(new Set(['new']))
})

test("a page's edits build on each other, and another page's meet the conflict", async ({ site, api }) => {
  let version = 1
  await api.open()
  const other = await site.newTab()
  api.reply = ({ path, headers }) =>
    path !== '/notes/1' || headers['if-match'] === `"${version}"`
      ? { headers: { etag: `"${path === '/notes/1' ? ++version : 0}"` } }
      : { status: 412 }
  const first = { 'if-match': '"1"' }
  await api.queueInOutage(
    put('a', first),
    put('b', first),
    put('c', first),
    put('theirs', first, other),
    put('d', {}, other),
    put('e', first, other, '/notes/2'),
  )
  expect(await api.comeBack()).toEqual(['failed status 412', 'failed earlier-failed'])
  expect([api.bodies(), version]).toEqual([['a', 'b', 'c', 'theirs', 'e'], 4])
})

test('with pauseAfterSend, the app can give later writes the new id, also after a restart', async ({
  site,
  api,
}) => {
  await api.open({
    routes: [
      { match: '/notes', queue: true, pauseAfterSend: true },
      { match: '/notes/*', queue: true },
    ],
  })
  api.reply = () => ({ status: 201, body: '42' })
  const [created, edit] = await api.queueInOutage(
    ['/notes', { body: 'new' }],
    put('edit', {}, undefined, '/notes/temporary'),
  )
  expect(await api.comeBack()).toEqual(['sent  201', 'waiting behind'])
  expect((await site.get(...put('later'))).status).toBe(202)
  await site.stopWorker()
  await site.call('sendWrites', created)
  expect(await api.read(created)).toMatchObject({ body: 'new', answer: { status: 201, body: '42' } })
  await expect(site.call('updateWrite', created, { body: 'other' })).rejects.toThrow('has been sent')
  await site.call('updateWrite', edit, { url: '/notes/42' })
  await site.call('deleteWrite', created)
  await eventually(() => api.taken.map(({ path }) => path)).toEqual(['/notes', '/notes/42', '/notes/1'])
  await eventually(() => site.call('writes')).toEqual([])
  expect([(await api.post('online')).status, await site.call('writes')]).toEqual([201, []])
})
