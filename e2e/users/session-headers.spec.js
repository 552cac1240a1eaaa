import { filesHolding } from '../harness/secrets.js'
import { control, eventually, expect, SVG, test } from '../harness/test.js'
import { bearer, OFFLINE_DATA, POST, queueWrite, warningsOf } from './accounts.js'

const RULE = { sessionHeaders: ['Authorization', 'X-CSRF-Token'], queue: true }
const OPTIONS = { routes: [{ match: '/api/*', ...RULE }] }
const CORS = {
  'access-control-allow-origin': '*',
  'access-control-allow-headers': 'authorization, x-csrf-token',
}

const tokensAt = (origin, path) =>
  origin
    .to(path)
    .filter(({ method }) => method !== 'OPTIONS')
    .map(({ headers }) => headers.authorization ?? null)
const giveToken = (page, token, origin) =>
  page.evaluate(
    ([token, origin]) => carafe.setSessionHeaders({ Authorization: token }, origin),
    [token, origin],
  )

/** A token such as "ada 2" is Ada's. */
function serveApi(origin, headers = OFFLINE_DATA) {
  origin.handleRest(({ method, headers: { authorization } }) => ({
    status: authorization || method === 'OPTIONS' ? 200 : 401,
    headers: { ...CORS, ...headers },
    body: authorization?.split(' ')[0] ?? '',
  }))
}

async function openAs(site, user, options = OPTIONS) {
  serveApi(site)
  await site.open(options)
  await site.call('setPartition', user)
}

for (const kind of ['a worker', 'createHttpCache']) {
  for (const where of ['our own origin', 'another origin']) {
    test(`with ${kind}, data from ${where} outlasts its token, and is the user's alone`, async ({ site }) => {
      const api = where === 'another origin' ? await site.otherOrigin() : site
      const options = { routes: [{ match: `${api.url}/api/*`, ...RULE }] }
      serveApi(api, { ...OFFLINE_DATA, vary: 'Authorization' })
      if (kind === 'a worker') await site.open(options)
      else {
        await site.page.goto(site.url)
        await site.page.evaluate(
          (options) => void (self.fetch = (self.carafe = kit.createHttpCache(options)).fetch),
          options,
        )
      }
      await site.call('setPartition', 'ada')
      await site.get(`${api.url}/api/read`, bearer('ada 1'))
      await site.call('prefetch', [`${api.url}/api/sent`])
      await giveToken(site.page, 'ada 2', api.url)
      await site.call('prefetch', [`${api.url}/api/given`], { pin: true })
      expect([tokensAt(api, '/api/sent'), tokensAt(api, '/api/given')]).toEqual([['ada 1'], ['ada 2']])
      await api.stop()
      const readAll = (token) =>
        Promise.all(
          ['read', 'sent', 'given'].map((name) => site.text(`${api.url}/api/${name}`, bearer(token))),
        )
      expect(await readAll('ada 3')).toEqual(['ada', 'ada', 'ada'])
      await site.call('setPartition', 'bob')
      expect(await readAll('bob 1')).toEqual(['TypeError', 'TypeError', 'TypeError'])
    })
  }
}

test('a file that was fetched with a token is not shared, whatever it looks like', async ({ site }) => {
  await openAs(site, 'ada')
  site.serve('/api/photo.svg', control('max-age=600'), SVG)
  site.serve('/api/terms', control('public, max-age=600'))
  await giveToken(site.page, 'ada 1')
  await site.call('prefetch', ['/api/photo.svg', '/api/terms'])
  await site.goOffline()
  expect(await site.load('img', { src: '/api/photo.svg' })).toBe(true)
  await site.call('setPartition', 'bob')
  expect(await site.stored('/api')).toEqual([])
})

test('with no partition, each value stays apart', async ({ site }) => {
  await openAs(site, null)
  site.serve('/api/keyed', control('max-age=600'))
  const withCsrf = (value) => site.text('/api/keyed', { headers: { 'x-csrf-token': value } })
  expect([await withCsrf('a'), await withCsrf('b'), await withCsrf('a')]).toEqual(['v1', 'v2', 'v1'])
  await giveToken(site.page, 'ada 1')
  await site.call('setSessionHeaders', { 'X-CSRF-Token': null })
  expect(await site.call('prefetch', ['/api/record'])).toMatchObject([{ ok: true }])
  await site.stop()
  expect(await site.text('/api/record', bearer('ada 1'))).toBe('ada')
  expect(await site.text('/api/record', bearer('bob 1'))).toBe('TypeError')
  await site.get('/api/notes', bearer('ada 1', POST))
  await giveToken(site.page, 'bob 1')
  await site.start()
  await site.call('sendWrites')
  expect(tokensAt(site, '/api/notes')).toEqual(['ada 1'])
})

