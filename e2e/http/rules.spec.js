import { once } from 'node:events'
import { createServer } from 'node:net'
import { compileMatch } from '../../dist/options/patterns.js'
import { bundle } from '../harness/bundle.js'
import { control, eventually, expect, HOUR, NO_STORE, SVG, test } from '../harness/test.js'

const twice = async (site, url, init) => [await site.text(url, init), await site.text(url, init)]
const json = (body, method = 'POST') => ({
  method,
  body: JSON.stringify(body),
  headers: { 'content-type': 'application/json' },
})

test('the first matching route wins over later ones and the top level, with no URLPattern in the browser', async ({
  site,
}) => {
  const paths = ['/auth/x', '/items/7', '/items/7/more', '/a.csv', '/fn', '/parts/1', '/other']
  for (const path of paths) site.serve(path, NO_STORE)
  const cacheControl = 'max-age=60'
  const routes = [
    { match: '/auth/*', bypass: true },
    { match: '/items/:id(\\d+)', cacheControl },
    { match: /\.csv$/, cacheControl },
    { match: ({ url }) => url.pathname === '/fn', cacheControl },
    { match: { pathname: '/parts/*' }, cacheControl },
    { match: '/(items|auth)/*', cacheControl: 'no-store' },
  ]
  await site.open({ routes, cacheControl: 'max-age=30' }, 'delete self.URLPattern')
  const second = []
  for (const path of paths) second.push((await twice(site, path))[1])
  expect(second).toEqual(['v2', 'v1', 'v2', 'v1', 'v1', 'v1', 'v1'])
  expect((await site.get('/auth/x')).cache).toBeUndefined()
})

test("patterns match what the browser's own URLPattern does", async ({ site }) => {
  const base = 'https://a.test/app/sw.js'
  const patterns =
    String.raw`/* /a /a/* /a/:b /a/:b? /a/:b* /a/:b+ /a/*.png /a{/}? /a{/b}* /:x(\d+) /(a|b)/* /a/** *.png img/* /é/*
    /a?q=* /a/*\?q=1 /:x.:y https://cdn.test/* https://*.cdn.test/:x http{s}?://cdn.test:8443/* https://cdn.test *://cdn.test/a`.split(
      /\s+/,
    )
  const paths =
    '/ /a /a/ /a/b /a/b/b /a/b.png /b/c /12 /x.y /app/x.png /app/img/1 /é/1 /a:b /a?q=1 /a/b?q=1 /a?r=1 /A'.split(
      ' ',
    )
  const urls = ['https://a.test', 'https://cdn.test', 'https://x.cdn.test', 'http://cdn.test:8443'].flatMap(
    (origin) => paths.map((path) => origin + path),
  )
  const native = await site.page.evaluate(
    ([patterns, urls, base]) =>
      patterns.map((pattern) => [pattern, urls.filter((url) => new URLPattern(pattern, base).test(url))]),
    [patterns, urls, base],
  )
  for (const [pattern, expected] of native) {
    const matches = compileMatch(pattern, base, 'match')
    expect(
      urls.filter((url) => matches({ url: new URL(url), sameOrigin: url.startsWith('https://a.test/') })),
      pattern,
    ).toEqual(expected)
  }
})

test('a cacheControl function can read the body, and give an empty result or a 404 its own lifetime', async ({
  site,
}) => {
  site.serve('/empty', {}, '[]')
  site.serve('/full', {}, '[1]')
  site.serve('/gone', {}, '[]', 404)
  const cacheControl = async (response) =>
    response.status === 404 ? 'max-age=7' : (await response.json()).length ? 'max-age=600' : 'max-age=5'
  await site.open({ routes: [{ match: '/(empty|full|gone)', cacheControl }] })
  const lifetimes = []
  for (const path of ['/empty', '/full', '/gone']) {
    expect(await site.text(path)).toMatch(/^\[1?\]$/)
    lifetimes.push((await site.call('entries', path))[0].lifetimeMs)
  }
  expect(lifetimes).toEqual([5000, 600_000, 7000])
})

test('defaultCacheControl fills in, and loosens nothing', async ({ site }) => {
  const own = [{}, control('max-age=0'), control('no-cache'), control('must-revalidate'), NO_STORE]
  own.forEach((headers, i) => site.serve(`/${i}`, headers))
  site.serve('/5', {}, undefined, 500)
  await site.open({ defaultCacheControl: 'max-age=60' })
  const second = []
  for (let i = 0; i < 6; i++) second.push((await twice(site, `/${i}`))[1])
  expect(second).toEqual(['v1', 'v2', 'v2', 'v2', 'v2', 'v2'])
})

