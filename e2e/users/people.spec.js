import { control, eventually, expect, HOUR, html, NO_STORE, REVALIDATE, SVG, test } from '../harness/test.js'

const as = (token) => ({ headers: { authorization: `Bearer ${token}` } })
const setCookie = (site, value) => site.page.evaluate((value) => void (document.cookie = value), value)

test("two credentials never see each other's response, and neither is stored", async ({ site }) => {
  const headers = control('public, max-age=3600', { vary: 'authorization, x-api-key' })
  site.handle('/me', ({ headers: sent }) => ({ headers, body: `for ${sent.authorization?.at(-1)}` }))
  site.serve('/big.js', HOUR, `//${'x'.repeat(100_000)}`)
  await site.open()
  const ask = (token) =>
    site.text('/me', token && { headers: { ...as(token).headers, 'x-api-key': 'SECRET-KEY' } })
  for (let round = 0; round < 2; round++) {
    expect([await ask('SECRET-1'), await ask('SECRET-2'), await ask()]).toEqual([
      'for 1',
      'for 2',
      'for undefined',
    ])
    await site.stopWorker()
  }
  expect(site.count('/me')).toBe(3)
  await site.get('/big.js', as('SECRET-1'))
  await eventually(() => site.stored('/big')).toHaveLength(1)
  expect(JSON.stringify(await site.dump())).not.toContain('SECRET')
})

test("with Vary: Cookie, a new cookie gets the new user's response", async ({ site }) => {
  site.handle('/me', ({ headers: { cookie } }) => ({
    headers: { ...HOUR, vary: 'Cookie', etag: `"${cookie}"`, 'last-modified': new Date(0).toUTCString() },
    body: cookie,
  }))
  await site.open()
  for (const cookie of ['user=a', 'user=a', 'user=b']) {
    await setCookie(site, cookie)
    expect(await site.text('/me')).toBe(cookie)
  }
  expect(site.to('/me').map(({ status }) => status)).toEqual([200, 200])
  expect(site.to('/me')[1].headers['if-modified-since']).toBeUndefined()
})

test("no partition reads another's entries, and the partition outlives the worker", async ({ site }) => {
  site.serve('/me', control('private, max-age=3600'))
  await site.open()
  const asUser = async (id) => (await site.call('setPartition', id), site.text('/me'))
  expect([await asUser(null), await asUser('a'), await asUser('b'), await asUser('a')]).toEqual([
    'v1',
    'v2',
    'v3',
    'v2',
  ])
  await site.stopWorker()
  expect(await site.text('/me')).toBe('v2')
  expect(await site.stored('/me')).toHaveLength(1)
  await site.call('deletePartition', 'a')
  expect([await asUser('a'), await asUser('b'), await asUser(null)]).toEqual(['v4', 'v3', 'v5'])
})

for (const [verb, ...args] of [
  ['setPartition', null],
  ['deletePartition', 'a'],
  ['delete', '/me'],
  ['invalidate', { prefix: '/m' }],
  ['clear'],
]) {
  test(`a response that is in flight during ${verb} is not stored`, async ({ site }) => {
    site.serve('/me', HOUR)
    const release = site.hold('/me')
    await site.open()
    await site.call('setPartition', 'a')
    const inFlight = site.text('/me')
    await eventually(() => site.count('/me')).toBe(1)
    await site.call(verb, ...args)
    release()
    expect(await inFlight).toBe('v1')
    expect((await site.dump()).heads.filter(({ url }) => url.endsWith('/me'))).toEqual([])
    expect(await site.text('/me')).toBe('v2')
  })
}

