import { createHash } from 'node:crypto'
import { built } from '../harness/scripts.js'
import { control, eventually, expect, HOUR, html, NO_STORE, REVALIDATE, SVG, test } from '../harness/test.js'

const redirect = (site, from, location, status = 302) => site.serve(from, { location }, '', status)

test('a redirected navigation ends at the right address, and only the one to a folder is repeated offline', async ({
  site,
}) => {
  const other = await site.otherOrigin()
  other.serve('/there/', {}, 'elsewhere')
  for (const path of ['/docs/', '/login/']) site.serve(path, REVALIDATE, path)
  redirect(site, '/docs', '/docs/', 301)
  redirect(site, '/account', '/login/')
  redirect(site, '/away', `${other.url}/there/`)
  await site.open()
  expect(await site.navigate('/docs')).toMatchObject({ url: `${site.url}/docs/` })
  expect(await site.navigate('/account')).toMatchObject({ url: `${site.url}/login/` })
  expect(await site.navigate('/away')).toMatchObject({ url: `${other.url}/there/`, text: 'elsewhere' })
  expect(await site.get('/account')).toMatchObject({ url: `${site.url}/login/`, redirected: true })
  await site.goOffline()
  expect(await site.navigate('/docs')).toMatchObject({ url: `${site.url}/docs/`, text: '/docs/' })
  expect(await site.navigate('/account')).toHaveProperty('error')
})

test("a redirected stylesheet's and module's relative URLs resolve against the final address, offline too", async ({
  site,
}) => {
  redirect(site, '/latest.css', '/v2/main.css')
  redirect(site, '/latest.js', '/v2/main.js')
  site.serve('/v2/main.css', HOUR, '@import "part.css";')
  site.serve('/v2/part.css', HOUR, 'body { color: rgb(1, 2, 3) }')
  site.serve('/v2/main.js', HOUR, 'import "./part.js"')
  site.serve('/v2/part.js', HOUR, 'document.title = "ran"')
  site.serve(
    '/page/',
    REVALIDATE,
    html('<link rel="stylesheet" href="/latest.css"><script type="module" src="/latest.js"></script>'),
  )
  await site.open()
  const check = async () => {
    const tab = await site.newTab('/page/')
    await expect(tab).toHaveTitle('ran')
    await expect(tab.locator('body')).toHaveCSS('color', 'rgb(1, 2, 3)')
    await tab.close()
  }
  await check()
  await check()
  expect(site.count('/latest.css')).toBe(2)
  await eventually(() => site.stored('/latest')).toHaveLength(2)
  await site.goOffline()
  await check()
})

test('with navigation preload on, the origin sees each navigation once, bypassed ones included', async ({
  site,
}) => {
  for (const path of ['/page/', '/auth/callback']) site.serve(path, control('no-cache'))
  await site.open({ routes: [{ match: '/auth/*', bypass: true }] })
  await site.navigate('/page/')
  await eventually(() =>
    site.page.evaluate(
      async () => (await (await navigator.serviceWorker.ready).navigationPreload.getState()).enabled,
    ),
  ).toBe(true)
  expect([(await site.navigate('/page/')).text, (await site.navigate('/auth/callback')).text]).toEqual([
    'v2',
    'v1',
  ])
  await site.stopWorker()
  expect((await site.navigate('/auth/callback')).text).toBe('v2')
  expect(
    site.to('/auth/callback').map(({ headers }) => headers['service-worker-navigation-preload']),
  ).toEqual([undefined, undefined])
})

test("a CDN's script loads under a CSP that forbids connecting to the CDN", async ({ site }) => {
  const cdn = await site.otherOrigin()
  cdn.serve('/lib.js', HOUR, '0')
  const csp = { 'content-security-policy': `default-src 'self'; script-src 'self' 'unsafe-eval' ${cdn.url}` }
  site.serve('/', csp, html())
  site.serve('/sw.js', csp, built('sw.js'))
  await site.visit()
  expect(await site.load('script', { src: `${cdn.url}/lib.js` })).toBe(true)
})