test('ignoreParams and key change the key, for lookups and for selectors', async ({ site }) => {
  site.serve('/a', HOUR)
  site.serve('/b', HOUR)
  await site.open({
    ignoreParams: ['utm_*'],
    routes: [{ match: '/b', key: (request) => request.url.toLowerCase() }],
  })
  const read = async (...urls) => urls.reduce(async (all, url) => [...(await all), await site.text(url)], [])
  expect(await read('/a?q=1&utm_a=1', '/a?utm_b=2&q=1', '/a?q=2', '/b?Q', '/b?q')).toEqual([
    'v1',
    'v1',
    'v2',
    'v1',
    'v1',
  ])
  expect(site.to('/a')[0].url).toBe('/a?q=1&utm_a=1')
  await site.call('delete', '/a?q=1&utm_c=3')
  await site.call('delete', '/b?q')
  expect(await read('/a?q=1', '/b?Q')).toEqual(['v3', 'v2'])
})

test('POST reads are keyed by their body where a route asks, and mutations are left out', async ({
  site,
}) => {
  site.serve('/graphql', {})
  site.serve('/plain', HOUR)
  const key = async (request) => (/^\s*mutation/.test((await request.json()).query) ? null : undefined)
  await site.open({
    routes: [{ match: '/graphql', methods: ['POST', 'QUERY'], key, cacheControl: 'max-age=60' }],
  })
  expect(await twice(site, '/graphql', json({ query: '{ a }' }))).toEqual(['v1', 'v1'])
  expect(await twice(site, '/graphql', json({ query: '{ b }' }))).toEqual(['v2', 'v2'])
  expect(await twice(site, '/graphql', json({ query: 'mutation { c }' }))).toEqual(['v3', 'v4'])
  expect(await twice(site, '/graphql', json({ query: '{ a }' }))).toEqual(['v5', 'v5'])
  expect(site.to('/graphql')[4].body).toBe('{"query":"{ a }"}')
  expect(await twice(site, '/plain', json({}))).toEqual(['v1', 'v2'])
})

test('QUERY reads are keyed by their body too', async ({ site }) => {
  // Node 20's HTTP parser refuses the method, so this origin speaks HTTP by hand.
  let queries = 0
  const server = createServer((socket) => {
    socket.on('error', () => {})
    socket.once('data', (head) => {
      const body = String(head).startsWith('QUERY') ? `answer ${++queries}` : ''
      const cors = ['origin', 'methods', 'headers']
        .map((name) => `access-control-allow-${name}: *\r\n`)
        .join('')
      socket.end(`HTTP/1.1 200 OK\r\n${cors}cache-control: max-age=60\r\nconnection: close\r\n\r\n${body}`)
    })
  })
  await once(server.listen(0, '127.0.0.1'), 'listening')
  const url = `http://127.0.0.1:${server.address().port}/search`
  await site.open({ routes: [{ match: url, methods: ['QUERY'] }] })
  const answers = [await twice(site, url, json('a', 'QUERY')), await twice(site, url, json('b', 'QUERY'))]
  server.close()
  expect(answers.flat()).toEqual(['answer 1', 'answer 1', 'answer 2', 'answer 2'])
})

test("a route's invalidates follow a successful write", async ({ site }) => {
  for (const path of ['/api/list', '/count', '/keep', '/add']) site.serve(path, HOUR)
  await site.open({ routes: [{ match: '/add', invalidates: [{ prefix: '/api/' }, '/count'] }] })
  const read = () => Promise.all(['/api/list', '/count', '/keep'].map((path) => site.text(path)))
  await read()
  await site.get('/add', json({}))
  expect(await read()).toEqual(['v2', 'v2', 'v1'])
})

test("another origin's no-cors images are stored only under opaque", async ({ site }) => {
  const cdn = await site.otherOrigin()
  for (const path of ['/yes/a.svg', '/no/a.svg']) cdn.serve(path, HOUR, SVG)
  await site.open({ routes: [{ match: `${cdn.url}/yes/*`, opaque: true }, { match: `${cdn.url}/no/*` }] })
  const load = () =>
    Promise.all(['/yes/a.svg', '/no/a.svg'].map((path) => site.load('img', { src: cdn.url + path })))
  await load()
  await eventually(() => site.call('entries', { prefix: cdn.url })).toMatchObject([
    { url: `${cdn.url}/yes/a.svg` },
  ])
  await cdn.stop()
  await site.emptyHttpCache()
  site.page = await site.newTab()
  expect(await load()).toEqual([true, false])
})

