import { control, eventually, expect, HOUR, NO_STORE, test } from '../harness/test.js'

const SWR = control('max-age=10, stale-while-revalidate=3600')
const fifty = (site, init = () => ({})) =>
  site.page.evaluate(
    (inits) => Promise.all(inits.map(async (init) => (await kit.summary(fetch('/a', init))).body)),
    Array.from({ length: 50 }, (_, i) => init(i)),
  )

test('each entry expires at its own time, and reading it does not extend its life', async ({ site }) => {
  site.serve('/short', control('max-age=100'))
  site.serve('/long', HOUR)
  await site.open()
  const both = async () => [await site.text('/short'), await site.text('/long')]
  await both()
  await site.advance(60)
  expect(await both()).toEqual(['v1', 'v1'])
  await site.advance(60)
  expect(await both()).toEqual(['v2', 'v1'])
  await site.advance(3600)
  expect(await both()).toEqual(['v3', 'v2'])
})

test('a stale answer is followed by the refreshed one', async ({ site }) => {
  site.serve('/a', SWR)
  await site.open()
  await site.get('/a')
  await site.advance(60)
  expect(await site.get('/a')).toMatchObject({
    body: 'v1',
    cache: expect.stringMatching(/hit; ttl=-5\d; detail=stale-while/),
  })
  await eventually(() => site.events('entrychange')).toMatchObject([{ url: `${site.url}/a` }])
  expect(await site.text('/a')).toBe('v2')
})

for (const [where, directives] of [
  ['foreground', 'max-age=10'],
  ['background', SWR['cache-control']],
]) {
  test(`a 304 in the ${where} restarts the lifetime and updates the headers, on disk too`, async ({
    site,
  }) => {
    site.serve('/a', control(directives, { etag: '"1"', 'x-note': 'old' }), 'body')
    await site.open()
    await site.get('/a')
    await site.emptyHttpCache()
    await site.advance(60)
    site.serve('/a', control('max-age=500', { etag: '"1"', 'x-note': 'new' }), 'body')
    expect(await site.text('/a')).toBe('body')
    await eventually(async () => (await site.call('entries', '/a'))[0].freshness).toBe('fresh')
    await site.stopWorker()
    const { body, headers, cache } = await site.get('/a')
    expect([body, headers['x-note'], cache]).toEqual([
      'body',
      'new',
      expect.stringMatching(/hit; ttl=4\d\d; detail=disk/),
    ])
    expect(site.to('/a').map(({ status }) => status)).toEqual([200, 304])
    expect(site.to('/a')[1].headers['cache-control']).toBeUndefined()
  })
}

test('a stale script is revalidated conditionally, although its request is no-cors', async ({ site }) => {
  site.serve('/a.js', control('no-cache', { etag: '"1"' }), '0')
  await site.open()
  await site.load('script', { src: '/a.js' })
  await site.emptyHttpCache()
  await site.visit()
  expect(await site.load('script', { src: '/a.js' })).toBe(true)
  expect(site.to('/a.js').map(({ status }) => status)).toEqual([200, 304])
})

test('fifty requests for a missing or a stale URL make one fetch', async ({ site }) => {
  site.serve('/a', control('max-age=100'))
  await site.open()
  expect(new Set(await fifty(site))).toEqual(new Set(['v1']))
  await site.advance(200)
  expect(new Set(await fifty(site))).toEqual(new Set(['v2']))
  expect(site.count('/a')).toBe(2)
})

for (const [name, headers] of [
  ['no-store', NO_STORE],
  ['no lifetime', { etag: 'W/"x"' }],
  ['another variant', { ...HOUR, vary: 'x-who' }],
]) {
  test(`fifty requests get a response each, given ${name}`, async ({ site }) => {
    site.handle('/a', ({ number }) => ({
      headers: { ...headers, ...(headers.etag && { etag: `"${number}"` }) },
    }))
    await site.open()
    expect(new Set(await fifty(site, (i) => ({ headers: { 'x-who': i } }))).size).toBe(50)
  })
}

test('when the first of two waiting requests is aborted, the other gets its response', async ({ site }) => {
  site.serve('/a', HOUR, 'body')
  const release = site.hold('/a')
  await site.open()
  await site.page.evaluate(() => {
    self.aborter = new AbortController()
    self.both = Promise.all([
      kit.summary(fetch('/a', { signal: self.aborter.signal })),
      kit.summary(fetch('/a')),
    ])
  })
  await eventually(() => site.count('/a')).toBeGreaterThan(0)
  await site.page.evaluate('aborter.abort()')
  release()
  expect(await site.page.evaluate('both')).toMatchObject([{ error: 'AbortError' }, { body: 'body' }])
})

test('a refresh with no validator announces a new body once, and the same body never', async ({ site }) => {
  site.serve('/a', SWR, 'same')
  await site.open()
  const refresh = async () => {
    await site.advance(60)
    await site.get('/a')
    await eventually(async () => (await site.call('entries', '/a'))[0].freshness).toBe('fresh')
  }
  await site.get('/a')
  await refresh()
  site.serve('/a', SWR, 'else')
  await refresh()
  await refresh()
  expect(await site.events('entrychange')).toHaveLength(1)
})

