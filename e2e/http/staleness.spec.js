// Ways in which a cache in a worker could be staler than the browser's own.
import { control, eventually, expect, HOUR, html, NO_STORE, REVALIDATE, test } from '../harness/test.js'

const TAG = '<script src="/register.js"></script>'
const LAST_YEAR = new Date(Date.now() - 365 * 86_400_000).toUTCString()
const serveScript = (site, headers, text) => site.serve('/app.js', headers, `document.body.append("${text}")`)

test('what a hard reload brings stays, for scripts, data and the page', async ({ site }) => {
  const deploy = (text) => {
    site.serve('/page/', HOUR, html(`${TAG}${text}<script src="/app.js"></script>`))
    serveScript(site, control('max-age=86400'), text)
    site.serve('/data', HOUR, text)
  }
  deploy('old')
  await site.open()
  const tab = await site.newTab('/page/')
  await site.text('/data', undefined, tab)
  deploy('new')
  const session = await site.context.newCDPSession(tab)
  await Promise.all([tab.waitForEvent('load'), session.send('Page.reload', { ignoreCache: true })])
  expect(await site.text('/data', { cache: 'reload' }, tab)).toBe('new')
  await eventually(() => site.text('/data')).toBe('new')
  await tab.close()
  expect((await site.navigate('/page/')).text).toBe('newnew')
})

for (const bytes of [0, 100_000]) {
  test(`a script of ${bytes} bytes within stale-while-revalidate runs stale for one load`, async ({
    site,
  }) => {
    const deploy = (text) =>
      site.serve(
        '/app.js',
        control('max-age=0, stale-while-revalidate=600'),
        `document.body.append("${text}") //${'x'.repeat(bytes)}`,
      )
    site.serve('/page/', NO_STORE, html('<script src="/app.js"></script>'))
    deploy('old')
    await site.open()
    const tab = await site.context.newPage()
    const load = async (n) => (await tab.goto(`${site.url}/page/?${n}`), tab.innerText('body'))
    await load(0)
    await eventually(() => site.stored('/app.js')).toHaveLength(1)
    deploy('new')
    expect(await load(1)).toBe('old')
    await eventually(() => site.events('entrychange')).toHaveLength(1)
    expect(await load(2)).toBe('new')
  })
}

test("a window for stale answers that stands beside s-maxage is the CDN's", async ({ site }) => {
  site.serve('/page/', control('s-maxage=60, stale-while-revalidate=31535940'))
  await site.open()
  expect([(await site.navigate('/page/')).text, (await site.navigate('/page/')).text]).toEqual(['v1', 'v2'])
})

test('after a 503 with Retry-After, a reload asks, and ends the pause for the files too', async ({
  site,
}) => {
  const deploy = (text, status, more) => {
    site.serve(
      '/page/',
      control('public, no-cache', more),
      `<body>${text}<script src="/app.js"></script>`,
      status,
    )
    site.serve('/app.js', control('no-cache', more), `document.body.append("${text}")`, status)
  }
  deploy('old')
  await site.open()
  const tab = await site.context.newPage()
  await tab.goto(`${site.url}/page/`)
  deploy('down', 503, { 'retry-after': '3600' })
  expect((await site.navigate('/page/')).text).toBe('oldold')
  deploy('new')
  await tab.reload()
  await expect(tab.locator('body')).toHaveText('newnew')
})

test("one URL's Retry-After holds back only that URL, and background work", async ({ site }) => {
  for (const path of ['/busy', '/also-busy', '/other']) site.serve(path, control('max-age=10'))
  site.serve('/swr', control('max-age=10, stale-while-revalidate=600'))
  await site.open()
  for (const path of ['/busy', '/also-busy', '/other', '/swr']) await site.get(path)
  await site.advance(60)
  for (const path of ['/busy', '/also-busy']) {
    site.serve(path, { 'retry-after': '600' }, '', 429)
    await site.get(path)
  }
  const paths = ['/busy', '/also-busy', '/swr', '/other']
  const texts = []
  for (const path of paths) texts.push(await site.text(path))
  expect([texts, paths.map((path) => site.count(path))]).toEqual([
    ['v1', 'v1', 'v1', 'v2'],
    [2, 2, 1, 2],
  ])
})