test('a region keeps its own budget, and can be listed and cleared', async ({ site }) => {
  site.serve('/keep', HOUR, 'x'.repeat(50_000))
  await site.open({
    regions: { images: { diskBytes: 40_000 } },
    routes: [{ match: '/img/*', region: 'images' }],
    memoryBytes: 0,
  })
  await site.get('/keep')
  for (let i = 0; i < 8; i++) {
    site.serve(`/img/${i}`, HOUR, 'x'.repeat(10_000))
    await site.get(`/img/${i}`)
  }
  expect(await site.call('entries', { region: 'images' })).toHaveLength(3)
  expect((await site.call('stats')).regions).toEqual({
    images: { entries: 3, bytes: expect.any(Number), budgetBytes: 40_000 },
  })
  await site.call('delete', { region: 'images' })
  expect([await site.stored('/img'), await site.stored('/keep')]).toEqual([[], ['/keep']])
  await expect(site.call('entries', { region: 'imgs' })).rejects.toThrow(
    /undeclared region "imgs". Did you mean "images"/,
  )
})

test('keepMs deletes an entry, although it is fresh and nobody asks for it', async ({ site }) => {
  site.serve('/a', HOUR)
  await site.open({ routes: [{ match: '/a', keepMs: 60_000 }] })
  await site.get('/a')
  const isOnDisk = async () => (await site.dump()).heads.some(({ url }) => url.endsWith('/a'))
  expect(await isOnDisk()).toBe(true)
  await site.advance(61)
  expect([await isOnDisk(), await site.text('/a')]).toEqual([false, 'v2'])
})

for (const name of ['match', 'key', 'cacheControl', 'defaultCacheControl']) {
  test(`a ${name} function that throws costs the request its caching, and nothing more`, async ({ site }) => {
    site.serve('/bad', HOUR)
    site.serve('/good', HOUR)
    const broken =
      name === 'match' ? ({ url }) => url.pathname === '/bad' && url.no.such : () => JSON.parse('')
    await site.open({ routes: [{ match: '/bad', methods: ['POST'], [name]: broken }] })
    expect([await site.text('/bad', json({})), await twice(site, '/good')]).toEqual(['v1', ['v1', 'v1']])
    expect(await site.text('/bad')).toBe('v2')
    expect([site.count('/bad'), await site.stored('/bad')]).toEqual([2, []])
  })
}

const HOSTS = {
  Workbox: `import { registerRoute } from 'workbox-routing'
    registerRoute(/api/, carafe)
    registerRoute(/api/, carafe, 'POST')
    registerRoute(/theirs/, async () => new Response('theirs'))
    addEventListener('activate', () => clients.claim())`,
  Serwist: `import { Serwist } from 'serwist'
    const runtimeCaching = [{ matcher: /api/, handler: carafe }, { matcher: /api/, method: 'POST', handler: carafe },
      { matcher: /theirs/, handler: async () => new Response('theirs') }]
    new Serwist({ clientsClaim: true, runtimeCaching }).addEventListeners()`,
}
for (const [name, source] of Object.entries(HOSTS)) {
  test(`inside a ${name} worker, Carafe answers its own routes and the page's handle`, async ({ site }) => {
    for (const path of ['/api/a', '/unrouted']) site.serve(path, HOUR)
    site.serve(
      '/sw.js',
      {},
      await bundle(
        `import { createCarafe } from 'carafe-cache/sw'\nconst carafe = createCarafe()\n${source}`,
      ),
    )
    await site.visit()
    await site.get('/api/a')
    expect((await site.get('/api/a')).cache).toContain('detail=memory')
    expect([await site.text('/theirs'), (await site.get('/unrouted')).cache]).toEqual(['theirs', undefined])
    await site.get('/api/a', json({}))
    expect(await site.text('/api/a')).toBe('v3')
    await site.call('delete', '/api/a')
    expect(await site.text('/api/a')).toBe('v4')
    expect(await site.stored()).toEqual(['/api/a'])
    await site.visit()
    expect(
      await site.page.evaluate(
        async () => (await (await navigator.serviceWorker.ready).navigationPreload.getState()).enabled,
      ),
    ).toBe(false)
  })
}
