import { control, eventually, expect, HOUR, html, test } from '../harness/test.js'

test('each Request.cache mode does what the Fetch standard says', async ({ site }) => {
  site.serve('/a', control('max-age=100'))
  await site.open()
  const read = (cache) => site.text('/a', { cache, mode: 'same-origin' })
  const steps = [
    ['only-if-cached', 'TypeError'],
    ['default', 'v1'],
    ['no-store', 'v2'],
    ['default', 'v1'],
    ['reload', 'v3'],
    ['default', 'v3'],
    ['no-cache', 'v4'],
  ]
  for (const [cache, expected] of steps) expect(await read(cache), cache).toBe(expected)
  await site.advance(200)
  expect([await read('force-cache'), await read('only-if-cached'), await read('default')]).toEqual([
    'v4',
    'v4',
    'v5',
  ])
  expect((await site.get('/b', { headers: control('only-if-cached') })).status).toBe(504)
})

test('a reload asks the origin for a fresh page, and still works offline', async ({ site }) => {
  site.handle('/page/', ({ number }) => ({ headers: HOUR, body: html(`v${number}`) }))
  await site.open()
  const tab = await site.newTab('/page/')
  await tab.reload()
  await expect(tab.locator('body')).toHaveText('v2')
  await site.goOffline()
  await tab.reload()
  await expect(tab.locator('body')).toHaveText('v2')
})

test("a copy answers a HEAD, is renewed by the page's own condition, and is outdated by a HEAD", async ({
  site,
}) => {
  site.serve('/a', { ...HOUR, etag: '"1"' }, 'one')
  await site.open()
  await site.get('/a')
  expect(await site.get('/a', { method: 'HEAD' })).toMatchObject({
    status: 200,
    body: '',
    headers: { 'content-length': '3' },
  })
  expect(site.count('/a')).toBe(1)
  expect(await site.text('/a', { headers: { 'if-none-match': '"0"' } })).toBe('one')
  await site.advance(4000)
  expect((await site.get('/a', { headers: { 'if-none-match': '"1"' } })).status).toBe(304)
  expect((await site.get('/a')).cache).toContain('hit')
  site.serve('/a', { ...HOUR, etag: '"2"' }, 'two')
  await site.get('/a', { method: 'HEAD', cache: 'no-cache' })
  expect(await site.text('/a')).toBe('two')
})

test('Cache-Group-Invalidation invalidates its groups, on a write only', async ({ site }) => {
  site.serve('/a', { ...HOUR, 'cache-groups': '"news", "all"' })
  site.serve('/b', { ...HOUR, 'cache-groups': '"News"' })
  site.serve('/publish', { 'cache-group-invalidation': '"news"' })
  await site.open()
  const both = async () => [await site.text('/a'), await site.text('/b')]
  await both()
  await site.get('/publish')
  expect(await both()).toEqual(['v1', 'v1'])
  await site.stopWorker()
  await site.get('/publish', { method: 'POST' })
  expect(await both()).toEqual(['v2', 'v1'])
})

test('No-Vary-Search lets equivalent URLs share an entry, in both tiers and in an invalidation', async ({
  site,
}) => {
  site.serve('/a', { ...HOUR, 'no-vary-search': 'key-order, params=("utm")' })
  await site.open()
  expect([
    await site.text('/a?x=1&y=2&utm=a'),
    await site.text('/a?y=2&x=1'),
    await site.text('/a?x=2'),
  ]).toEqual(['v1', 'v1', 'v2'])
  await site.stopWorker()
  expect(await site.text('/a?utm=b&y=2&x=1')).toBe('v1')
  await site.stopWorker()
  await site.get('/a?utm=c&x=1&y=2', { method: 'POST' })
  expect([await site.text('/a?x=1&y=2'), await site.text('/a?x=2&utm=d')]).toEqual(['v4', 'v2'])
})

test('Carafe-Cache-Control addresses this cache alone, and Cache-Status follows what came before', async ({
  site,
}) => {
  site.serve('/a', control('no-store', { 'carafe-cache-control': 'max-age=60', 'cache-status': 'Edge; hit' }))
  await site.open()
  expect((await site.get('/a')).cache).toMatch(/^Edge; hit, Carafe; fwd=uri-miss; ttl=\d+; stored$/)
  expect((await site.get('/a')).headers).toMatchObject({
    'cache-control': 'no-store',
    'cache-status': expect.stringMatching(/^Edge; hit, Carafe; hit/),
  })
})

test('variants lie side by side, and a miss among them says so', async ({ site }) => {
  site.serve('/a', { ...HOUR, vary: 'X-Theme, Accept-Encoding, User-Agent' })
  await site.open()
  const themed = (theme) => site.get('/a', { headers: { 'x-theme': theme } })
  await themed('dark')
  expect((await themed('light')).cache).toContain('fwd=vary-miss')
  await eventually(() => site.stored('/a')).toHaveLength(2)
  await site.stopWorker()
  expect([(await themed('dark')).body, (await themed('light')).body]).toEqual(['v1', 'v2'])
})