test('a list that is read during an upload that invalidates it is asked for again, also after a restart', async ({
  site,
}) => {
  site.serve('/list', HOUR)
  site.serve('/upload', {})
  const release = site.hold('/upload')
  await site.open({ routes: [{ match: '/upload', invalidates: ['/list'] }] })
  const uploading = site.page.evaluate(
    async () => (await fetch('/upload', { method: 'POST', body: new FormData() })).ok,
  )
  await eventually(() => site.count('/upload')).toBe(1)
  await site.stopWorker()
  expect(await site.text('/list')).toBe('v1')
  release()
  await uploading
  expect(await site.text('/list')).toBe('v2')
})

for (const method of ['DELETE', 'PUT', 'POST']) {
  test(`after a ${method}, stale-if-error doesn't bring the old copy back`, async ({ site }) => {
    site.serve('/note', control('max-age=60, stale-if-error=600'))
    await site.open()
    await site.get('/note')
    await site.get('/note', { method, body: '{}' })
    await site.stopWorker()
    site.serve('/note', {}, '', 503)
    expect((await site.get('/note')).status).toBe(503)
    expect(await site.stored('/note')).toHaveLength(method === 'DELETE' ? 0 : 1)
  })
}

test('with Vary: Referer, each page gets its own variant', async ({ site }) => {
  site.handle('/a', ({ headers }) => ({
    headers: { ...HOUR, vary: 'Referer' },
    body: new URL(headers.referer).search,
  }))
  await site.open()
  const tabs = [await site.newTab('/?1'), await site.newTab('/?2')]
  for (const tab of [...tabs, ...tabs])
    expect(await site.text('/a', undefined, tab)).toBe(new URL(tab.url()).search)
  expect(site.count('/a')).toBe(2)
})

test('a page that varies on where the link was gets the variant for this link', async ({ site }) => {
  site.handle('/page/', ({ headers }) => ({
    headers: { ...HOUR, vary: 'Sec-Fetch-Site' },
    body: headers['sec-fetch-site'],
  }))
  const other = await site.otherOrigin()
  other.serve('/', {}, `<a href="${site.url}/page/">link</a>`)
  await site.open()
  await site.navigate('/?turns-preload-on')
  expect((await site.navigate('/page/')).text).not.toBe('cross-site')
  await site.page.goto(other.url.replace('127.0.0.1', 'localhost'))
  await site.page.click('a')
  await expect(site.page.locator('body')).toHaveText('cross-site')
})

test('a 304 with another ETag than the copy has is followed by a whole fetch', async ({ site }) => {
  site.serve('/a', control('no-cache', { etag: '"old"' }), 'old')
  await site.open()
  await site.get('/a')
  site.handle('/a', ({ headers }) => ({
    headers: control('no-cache', { etag: '"new"' }),
    status: headers['if-none-match'] ? 304 : 200,
    body: 'new',
  }))
  expect([await site.text('/a'), await site.text('/a')]).toEqual(['new', 'new'])
})

for (const [directives, status] of [
  ['private, must-revalidate', 200],
  ['must-revalidate', 200],
  ['public', 404],
]) {
  test(`no lifetime is guessed for a page's ${status} with ${directives}`, async ({ site }) => {
    site.serve('/page/', control(directives, { 'last-modified': LAST_YEAR }), undefined, status)
    await site.open()
    await site.call('setPartition', 'a')
    const first = await site.navigate('/page/')
    expect((await site.navigate('/page/')).text).not.toBe(first.text)
  })
}

test('a copy matches by its own No-Vary-Search, in memory and on disk', async ({ site }) => {
  site.handle('/p', ({ url }) => ({
    headers: { ...HOUR, 'no-vary-search': url.includes('view') ? 'params=("id")' : 'params=("utm")' },
    body: url,
  }))
  await site.open()
  for (const url of ['/p', '/p?view=1&id=1']) await site.get(url)
  expect(await site.text('/p?id=2')).toBe('/p?id=2')
  await site.stopWorker()
  expect(await site.text('/p?id=3')).toBe('/p?id=3')
})

test("the browser's cache doesn't bring back what a write has named, though we hold no copy", async ({
  site,
}) => {
  site.serve('/a', HOUR)
  site.serve('/mine', control('private, max-age=3600'))
  site.serve('/write', { location: '/a', 'content-location': '/mine' }, '', 201)
  await site.page.goto(site.url)
  await site.get('/a')
  site.serve('/', REVALIDATE, html())
  await site.open()
  await site.get('/mine')
  await site.get('/write', { method: 'POST' })
  for (let round = 0; round < 2; round++)
    expect([await site.text('/a'), await site.text('/mine')]).toEqual(['v2', 'v2'])
})