for (const [verb, argument] of [
  ['delete', { prefix: '/x' }],
  ['invalidate', { prefix: '/x' }],
  ['clear'],
  ['setPartition', 'a'],
]) {
  test(`the browser's own cache does not undo ${verb}`, async ({ site }) => {
    site.serve('/x', control('private, max-age=3600'))
    site.serve('/x.svg', control('private, max-age=3600'), SVG)
    await site.open()
    for (let round = 1; round <= 2; round++) {
      site.page = await site.newTab()
      expect([await site.text('/x'), await site.load('img', { src: '/x.svg' })]).toEqual([`v${round}`, true])
      expect(site.count('/x.svg')).toBe(round)
      await site.call(verb, argument)
    }
  })
}

test('offline, a private page is shown only to the partition that it belongs to', async ({ site }) => {
  site.serve('/account/', control('private, no-cache', { etag: '"1"' }), html('secret'))
  await site.open()
  await site.navigate('/account/')
  await site.call('setPartition', 'a')
  await site.navigate('/account/')
  await site.goOffline()
  expect((await site.navigate('/account/')).text).toBe('secret')
  await site.call('setPartition', null)
  expect(await site.navigate('/account/')).toMatchObject({
    status: 504,
    text: expect.not.stringContaining('secret'),
  })
})

test('a slow page or call that has only an ETag gets the new answer, however long it takes', async ({
  site,
}) => {
  const paths = ['/report/', '/csrf']
  for (const path of paths) site.handle(path, ({ number }) => ({ headers: { etag: `"${number}"` } }))
  site.serve('/public/', REVALIDATE)
  await site.open()
  const visitAll = () => [site.navigate('/report/'), site.text('/csrf')]
  await Promise.all([...visitAll(), site.navigate('/public/')])
  const releases = [...paths, '/public/'].map((path) => site.hold(path))
  const slow = visitAll()
  await eventually(() => paths.map((path) => site.count(path))).toEqual([2, 2])
  // This one starts later and times out, so the timeout has passed for the others too.
  expect((await site.navigate('/public/')).text).toBe('v1')
  for (const release of releases) release()
  expect(await Promise.all(slow)).toMatchObject([{ text: 'v2' }, 'v2'])
})

test("after login and logout, the app's shell still opens offline", async ({ site }) => {
  site.serve('/app/', REVALIDATE, html('<script src="/app.js"></script>'))
  site.serve('/app.js', control('no-cache'), 'document.body.append("shell")')
  await site.open()
  await site.call('setPartition', 'a')
  await site.navigate('/app/')
  await site.call('setPartition', null)
  await site.call('deletePartition', 'a')
  await site.goOffline()
  expect((await site.navigate('/app/')).text).toBe('shell')
})

for (const directives of ['no-cache', 'max-age=0, stale-while-revalidate=3600']) {
  test(`a link from another site to a stale page (${directives}) reaches the origin as cross-site`, async ({
    site,
  }) => {
    site.serve('/page/', control(directives, { etag: '"1"' }), html())
    const other = await site.otherOrigin()
    other.serve('/', {}, `<a href="${site.url}/page/">link</a>`)
    await site.open()
    await setCookie(site, 'session=1; SameSite=Strict')
    await site.navigate('/page/')
    await site.emptyHttpCache()
    await site.page.goto(other.url.replace('127.0.0.1', 'localhost'))
    await site.page.click('a')
    await eventually(() => site.count('/page/')).toBeGreaterThan(1)
    expect(site.to('/page/')[0].headers.cookie).toBe('session=1')
    for (const { headers } of site.to('/page/').slice(1)) {
      expect([headers.cookie, headers['sec-fetch-site']]).toEqual([undefined, 'cross-site'])
    }
  })
}

test('no-store is in neither tier, whatever the other options say', async ({ site }) => {
  site.serve('/a', NO_STORE)
  await site.open({ offline: 'all', defaultCacheControl: 'max-age=60' })
  expect((await site.get('/a')).cache).toBe('Carafe; fwd=uri-miss; detail=no-store')
  expect(await site.call('prefetch', ['/a'], { pin: true })).toMatchObject([
    { ok: false, reason: 'no-store' },
  ])
  expect(await site.stored('/a')).toEqual([])
})
