import { dumpStorage } from '../harness/database.js'
import { built } from '../harness/scripts.js'
import { control, eventually, expect, HOUR, NO_STORE, test } from '../harness/test.js'

const kB = (n) => 'x'.repeat(n * 1000)

test('calls made before the worker is ready wait for it', async ({ site }) => {
  site.serve('/slow.txt', HOUR)
  const release = site.hold('/slow.txt')
  site.deploy({ precache: ['/slow.txt'] })
  await site.page.goto(site.url)
  await site.page.evaluate(() => kit.connect())
  const stored = site.stored('/slow')
  await eventually(() => site.count('/slow.txt')).toBe(1)
  release()
  expect(await stored).toEqual(['/slow.txt'])
})

for (const [name, prepare, message] of [
  ['is not ours', (site) => site.serve('/sw.js', {}, '0'), /is not Carafe's/],
  ['fails to install', (site) => site.deploy({ precache: ['/missing.js'] }), /failed to install/],
]) {
  test(`a call fails clearly when the worker ${name}`, async ({ site }) => {
    prepare(site)
    await site.page.goto(site.url)
    await site.page.evaluate(() => kit.connect())
    await expect(site.call('stats')).rejects.toThrow(message)
  })
}

test('a call to a worker that is being replaced is answered by its successor', async ({ site }) => {
  site.serve('/sw.js', {}, 'addEventListener("activate", () => clients.claim())')
  await site.visit()
  const stats = site.call('stats')
  site.deploy({ memoryBytes: 12_345 })
  await site.update()
  expect((await stats).memory.budgetBytes).toBe(12_345)
})

for (const [name, prepare, options, cause] of [
  ['path', () => {}, {}, /404/],
  ['MIME type', (site) => site.serve('/sw.js', { 'content-type': 'text/html' }), {}, /MIME/],
  [
    'scope',
    (site) => site.serve('/js/sw.js', {}, built('sw.js')),
    { url: '/js/sw.js', scope: '/' },
    /max scope/,
  ],
]) {
  test(`a wrong ${name} is explained, and the app keeps running`, async ({ site }) => {
    prepare(site)
    await site.page.goto(site.url)
    await site.page.evaluate((options) => kit.connect(options), options)
    expect(await site.page.evaluate('[carafe.available, carafe.reason]')).toEqual([
      false,
      expect.stringMatching(cause),
    ])
    expect([await site.call('deletePartition', 'a'), await site.call('entries')]).toEqual([undefined, []])
    expect(await site.call('prefetch', ['/a'])).toMatchObject([{ ok: false }])
  })
}

test('where a test tool blocks workers, the handle says so', async ({ site }) => {
  await site.context.close()
  await site.startBrowser({ serviceWorkers: 'block' })
  await site.page.goto(site.url)
  await site.page.evaluate(() => kit.connect())
  expect(await site.page.evaluate('[carafe.available, carafe.reason]')).toEqual([
    false,
    expect.stringContaining('blocked'),
  ])
})

test('on plain HTTP the handle says so, and createHttpCache works', async ({ site }) => {
  await site.context.close()
  await site.startBrowser({
    args: [
      '--disable-background-networking',
      '--host-resolver-rules=MAP plain.test 127.0.0.1, MAP * ~NOTFOUND',
    ],
  })
  site.serve('/a', HOUR)
  await site.page.goto(site.url.replace('127.0.0.1', 'plain.test'))
  const outcome = await site.page.evaluate(async () => {
    const { available, reason } = await kit.register()
    const cache = kit.createHttpCache()
    await kit.summary(cache.fetch('/a'))
    return {
      available,
      reason,
      isSecure: isSecureContext,
      cache: (await kit.summary(cache.fetch('/a'))).cache,
    }
  })
  expect(outcome).toEqual({
    available: false,
    isSecure: false,
    reason: expect.stringContaining('HTTPS'),
    cache: expect.stringContaining('hit'),
  })
})

test('invalidate keeps the copy for offline use, and delete does not', async ({ site }) => {
  for (const path of ['/a', '/b']) site.serve(path, { ...HOUR, 'cache-groups': `"${path}"` })
  await site.open()
  await Promise.all([site.get('/a'), site.get('/b')])
  await site.call('invalidate', { group: '/a' })
  await site.page.evaluate(() => carafe.delete(new URL('/b#fragment', location)))
  await site.stopWorker()
  expect(await site.call('entries', '/a')).toMatchObject([
    { freshness: 'invalidated', tier: 'disk', worksOffline: true },
  ])
  await site.goOffline()
  expect([await site.text('/a'), await site.text('/b')]).toEqual(['v1', 'TypeError'])
})

test('refresh and put change an entry and tell every tab', async ({ site }) => {
  site.serve('/a', HOUR)
  await site.open()
  const other = await site.newTab()
  await site.get('/a')
  await site.call('refresh', '/a')
  expect(await site.text('/a')).toBe('v2')
  const put = (directives) =>
    site.page.evaluate((headers) => carafe.put('/a', new Response('mine', { headers })), control(directives))
  await put('max-age=60')
  await expect(put('no-store')).rejects.toThrow(/says no-store/)
  await eventually(() => site.events('entrychange', other)).toHaveLength(2)
  await site.stopWorker({ settle: false })
  await site.goOffline()
  await expect(site.call('refresh', '/a')).rejects.toThrow(/could not be reached/)
  expect(await site.text('/a')).toBe('mine')
})

test('bad arguments are refused with their cause', async ({ site }) => {
  await site.open()
  await expect(site.call('delete', { prefx: '/a' })).rejects.toThrow(
    /"selector.prefx". Did you mean "prefix"/,
  )
  await expect(site.call('delete')).rejects.toThrow(/"selector" must be a URL/)
  await expect(site.call('setPartition', 7)).rejects.toThrow(/non-empty string, or null/)
  await expect(site.call('prefetch', '/a')).rejects.toThrow(/list of URLs/)
})

test('a malformed message is refused, and harms nothing', async ({ site }) => {
  await site.open()
  const errors = await site.page.evaluate(() => {
    const send = (message) => {
      const { port1, port2 } = new MessageChannel()
      navigator.serviceWorker.controller.postMessage(message, [port2])
      return new Promise((resolve) => (port1.onmessage = ({ data }) => data.done && resolve(data.error)))
    }
    for (const noise of [null, 'text', { carafe: 'clear' }])
      navigator.serviceWorker.controller.postMessage(noise)
    return Promise.all(
      [
        { carafe: 'clear' },
        { carafe: 'constructor', args: [], base: origin },
        { carafe: 'put', args: [], base: origin },
      ].map(send),
    )
  })
  expect(errors).toEqual(Array(3).fill(expect.stringMatching(/^Carafe: /)))
  await eventually(() => site.stored()).toContain('/')
})

test('request events reach a listening tab, also from a restarted worker, and are not sent otherwise', async ({
  site,
}) => {
  site.serve('/a', HOUR)
  site.serve('/b', NO_STORE)
  await site.open()
  await site.page.evaluate(() => {
    self.overheard = []
    self.spy = new BroadcastChannel(`carafe-events-${origin}/`)
    self.spy.onmessage = ({ data }) => self.overheard.push(data.type)
  })
  await site.stopWorker()
  await site.get('/a')
  await site.call('refresh', '/a')
  await eventually(() => site.page.evaluate('overheard')).toContain('entrychange')
  expect(await site.page.evaluate('overheard')).not.toContain('request')

  const other = await site.newTab()
  await site.stopWorker()
  await other.evaluate(() => kit.record(carafe, 'request'))
  await site.get('/a')
  await site.get('/b')
  await eventually(() => site.events('request', other)).toMatchObject([
    { url: `${site.url}/a`, outcome: 'disk', reason: 'fresh', status: 200 },
    { url: `${site.url}/b`, outcome: 'network', reason: 'not-stored', notStored: 'no-store' },
  ])
})

test('prefetch reports progress and a result per URL, and its pins outlast eviction and answer offline', async ({
  site,
}) => {
  site.serve('/p/data', control('no-cache'), kB(50))
  site.serve('/p/huge', HOUR, kB(300))
  await site.open({ diskBytes: 300_000, memoryBytes: 0 })
  const { results, progress, persisted } = await site.page.evaluate(async () => {
    const progress = []
    let persisted = false
    navigator.storage.persist = async () => (persisted = true)
    const results = await carafe.prefetch(['/p/data', '/p/missing', '/p/huge'], {
      pin: true,
      onProgress: ({ done, total }) => progress.push(`${done}/${total}`),
    })
    return { results, progress, persisted }
  })
  expect(results).toMatchObject([
    { ok: true },
    { ok: false, reason: 'status' },
    { ok: false, reason: 'over-budget', message: expect.stringContaining('diskBytes') },
  ])
  expect([progress, persisted]).toEqual([['1/3', '2/3', '3/3'], true])
  await site.get('/p/data')
  for (let i = 0; i < 20; i++) {
    site.serve(`/filler${i}`, HOUR, kB(20))
    for (let use = 0; use < 2; use++) await site.get(`/filler${i}`)
  }
  await site.stopWorker()
  await site.goOffline()
  expect(await site.text('/p/data')).toBe(kB(50))
  await site.call('prefetch', ['/p/data'], { pin: false })
  expect([(await site.call('stats')).disk.pinnedBytes, (await site.get('/p/data')).status]).toEqual([0, 504])
})

test('a URL that was not saved has a message that names the status or the cause', async ({ site }) => {
  site.handle('/busy', () => ({ status: 503 }))
  site.serve('/varied', { ...HOUR, vary: '*' })
  await site.open()
  expect(await site.call('prefetch', ['/busy', '/varied'])).toMatchObject([
    { reason: 'status', message: expect.stringContaining('answered with 503') },
    { reason: 'vary-star', message: expect.stringContaining('Vary: *') },
  ])
})

test('cancelling a prefetch stops its requests', async ({ site }) => {
  const paths = Array.from({ length: 10 }, (_, i) => `/p/${i}`)
  for (const path of paths) site.handle(path, () => {})
  const started = () => site.requests.filter(({ path }) => path.startsWith('/p/'))
  await site.open()
  const outcome = site.page.evaluate(
    (paths) =>
      carafe
        .prefetch(paths, { signal: (self.aborter = new AbortController()).signal })
        .catch(({ name }) => name),
    paths,
  )
  await eventually(() => started().length).toBe(4)
  await site.page.evaluate('aborter.abort()')
  expect(await outcome).toBe('AbortError')
  await eventually(() => started().map(({ isClosed }) => isClosed)).toEqual([true, true, true, true])
})

test('stats survive a restart of the worker', async ({ site }) => {
  site.serve('/a', HOUR, kB(2))
  await site.open({ diskBytes: 5e6 })
  for (let i = 0; i < 3; i++) await site.get('/a')
  await site.stopWorker()
  await site.get('/a')
  await site.stopWorker()
  const stats = await site.call('stats')
  expect(stats).toMatchObject({
    hits: { memory: 2, disk: 1 },
    misses: 1,
    bytesSaved: 6000,
    disk: { budgetBytes: 5e6 },
  })
  expect(stats.timeSavedMs).toBeGreaterThan(0)
})

test('unregister deletes the data, and the worker stores nothing more for the tabs that it still serves', async ({
  site,
}) => {
  site.serve('/a', HOUR)
  await site.open()
  await site.get('/a')
  await site.call('unregister')
  expect(await site.page.evaluate(() => navigator.serviceWorker.getRegistrations())).toEqual([])
  expect((await site.get('/a')).cache).toBeUndefined()
  expect(await site.page.evaluate(dumpStorage)).toEqual({
    heads: [],
    bodies: [],
    meta: [],
    state: [],
    natives: [],
  })
  await site.stopWorker({ settle: false })
  await eventually(async () => (await site.get('/a')).cache).toBeUndefined()
  await eventually(() => site.page.evaluate(() => indexedDB.databases())).toEqual([])
})
