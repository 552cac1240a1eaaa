import { bundle } from '../harness/bundle.js'
import { control, eventually, expect, HOUR, test } from '../harness/test.js'

async function withCache(page, url, options) {
  if (url) await page.goto(url)
  await page.evaluate(
    (options) => kit.record((self.cache = kit.createHttpCache(options)), 'entrychange'),
    options,
  )
  return (path, init) => page.evaluate((args) => kit.summary(self.cache.fetch(...args)), [path, init])
}

test('with no worker it serves from memory, from disk after a reload, and offline', async ({ site }) => {
  site.serve('/a', HOUR)
  let get = await withCache(site.page, site.url)
  await get('/a')
  expect(await get('/a')).toMatchObject({
    url: `${site.url}/a`,
    cache: expect.stringContaining('detail=memory'),
  })
  await site.page.evaluate('cache.stats()')
  get = await withCache(site.page, site.url)
  await site.goOffline()
  expect(await get('/a')).toMatchObject({ body: 'v1', cache: expect.stringContaining('detail=disk') })
  expect(await get('/never')).toEqual({ error: 'TypeError' })
})

test("a fresh copy answers the page's own conditions", async ({ site }) => {
  site.serve('/a', { ...HOUR, etag: '"1"' })
  const get = await withCache(site.page, site.url)
  const statusFor = async (tag) => (await get('/a', { headers: { 'if-none-match': tag } })).status
  await get('/a')
  expect([await statusFor('W/"1"'), await statusFor('"0"'), site.count('/a')]).toEqual([304, 200, 1])
})

test("tabs share the disk, and drop each other's outdated copies", async ({ site }) => {
  site.serve('/a', HOUR)
  const other = await site.context.newPage()
  const [first, second] = [await withCache(site.page, site.url), await withCache(other, site.url)]
  await first('/a')
  await site.page.evaluate('cache.stats()')
  expect((await second('/a')).cache).toContain('detail=disk')
  await site.page.evaluate('cache.refresh("/a")')
  await eventually(() => site.events('entrychange', other)).toHaveLength(1)
  await eventually(async () => (await second('/a')).body).toBe('v2')
  await site.page.evaluate('cache.delete("/a")')
  expect((await second('/a')).body).toBe('v3')
  await site.page.evaluate('cache.setPartition("a")')
  expect((await second('/a')).body).toBe('v4')
})

test("a deletion in one tab stops another tab's response from being stored", async ({ site }) => {
  site.serve('/a', HOUR)
  const release = site.hold('/a')
  await withCache(site.page, site.url)
  const get = await withCache(await site.context.newPage(), site.url)
  const inFlight = get('/a')
  await eventually(() => site.count('/a')).toBe(1)
  await site.page.evaluate('cache.clear()')
  release()
  expect([(await inFlight).body, (await get('/a')).body]).toEqual(['v1', 'v2'])
})

test('under a Carafe worker it is a near cache: one copy on disk, and invalidations reach both', async ({
  site,
}) => {
  site.serve('/a', HOUR)
  await site.open()
  const near = await withCache(site.page)
  expect((await near('/a')).cache).toMatch(/^Carafe; fwd.*stored, Carafe; fwd/)
  expect((await near('/a')).cache).toMatch(/Carafe; hit; ttl=\d+; detail=memory$/)
  await site.page.evaluate('cache.stats()')
  const heads = (await site.dump()).heads.filter(({ url }) => url.endsWith('/a'))
  expect(heads).toHaveLength(1)
  expect(Object.fromEntries(heads[0].headers)['cache-status']).toBeUndefined()
  expect(await site.call('stats')).toMatchObject({ misses: 1, hits: { memory: 1 } })
  await site.call('invalidate', '/a')
  expect((await near('/a')).body).toBe('v2')
  await site.page.evaluate('cache.invalidate("/a")')
  expect(await site.text('/a')).toBe('v3')
  await near('/a')
  await site.get('/a', { method: 'POST' })
  expect((await near('/a')).body).toBe('v5')
})

test("a memory-only near cache leaves the worker's disk tier alone", async ({ site }) => {
  site.serve('/a', HOUR)
  await site.open()
  const near = await withCache(site.page, undefined, { diskBytes: 0 })
  await near('/a')
  await site.call('stats')
  await near('/a')
  await site.page.evaluate('cache.stats()')
  expect((await site.dump()).heads.map(({ url }) => url)).toContain(`${site.url}/a`)
})

test("under somebody else's worker it keeps its own disk copy, and the browser's cache undoes nothing", async ({
  site,
}) => {
  site.serve('/a', HOUR)
  site.serve(
    '/sw.js',
    {},
    'onactivate = () => clients.claim(); onfetch = (event) => event.respondWith(fetch(event.request))',
  )
  await site.page.goto(site.url)
  await site.page.evaluate(() => navigator.serviceWorker.register('/sw.js').then(kit.controlled))
  let get = await withCache(site.page)
  await get('/a')
  expect((await site.page.evaluate('cache.stats()')).disk.entries).toBe(1)
  await site.page.evaluate('cache.delete("/a")')
  get = await withCache(site.page, site.url)
  expect((await get('/a')).body).toBe('v2')
})

test("it serves as ky's fetch, in a web worker", async ({ site }) => {
  site.handle('/api.json', ({ number }) => ({ headers: control('max-age=60'), body: `{"number":${number}}` }))
  const source = `import ky from 'ky'
    import { createHttpCache } from 'carafe-cache/fetch'
    const api = ky.create({ fetch: createHttpCache().fetch })
    const read = async () => (await api.get('/api.json').json()).number
    onmessage = async () => postMessage([await read(), await read(), (await api.post('/api.json', { json: {} })).ok, await read()])`
  site.serve('/worker.js', {}, await bundle(source))
  await site.page.goto(site.url)
  const numbers = await site.page.evaluate(() => {
    const worker = new Worker('/worker.js')
    worker.postMessage(0)
    return new Promise((resolve) => (worker.onmessage = ({ data }) => resolve(data)))
  })
  expect(numbers).toEqual([1, 1, true, 3])
})

test('aborting fails that request alone, and a reader that scribbles on its chunks spoils no copy', async ({
  site,
}) => {
  site.serve('/a', HOUR, 'body')
  const release = site.hold('/a')
  const get = await withCache(site.page, site.url)
  const outcome = site.page.evaluate(async () => {
    const aborted = kit.summary(
      self.cache.fetch('/a', { signal: (self.aborter = new AbortController()).signal }),
    )
    const reader = (await self.cache.fetch('/a')).body.getReader()
    for (let chunk; (chunk = (await reader.read()).value);) chunk.fill(0)
    return aborted
  })
  await eventually(() => site.count('/a')).toBeGreaterThan(0)
  await site.page.evaluate('aborter.abort()')
  release()
  expect([await outcome, (await get('/a')).body]).toEqual([{ error: 'AbortError' }, 'body'])
})