test("a 304 from a shared cache keeps its Age, so the page's memory doesn't take the copy for fresh", async ({
  site,
}) => {
  site.serve('/aged.js', { 'cache-control': 'max-age=3600', age: '7200', etag: '"1"' })
  await site.open()
  await site.get('/aged.js')
  const { cache, headers } = await site.get('/aged.js')
  expect([cache.includes('fwd-status=304'), Number(headers.age) >= 7200]).toEqual([true, true])
})

test('a reload asks about a page that says it is immutable', async ({ site }) => {
  site.serve('/fixed/', { 'cache-control': 'public, max-age=3600, immutable' })
  await site.open()
  await site.page.goto(`${site.url}/fixed/`)
  await site.page.reload()
  await expect(site.page.locator('body')).toHaveText('v2')
})

for (const [name, headers, bytes] of [
  ['a lifetime', HOUR, 0],
  ['a guessed lifetime', { 'last-modified': LAST_YEAR }, 0],
  ['a lifetime and compiled code', HOUR, 100_000],
]) {
  test(`after a hard reload, the tab's next page runs the new script and style, which have ${name}`, async ({
    site,
  }) => {
    const cdn = await site.otherOrigin()
    const deploy = (text) => {
      site.serve('/app.js', headers, `self.ran = ["${text}"] //${'x'.repeat(bytes)}`)
      site.serve('/app.css', headers, `body { font-family: ${text} }`)
      cdn.serve('/lib.js', { ...HOUR, 'access-control-allow-origin': '*' }, `self.ran.push("${text}")`)
    }
    const scripts = `<script src="/app.js"></script><script crossorigin src="${cdn.url}/lib.js"></script>`
    site.serve('/page/', NO_STORE, html(`${TAG}<link rel="stylesheet" href="/app.css">${scripts}`))
    deploy('old')
    site.deploy({ routes: [{ match: `${cdn.url}/*` }] })
    const tab = await site.unwatchedTab()
    const shown = () =>
      tab.run(() => [...self.ran, getComputedStyle(document.body).fontFamily, frames.length])
    const follow = (path) =>
      Promise.all([tab.event('Page.loadEventFired'), tab.run((path) => location.assign(path), path)])
    await tab.goto(site.url)
    await tab.run(() => kit.connect().then(kit.controlled))
    for (const path of ['/page/?1', '/page/?2']) await follow(path)
    deploy('new')
    await Promise.all([tab.event('Page.loadEventFired'), tab.send('Page.reload', { ignoreCache: true })])
    // register.js has to find the registration first, which can outlast the load event. Its frame shows that it has.
    const isDone = () =>
      performance.getEntriesByType('resource').some(({ initiatorType }) => initiatorType === 'iframe') &&
      !frames.length
    await eventually(() => tab.run(isDone)).toBe(true)
    await follow('/page/?3')
    expect(await shown()).toEqual(['new', 'new', 'new', 0])
  })
}

test("a 304's new token reaches the page, and isn't stored", async ({ site }) => {
  site.handle('/me', ({ number }) => ({
    headers: control('no-cache="x-csrf", max-age=0', {
      etag: '"1"',
      authorization: `TOKEN${number}`,
      'x-csrf': `TOKEN${number}`,
    }),
  }))
  site.serve('/big.js', { ...HOUR, authorization: 'TOKEN' }, `//${'x'.repeat(100_000)}`)
  await site.open()
  await site.get('/me')
  expect(await site.get('/me')).toMatchObject({
    body: 'v1',
    headers: { authorization: 'TOKEN2', 'x-csrf': 'TOKEN2' },
  })
  await site.load('script', { src: '/big.js' })
  await eventually(() => site.stored('/big')).toHaveLength(1)
  const dump = JSON.stringify(await site.dump())
  expect([dump.includes('TOKEN'), await site.call('entries', '/big.js')]).toMatchObject([
    false,
    [{ tier: 'memory' }],
  ])
})

test("a page's own If-Range goes to the origin, though the copy is fresh", async ({ site }) => {
  site.serve('/file', { ...HOUR, etag: '"1"' }, 'old bytes')
  await site.open()
  await site.get('/file')
  site.handle('/file', ({ headers }) => ({ headers: HOUR, body: `new, for ${headers['if-range']}` }))
  expect(await site.text('/file', { headers: { range: 'bytes=4-', 'if-range': '"1"' } })).toBe('new, for "1"')
})