test('refreshes and queued writes carry the newest values, which an open page gives to a restarted worker', async ({
  site,
}) => {
  await openAs(site, 'ada')
  const lagging = await site.newTab()
  await site.get('/api/record', bearer('ada 1'), lagging)
  await site.stop()
  await site.get('/api/record', bearer('ada 1'), lagging)
  await site.get(
    '/api/notes',
    { ...POST, headers: { authorization: 'ada 1', 'x-csrf-token': 'first' } },
    lagging,
  )
  await site.get('/api/other', { headers: { authorization: 'ada 2', 'x-csrf-token': 'second' } })
  await site.get('/api/other', bearer('ada 1'), lagging)
  await site.stopWorker()
  await site.start()
  await site.call('sendWrites')
  expect(site.to('/api/notes').map(({ headers }) => headers)).toMatchObject([
    { authorization: 'ada 2', 'x-csrf-token': 'second' },
  ])
  await eventually(() => tokensAt(site, '/api/record')).toEqual(['ada 1', 'ada 2'])
  await site.call('refresh', '/api/record')
  expect(tokensAt(site, '/api/record').at(-1)).toBe('ada 2')
})

test('a write waits while no page has its values, and goes when one gives them', async ({ site }) => {
  await openAs(site, 'ada')
  await site.stop()
  await site.get('/api/notes', { ...POST, headers: { 'x-csrf-token': 'first' } })
  await site.page.goto('about:blank')
  await site.stopWorker({ settle: false })
  site.serve('/api/notes')
  await site.start()
  await site.visit()
  expect(await site.call('sendWrites')).toMatchObject([{ state: 'waiting', reason: 'authorization' }])
  await site.call('setSessionHeaders', { 'x-csrf-token': 'second' })
  await eventually(() => site.to('/api/notes').map(({ headers }) => headers['x-csrf-token'])).toEqual([
    'second',
  ])
})

for (const restarts of [false, true]) {
  test(`a tab from before a change of user supplies nothing until it names the partition${restarts ? ', with a worker that restarts' : ''}`, async ({
    site,
  }) => {
    const restart = () => restarts && site.stopWorker()
    await openAs(site, 'ada')
    const old = await site.newTab()
    const warnings = warningsOf(old)
    await giveToken(old, 'ada 1')
    await site.page.evaluate(() =>
      carafe.changePartition(async () => (await carafe.setSessionHeaders({ Authorization: 'bob 1' }), 'bob')),
    )
    await site.get('/api/record', bearer('bob 1'))
    await restart()
    await giveToken(old, 'ada 2')
    await eventually(() => warnings.join()).toMatch(/ignored in a tab from before/)
    expect(await site.text('/api/record', bearer('ada 3'), old)).toBe('ada')
    await site.stop()
    await site.get('/api/notes', bearer('ada 3', POST), old)
    await site.get('/api/notes', bearer('bob 1', POST))
    await restart()
    expect(await site.text('/api/record', bearer('bob 2'))).toBe('bob')
    expect(await site.text('/api/record', bearer('ada 3'), old)).toBe('ada')
    await site.start()
    await site.call('sendWrites')
    await site.call('prefetch', ['/api/saved'])
    expect([tokensAt(site, '/api/notes'), tokensAt(site, '/api/saved')]).toEqual([
      ['ada 3', 'bob 2'],
      ['bob 2'],
    ])

    await site.stop()
    expect(await site.text('/api/record', bearer('ada 4'), old)).toBe('TypeError')
    await old.evaluate(() => carafe.setPartition('bob'))
    await restart()
    await site.start()
    await site.call('prefetch', ['/api/again'])
    expect(tokensAt(site, '/api/again')).toEqual(['bob 2'])
    await site.stop()
    expect(await site.text('/api/saved', bearer('bob 3'), old)).toBe('bob')
  })
}

test("a reload doesn't make the last user's tab the present one's, nor the other way round", async ({
  site,
}) => {
  await openAs(site, 'ada')
  const old = await site.newTab()
  await site.call('setPartition', 'bob')
  await site.get('/api/record', bearer('bob 1'))
  for (const tab of [old, site.page]) await tab.reload().then(() => tab.evaluate(() => kit.connect()))
  await site.get('/api/record', bearer('ada 1'), old)
  await site.call('prefetch', ['/api/saved'])
  await site.stop()
  expect([tokensAt(site, '/api/saved'), await site.text('/api/record', bearer('bob 2'))]).toEqual([
    ['bob 1'],
    'bob',
  ])
})

test("a write from the last user's tab fails if its token is refused, and holds up nothing", async ({
  site,
}) => {
  await openAs(site, 'ada')
  const old = await site.newTab()
  await site.call('setPartition', 'bob')
  site.handle('/api/notes', ({ headers }) => ({ status: headers.authorization === 'bob 1' ? 201 : 401 }))
  await site.stop()
  await site.get('/api/notes', bearer('ada 1', POST), old)
  await site.get('/api/notes', bearer('bob 1', POST))
  await site.start()
  expect(await site.call('sendWrites')).toMatchObject([{ state: 'failed', reason: 'sign-in' }])
  expect(tokensAt(site, '/api/notes')).toEqual(['ada 1', 'bob 1'])
})