for (const [name, headers] of [
  ['server-sent events', { ...HOUR, 'content-type': 'text/event-stream' }],
  ['an endless body', { 'content-type': 'application/x-ndjson' }],
  ['an endless body that claims a lifetime', { ...HOUR, 'content-type': 'application/x-ndjson' }],
]) {
  test(`with ${name}, each chunk arrives at once, and cancelling reaches the origin`, async ({ site }) => {
    let stream
    site.handle('/live', (_, response) => void (stream = response.writeHead(200, headers)).write('0'))
    await site.open({ maxEntryBytes: 3 })
    await site.page.evaluate(async () => void (self.reader = (await fetch('/live')).body.getReader()))
    for (let i = 0; i < 8; i++) {
      expect(
        await site.page.evaluate(async () => new TextDecoder().decode((await self.reader.read()).value)),
      ).toBe(`${i}`)
      if (i < 7) stream.write(`${i + 1}`)
    }
    await site.page.evaluate('reader.cancel()')
    await eventually(() => site.to('/live')[0].isClosed).toBe(true)
    expect(await site.stored('/live')).toEqual([])
  })
}

test('an EventSource gets its events', async ({ site }) => {
  site.handle(
    '/live',
    (_, response) =>
      void response.writeHead(200, { 'content-type': 'text/event-stream' }).write('data: hello\n\n'),
  )
  await site.open()
  expect(
    await site.page.evaluate(
      () => new Promise((resolve) => (new EventSource('/live').onmessage = ({ data }) => resolve(data))),
    ),
  ).toBe('hello')
})

test('long polls from several tabs all reach the origin while the first is held, and get no old answer', async ({
  site,
}) => {
  site.handle('/poll', ({ number }) => ({ headers: { etag: `"${number}"` } }))
  await site.open()
  const tabs = [site.page, await site.newTab(), await site.newTab()]
  for (const round of [1, 2]) {
    const release = site.hold('/poll')
    const polls = Promise.all(tabs.map((tab) => site.text('/poll', undefined, tab)))
    await eventually(() => site.count('/poll')).toBe(3 * round)
    release()
    expect((await polls).sort()).toEqual([2, 1, 0].map((back) => `v${3 * round - back}`))
  }
})

test('a file upload has its progress events, and its URL is still invalidated', async ({ site }) => {
  site.serve('/file', HOUR)
  await site.open()
  for (const kind of ['form', 'file']) {
    const before = await site.text('/file')
    const loaded = await site.page.evaluate((kind) => {
      const file = new File([new Uint8Array(2e6)], 'a.bin')
      const form = new FormData()
      form.append('file', file)
      const request = new XMLHttpRequest()
      let loaded = 0
      request.upload.onprogress = (event) => (loaded = event.loaded)
      request.open('POST', '/file')
      request.send(kind === 'form' ? form : file)
      return new Promise((resolve) => (request.onload = () => resolve(loaded)))
    }, kind)
    expect(loaded).toBeGreaterThanOrEqual(2e6)
    expect(await site.text('/file')).not.toBe(before)
  }
})

test("the page that follows a form's POST is revalidated", async ({ site }) => {
  site.handle('/list/', ({ number }) => ({
    headers: control('no-store', { 'carafe-cache-control': 'max-age=3600' }),
    body: `<form method="post" action="/add"><button>v${number}</button></form>`,
  }))
  redirect(site, '/add', '/list/', 303)
  await site.open()
  await site.page.goto(`${site.url}/list/`)
  await site.page.click('button')
  await expect(site.page.locator('button')).toHaveText('v2')
  expect(site.count('/add')).toBe(1)
})

test("the app's HTML, sent for a missing script, is not stored as that script", async ({ site }) => {
  site.serve('/chunk.js', { ...HOUR, 'content-type': 'text/html' }, html())
  await site.open()
  await site.load('script', { src: '/chunk.js' })
  expect(site.count('/chunk.js')).toBe(1)
  expect(await site.stored('/chunk')).toEqual([])
})

test("DevTools' only-if-cached request and an extension's scheme are left to the browser", async ({
  site,
}) => {
  await site.open()
  const worker = site.context.serviceWorkers().at(-1)
  // No page can make these requests, so the real worker is handed events that carry them.
  const outcome = await worker.evaluate(() => {
    const errors = []
    console.error = (...args) => errors.push(args)
    const oddities = [
      {},
      { cache: { value: 'only-if-cached' }, mode: { value: 'no-cors' } },
      { url: { value: 'chrome-extension://abc/a.js' } },
    ]
    const answered = oddities.map((oddity) => {
      const event = new FetchEvent('fetch', { request: Object.defineProperties(new Request('/a'), oddity) })
      let isAnswered = false
      event.respondWith = () => (isAnswered = true)
      self.dispatchEvent(event)
      return isAnswered
    })
    return { answered, errors }
  })
  expect(outcome).toEqual({ answered: [true, false, false], errors: [] })
})

