import { control, eventually, expect, html, test } from '../harness/test.js'
import {
  naming,
  OFFLINE_DATA,
  POST,
  PRIVATE,
  queueWrite,
  serveNamed,
  setUser,
  userOf,
  warningsOf,
} from './accounts.js'

const partitionOf = async (site) => (await site.call('status')).partition

async function openAs(site, user, path = '/inbox') {
  await setUser(site.page, user)
  await site.visit(site.page, path)
}

test('each page is stored for the user whom it names, the first after a sign-in too', async ({ site }) => {
  for (const path of ['/inbox', '/ada', '/about']) serveNamed(site, path, { ...PRIVATE, vary: 'Cookie' })
  await site.open()
  const other = await site.newTab()
  await other.evaluate(() => kit.record(carafe, 'partitionchange'))
  await openAs(site, undefined, '/about')
  await openAs(site, 'ada')
  await openAs(site, 'ada', '/ada')
  await site.get('/kit.js', POST)
  await openAs(site, 'bob')
  await site.stopWorker()
  await site.goOffline()
  expect((await site.navigate('/inbox')).text).toBe('bob')
  for (const path of ['/ada', '/about']) expect(await site.navigate(path)).toHaveProperty('error')
  for (const [user, path] of [
    ['ada', '/ada'],
    [undefined, '/about'],
  ]) {
    await site.start()
    await openAs(site, user)
    await site.goOffline()
    for (const opened of ['/inbox', path]) expect((await site.navigate(opened)).text).toBe(user ?? 'nobody')
  }
  expect(site.count('/inbox')).toBe(4)
  const changes = await site.events('partitionchange', other)
  expect(changes.map(({ partition }) => partition)).toEqual(['ada', 'bob', 'ada', null])
})

test("a page's own requests are already its user's", async ({ site }) => {
  serveNamed(
    site,
    '/inbox',
    PRIVATE,
    `<script>self.loading = fetch('/api/me').then((r) => r.text())</script>`,
  )
  site.handle('/api/me', (request) => ({ headers: control('private, max-age=600'), body: userOf(request) }))
  await site.open()
  for (const user of ['ada', 'bob', 'ada']) {
    await openAs(site, user)
    expect(await site.page.evaluate('loading')).toBe(user)
  }
  expect(site.count('/api/me')).toBe(2)
})

test('the page that installs the worker names its user', async ({ site }) => {
  serveNamed(site, '/inbox')
  site.deploy()
  await site.page.goto(site.url)
  await openAs(site, 'ada')
  await eventually(() => site.stored('/inbox')).toEqual(['/inbox'])
  expect(await partitionOf(site)).toBe('ada')
})

for (const [name, headers, cause] of [
  ['a number', { 'carafe-partition': '42' }, /malformed.*double quotes/],
  ['two ids', { 'carafe-partition': '"a", "b"' }, /malformed/],
  ['a response with a lifetime', control('private, max-age=60', naming('bob')), /has a lifetime/],
  ['a public response', control('public, no-cache', naming('bob')), /is public/],
]) {
  test(`${name} changes nothing, and the console says why`, async ({ site }) => {
    serveNamed(site, '/inbox')
    site.serve('/odd', { 'content-type': 'text/html', ...PRIVATE, ...headers }, html('Odd'))
    await site.open()
    await openAs(site, 'ada')
    const warnings = warningsOf(site.page)
    expect(await site.navigate('/odd?token=secret')).toMatchObject({ status: 200, text: 'Odd' })
    expect(await partitionOf(site)).toBe('ada')
    await eventually(() => warnings.join()).toMatch(cause)
    expect(warnings.join()).toContain(`${site.url}/odd is ignored`)
    if (!/public/.test(name)) expect(await site.stored('/odd')).toEqual([])
  })
}

test("the header counts on fetched HTML, but not on data, files, another origin or Carafe's own requests", async ({
  site,
}) => {
  const other = await site.otherOrigin()
  const headers = {
    ...PRIVATE,
    ...naming('eve'),
    'access-control-allow-origin': '*',
    'access-control-expose-headers': '*',
  }
  for (const path of ['/data.json', '/file.js', '/page.html'])
    for (const origin of [site, other]) origin.serve(path, headers, '0')
  await site.open({ routes: [{ match: `${other.url}/*` }] })
  await site.call('setPartition', 'ada')
  await site.get('/data.json')
  await site.load('script', { src: '/file.js' })
  await site.get(`${other.url}/page.html`)
  await site.get('/page.html', { credentials: 'omit' })
  expect(await site.call('prefetch', ['/page.html'])).toMatchObject([{ ok: false, reason: 'other-user' }])
  expect(await partitionOf(site)).toBe('ada')
  await site.get('/page.html')
  expect(await partitionOf(site)).toBe('eve')
})