test("a write from an earlier tab that shares the user's token takes its renewal", async ({ site }) => {
  await openAs(site, null)
  const earlier = await site.newTab()
  await site.call('setPartition', 'ada')
  await giveToken(site.page, 'ada 1')
  await site.stop()
  await site.get('/api/notes', bearer('ada 1', POST), earlier)
  await giveToken(site.page, 'ada 2')
  await site.start()
  expect([await site.call('sendWrites'), tokensAt(site, '/api/notes')]).toEqual([[], ['ada 2']])
})

test("the last user's values are not the next one's, nor nobody's", async ({ site }) => {
  await openAs(site, 'ada')
  for (const next of ['bob', null]) {
    await giveToken(site.page, 'last 1')
    await site.call('setPartition', next)
    await site.call('prefetch', ['/api/record'])
    await site.stopWorker()
    await site.call('prefetch', ['/api/record'])
  }
  expect(tokensAt(site, '/api/record')).toEqual([null, null, null, null])
})

test('a value reaches neither the disk, nor another route, nor another origin', async ({ site }) => {
  const other = await site.otherOrigin()
  const secret = { authorization: 'ada top-secret-1', 'x-csrf-token': 'top-secret-2' }
  serveApi(other)
  await openAs(site, 'ada', {
    queue: true,
    routes: [...OPTIONS.routes, { match: `${other.url}/*`, ...RULE }],
  })
  site.serve('/api/echo', { ...OFFLINE_DATA, ...secret, vary: 'X-CSRF-Token' })
  site.serve('/api/large.js', control('max-age=600', secret), '//'.repeat(100_000))
  site.serve('/api/away', { location: `${other.url}/landing` }, '', 307)
  site.serve('/api/aside', { location: '/landing' }, '', 307)
  await site.get('/api/echo', { headers: secret })
  await site.load('script', { src: '/api/large.js' })
  await site.call('prefetch', ['/plain', '/api/away', '/api/aside', `${other.url}/api/record`])
  await queueWrite(site, '/plain', POST)
  await site.call('deleteWrite', (await site.call('sendWrites'))[0].id)
  await queueWrite(site, '/api/away', { ...POST, headers: secret })
  await site.call('sendWrites')
  expect(await site.stored('/api')).toEqual(['/api/echo', '/api/large.js'])
  expect(site.to('/api/away').map(({ method }) => method)).toContain('POST')
  const elsewhere = [...other.requests, ...site.requests.filter(({ path }) => !path.startsWith('/api/'))]
  expect(JSON.stringify(elsewhere.map(({ headers }) => headers))).not.toContain('top-secret')
  await site.stopWorker()
  expect(filesHolding(site.profile, 'top-secret')).toEqual([])
  expect(filesHolding(site.profile, '/api/echo')).not.toEqual([])
})

test('setSessionHeaders names what is wrong with its arguments', async ({ site }) => {
  await openAs(site, 'ada')
  for (const [args, message] of [
    [['Bearer 1'], '"headers" must be an object'],
    [[{ 'X-Other': '1' }], 'no "sessionHeaders" rule names the header "X-Other"'],
    [[{ Authorization: 7 }], '"Authorization" must be a string, or null'],
    [[{ Authorization: 'a\nb' }], 'a character that no header may have'],
    [[{ Authorization: '1' }, 'api.example.com'], '"origin" must start with http'],
  ])
    await expect(site.call('setSessionHeaders', ...args)).rejects.toThrow(message)
})

test('a cache in a page tells the worker behind it that its tab has named the user', async ({ site }) => {
  await openAs(site, 'ada')
  await site.page.evaluate(async (options) => {
    const cache = kit.createHttpCache(options)
    await cache.changePartition(() => 'bob')
    await cache.fetch('/api/record', { headers: { authorization: 'bob 1' } })
  }, OPTIONS)
  await site.stop()
  expect(await site.text('/api/record', bearer('bob 2'))).toBe('bob')
})

test('a public file that was fetched with one token is only revalidated for another', async ({ site }) => {
  site.serve('/terms', control('public, max-age=0', { etag: '"1"' }), 'The terms')
  site.serve('/own', control('max-age=0', { etag: '"1"' }))
  await site.open()
  for (const token of ['ada 1', 'bob 1']) {
    expect(await site.text('/terms', bearer(token))).toBe('The terms')
    await site.get('/own', bearer(token))
  }
  expect(['/terms', '/own'].map((path) => site.to(path).map(({ status }) => status))).toEqual([
    [200, 304],
    [200, 200],
  ])
  site.serve('/terms', {}, 'Who?', 401)
  expect((await site.get('/terms', bearer('eve 1'))).status).toBe(401)
  await site.stopWorker()
  await site.goOffline()
  const texts = await Promise.all(
    ['ada 1', 'bob 1', 'eve 1'].map((token) => site.text('/terms', bearer(token))),
  )
  expect(texts).toEqual(['The terms', 'The terms', 'TypeError'])
})