test("two scopes of one origin keep separate data, and never touch other code's", async ({ site }) => {
  site.serve('/shared', control('no-store', { 'carafe-cache-control': 'max-age=3600' }))
  const tabs = []
  for (const scope of ['/one/', '/two/']) {
    site.serve(scope, NO_STORE, html())
    site.serve(`${scope}sw.js`, {}, built('sw.js'))
    const tab = await site.context.newPage()
    await tab.goto(site.url + scope)
    await tab.evaluate(() => kit.connect({ url: 'sw.js' }).then(kit.controlled))
    tabs.push(tab)
  }
  await tabs[0].evaluate(async () => {
    await (await caches.open('theirs')).put('/x', new Response('x'))
    await new Promise((resolve) => (indexedDB.open('theirs').onsuccess = resolve))
  })
  const read = (tab) => site.text('/shared', undefined, tab)
  expect([await read(tabs[0]), await read(tabs[1])]).toEqual(['v1', 'v2'])
  await tabs[0].evaluate(() => carafe.clear().then(carafe.unregister))
  expect(await read(tabs[1])).toBe('v2')
  const names = await tabs[1].evaluate(async () => [
    await caches.keys(),
    (await indexedDB.databases()).map(({ name }) => name).sort(),
  ])
  expect(names).toEqual([expect.arrayContaining(['theirs']), [`carafe-${site.url}/two/`, 'theirs']])
})

test('a page from the cache keeps its CSP, COOP and COEP', async ({ site }) => {
  const isolation = {
    'cross-origin-opener-policy': 'same-origin',
    'cross-origin-embedder-policy': 'require-corp',
  }
  const headers = { ...REVALIDATE, ...isolation, 'content-security-policy': "script-src 'self'" }
  site.serve('/strict/', headers, html('<script>document.title = "ran"</script>'))
  await site.open()
  await site.navigate('/strict/')
  await site.goOffline()
  await site.page.goto(`${site.url}/strict/`)
  expect([await site.page.title(), await site.page.evaluate('crossOriginIsolated')]).toEqual(['', true])
})

test('integrity is checked on hits, and an outdated copy does not fail a new hash', async ({ site }) => {
  const integrity = (body) => ({ integrity: `sha256-${createHash('sha256').update(body).digest('base64')}` })
  site.serve('/a', HOUR, 'one')
  await site.open()
  expect([await site.text('/a', integrity('one')), await site.text('/a', integrity('one'))]).toEqual([
    'one',
    'one',
  ])
  expect(site.count('/a')).toBe(1)
  expect(await site.text('/a', integrity('wrong'))).toBe('TypeError')
  site.serve('/a', HOUR, 'two')
  expect(await site.text('/a', integrity('two'))).toBe('two')
})

test('a response never answers a request that could not have read it', async ({ site }) => {
  const other = await site.otherOrigin()
  other.serve('/a.svg', HOUR, SVG)
  site.handle('/me', ({ headers }) => ({ headers: HOUR, body: headers.cookie ?? 'nobody' }))
  await site.open({ routes: [{ match: `${other.url}/*`, opaque: true, cacheControl: 'max-age=60' }] })
  await site.page.evaluate(() => void (document.cookie = 'user=a'))
  expect([await site.text('/me'), await site.text('/me', { credentials: 'omit' })]).toEqual([
    'user=a',
    'nobody',
  ])
  expect((await site.get(`${other.url}/a.svg`, { mode: 'no-cors' })).type).toBe('opaque')
  await eventually(() => site.call('entries', `${other.url}/a.svg`)).toHaveLength(1)
  expect(await site.get(`${other.url}/a.svg`)).toEqual({ error: 'TypeError' })
  expect(await site.get(`${other.url}/a.svg`, { mode: 'same-origin' })).toEqual({ error: 'TypeError' })
})