test("revalidating another origin's entry causes no preflight", async ({ site }) => {
  const other = await site.otherOrigin()
  const cors = { 'access-control-allow-origin': '*', 'access-control-expose-headers': 'etag' }
  other.serve('/a', control('max-age=10', { etag: '"1"', ...cors }), 'body')
  await site.open({ routes: [{ match: `${other.url}/*` }] })
  await site.get(`${other.url}/a`)
  expect((await site.get(`${other.url}/a`)).cache).toContain('hit')
  await site.advance(60)
  expect(await site.text(`${other.url}/a`)).toBe('body')
  expect(other.requests.map(({ method, status }) => `${method} ${status}`)).toEqual(['GET 200', 'GET 304'])
})

test('a successful write invalidates its URL and its Location, and a failed one nothing', async ({
  site,
}) => {
  site.serve('/there', HOUR)
  let status = 201
  site.handle('/here', ({ method }) =>
    method === 'GET' ? { headers: HOUR } : { status, headers: { location: '/there' } },
  )
  await site.open()
  const areHits = async () =>
    [await site.get('/here'), await site.get('/there')].map(({ cache }) => cache.includes('hit'))
  await areHits()
  for (const method of ['POST', 'PUT', 'PATCH', 'DELETE']) {
    await site.get('/here', { method, body: method === 'DELETE' ? undefined : '{}' })
    expect([await areHits(), await areHits()], method).toEqual([
      [false, false],
      [true, true],
    ])
  }
  status = 500
  await site.get('/here', { method: 'POST' })
  expect(await areHits()).toEqual([true, true])
})

test('until Retry-After has passed, no refresh reaches the origin and copies answer unasked', async ({
  site,
}) => {
  site.serve('/a', control('max-age=10'))
  site.serve('/b', SWR)
  await site.open()
  await site.get('/a')
  await site.get('/b')
  await site.advance(60)
  site.serve('/a', { 'retry-after': '120' }, 'slow down', 429)
  expect(await site.text('/a')).toBe('v1')
  await site.stopWorker()
  expect([await site.text('/a'), await site.text('/b')]).toEqual(['v1', 'v1'])
  await site.call('stats')
  expect([site.count('/a'), site.count('/b')]).toEqual([2, 1])
  site.serve('/a', HOUR)
  await site.advance(121)
  expect(await site.text('/a')).toBe('v3')
})

test('an often-used entry is refreshed late in its life, except under Save-Data', async ({ site }) => {
  const paths = ['/rare', '/saving', '/often']
  for (const path of paths) site.serve(path, control('max-age=100'))
  await site.open()
  await site.get('/rare')
  for (let i = 0; i < 4; i++) await Promise.all([site.get('/often'), site.get('/saving')])
  await site.advance(85)
  for (const path of paths)
    expect(await site.text(path, { headers: path === '/saving' ? { 'save-data': 'on' } : {} })).toBe('v1')
  await eventually(() => site.events('entrychange')).toHaveLength(1)
  expect(paths.map((path) => site.count(path))).toEqual([1, 1, 2])
})

test('only four refreshes run at once', async ({ site }) => {
  const paths = Array.from({ length: 6 }, (_, i) => `/r${i}`)
  const waiting = () => paths.filter((path) => site.count(path) === 2).length
  for (const path of paths) site.serve(path, SWR)
  await site.open()
  for (const path of paths) await site.get(path)
  await site.advance(60)
  const releases = paths.map((path) => site.hold(path))
  for (const path of paths) await site.get(path)
  await eventually(waiting).toBe(4)
  await site.get('/passes-behind-them')
  expect(waiting()).toBe(4)
  for (const release of releases) release()
  await eventually(() => site.events('entrychange')).toHaveLength(6)
})

test('a failed refresh keeps the copy, and is not tried again until its back-off has passed', async ({
  site,
}) => {
  site.serve('/a', SWR)
  await site.open({}, 'const frozen = Date.now(); Date.now = () => frozen; performance.now = () => 0')
  await site.get('/a')
  await site.advance(60)
  site.serve('/a', {}, 'broken', 500)
  await site.get('/a')
  await eventually(() => site.to('/a')[1]?.isClosed).toBe(true)
  for (let i = 0; i < 10; i++) expect(await site.text('/a')).toBe('v1')
  expect(site.count('/a')).toBe(2)
  site.serve('/a', SWR)
  await site.advance(3)
  await site.get('/a')
  await eventually(() => site.text('/a')).toBe('v3')
})

test('a refresh that finishes after its entry was replaced is dropped', async ({ site }) => {
  site.serve('/a', SWR)
  await site.open()
  await site.get('/a')
  await site.advance(60)
  const release = site.hold('/a')
  await site.get('/a')
  await eventually(() => site.count('/a')).toBe(2)
  site.serve('/a', HOUR, 'newest')
  expect(await site.text('/a', { cache: 'reload' })).toBe('newest')
  release()
  await eventually(() => site.to('/a')[1].isClosed).toBe(true)
  await site.stopWorker()
  expect(await site.text('/a')).toBe('newest')
})

for (const restart of [false, true]) {
  test(`a clock set back${restart ? ' while the worker was stopped' : ''} makes no stale entry fresh`, async ({
    site,
  }) => {
    site.serve('/a', control('max-age=100'))
    site.serve('/b', HOUR)
    await site.open()
    await site.get('/a')
    await site.advance(150)
    await site.get('/b')
    if (restart) await site.stopWorker()
    await site.advance(-120, { origin: false })
    expect([await site.text('/a'), await site.text('/a')]).toEqual(['v2', 'v2'])
  })
}