test('a page that was asked for before the user changed, or by Back, names nobody', async ({ site }) => {
  for (const path of ['/inbox', '/slow', '/next']) serveNamed(site, path)
  await site.open()
  await openAs(site, 'ada')
  const release = site.hold('/slow')
  const slow = site.navigate('/slow')
  await eventually(() => site.count('/slow')).toBe(1)
  await openAs(site, 'bob', '/next')
  release()
  expect((await slow).text).toBe('ada')
  await site.page.goBack()
  await site.page.evaluate(() => kit.connect())
  expect(await site.page.innerText('p')).toBe('bob')
  expect(await partitionOf(site)).toBe('bob')
  expect(await site.stored('/slow')).toEqual([])
})

for (const route of [
  { match: '/auth/*', bypass: true },
  { match: '/auth/*' },
  { match: '/auth/*', session: 'sign-in', bypass: true },
]) {
  test(`a sign-in at ${JSON.stringify(route)} holds the queue until a page names the user`, async ({
    site,
  }) => {
    serveNamed(site, '/inbox')
    site.serve('/auth/login', { 'set-cookie': 'user=bob; Path=/' })
    site.serve('/api/notes', {}, '', 401)
    await site.open({ routes: [route, { match: '/api/*', queue: true }] })
    await openAs(site, 'ada')
    await queueWrite(site)
    await site.call('sendWrites')
    site.serve('/api/notes')
    site.requests.length = 0
    await site.get('/auth/login', POST)
    await site.stopWorker()
    expect(await site.call('sendWrites')).toMatchObject([{ state: 'waiting', reason: 'sign-in' }])
    await site.visit(site.page, '/inbox')
    expect(await site.call('sendWrites')).toEqual([])
    expect(site.count('/api/notes')).toBe(0)
    await openAs(site, 'ada')
    await eventually(() => site.to('/api/notes').map(userOf)).toEqual(['ada'])
  })
}

test("after a sign-out whose page Carafe doesn't see, the user's pages stay shut until a page names them again", async ({
  site,
}) => {
  serveNamed(site, '/inbox', PRIVATE, '<form method="post" action="/logout"><button>Go</button></form>')
  site.serve('/logout', { 'content-type': 'text/html', ...naming() }, html('Bye'))
  serveNamed(site, '/drafts')
  await site.open()
  await openAs(site, 'ada', '/drafts')
  await openAs(site, 'ada')
  await Promise.all([site.page.waitForURL(/logout/), site.page.getByText('Go').click()])
  await site.visit()
  await site.stopWorker()
  await site.goOffline()
  expect(await site.navigate('/drafts')).toHaveProperty('error')
  await site.start()
  await openAs(site, 'ada')
  await site.goOffline()
  expect((await site.navigate('/drafts')).text).toBe('ada')
})

test('a page that was made before a sign-in had ended does not release the queue', async ({ site }) => {
  serveNamed(site, '/inbox')
  site.serve('/login')
  site.serve('/api/notes', {}, '', 401)
  await site.open({ routes: [{ match: '/api/*', queue: true }] })
  await openAs(site, 'ada')
  await queueWrite(site)
  await site.call('sendWrites')
  site.serve('/api/notes')
  const release = site.hold('/login')
  const signingIn = site.get('/login', POST)
  await eventually(() => site.count('/login')).toBe(1)
  await site.navigate('/inbox')
  release()
  await signingIn
  expect(await site.call('sendWrites')).toHaveLength(1)
  await site.navigate('/inbox')
  await eventually(() => site.call('writes')).toEqual([])
})

test('createHttpCache follows the header of any response', async ({ site }) => {
  site.handle('/api/me', (request) => ({
    headers: { ...PRIVATE, ...naming(userOf(request)) },
    body: userOf(request),
  }))
  site.handle('/api/notes', (request) => ({ headers: OFFLINE_DATA, body: userOf(request) }))
  await site.page.goto(site.url)
  await site.page.evaluate(() => {
    self.carafe = kit.createHttpCache({ offline: 'all' })
    self.fetch = carafe.fetch
    kit.record(carafe, 'partitionchange')
  })
  for (const user of ['ada', 'bob']) {
    await setUser(site.page, user)
    await site.get('/api/me')
    if (user === 'ada') await site.get('/api/notes')
  }
  await site.goOffline()
  expect([await site.text('/api/me'), await site.text('/api/notes')]).toEqual(['bob', 'TypeError'])
  expect(await site.call('status')).toEqual({ partition: 'bob', unreachable: [site.url] })
  expect(await site.events('partitionchange')).toMatchObject([{ partition: 'ada' }, { partition: 'bob' }])
})
