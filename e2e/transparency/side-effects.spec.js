// What works with no worker, and would break behind one that answered every request.
import { setTimeout as delay } from 'node:timers/promises'
import { built, workerScript } from '../harness/scripts.js'
import { control, eventually, expect, HOUR, html, NO_STORE, REVALIDATE, SVG, test } from '../harness/test.js'

const csp = (policy) => ({ 'content-security-policy': policy })
const TAG = '<script src="/register.js"></script>'

function consoleOf(page) {
  const lines = []
  page.on('console', (message) => lines.push(message.text()))
  return lines
}

function serveStrictSite(site, policy) {
  const headers = { ...REVALIDATE, ...(policy && csp(policy)) }
  site.serve('/strict/', headers, `${TAG}<script src="/app.js" defer></script><body>`)
  site.serve('/app.js', headers, 'document.body.append("ran")')
  site.serve('/register.js', headers, built('register.js'))
  site.serve('/sw.js', headers, built('sw.js'))
}

test('a CSP that forbids every fetch costs only the caching, until the header is mended', async ({
  site,
}) => {
  serveStrictSite(site, "default-src 'none'; script-src 'self'")
  const lines = consoleOf(site.page)
  for (let visit = 0; visit < 3; visit++) {
    lines.length = 0
    await site.page.goto(`${site.url}/strict/?${visit}`)
    await expect(site.page.locator('body')).toHaveText('ran')
    await eventually(() => lines.join()).toContain("connect-src 'self'")
    await eventually(() =>
      site.page.evaluate(() => navigator.serviceWorker.getRegistration()),
    ).toBeUndefined()
  }
  serveStrictSite(site)
  await site.page.goto(`${site.url}/strict/`)
  // A tab that is on its way while the worker claims the others is left without it.
  await eventually(() => site.page.evaluate(() => navigator.serviceWorker.controller?.state)).toBe(
    'activated',
  )
  await site.visit(await site.context.newPage()).then((page) => (site.page = page))
  await eventually(() => site.stored('/')).toEqual(expect.arrayContaining(['/strict/', '/app.js']))
  await site.goOffline()
  expect((await site.navigate('/strict/')).text).toBe('ran')
})

test('a deploy that brings such a CSP leaves open tabs working, and what is stored in place', async ({
  site,
}) => {
  site.serve('/a', HOUR)
  site.serve('/b', HOUR)
  await site.open()
  await site.get('/a')
  await site.call('stats')
  site.serve('/sw.js', csp("default-src 'none'"), workerScript({}, '// next\n'))
  await site.update()
  await site.stopWorker({ settle: false })
  expect([await site.text('/b'), await site.text('/b', { method: 'POST' })]).toEqual(['v1', 'v2'])
  await site.open()
  expect(await site.stored('/a')).toEqual(['/a'])
})

for (const how of ['a redirect', 'a route']) {
  test(`an image on an origin that the worker may not connect to shows, reached by ${how}`, async ({
    site,
  }) => {
    const store = await site.otherOrigin()
    store.serve('/a.svg', NO_STORE, SVG)
    site.serve('/avatar', { location: `${store.url}/a.svg` }, '', 302)
    const policy = csp(`default-src 'self'; img-src 'self' ${store.url}`)
    site.serve('/sw.js', policy, workerScript({ routes: [{ match: `${store.url}/*` }] }))
    const lines = consoleOf(site.page)
    await site.visit()
    const src = how === 'a route' ? `${store.url}/a.svg` : '/avatar'
    expect(await site.load('img', { src })).toBe(true)
    await eventually(() => lines.join()).toContain('connect-src')
    const before = site.count('/avatar')
    expect(await site.load('img', { src: `${src}?again` })).toBe(true)
    expect([site.count('/avatar') - before, store.count('/a.svg')]).toEqual([how === 'a route' ? 0 : 1, 2])
  })
}

const BYE = {
  'clear-site-data': '"storage"',
  'set-cookie': 'user=; Max-Age=0; Path=/',
  'content-type': 'text/html',
}

/** A tab that no debugger is attached to, on a page whose worker has navigation preload on. */
async function signedInTab(site, options, prelude) {
  site.deploy(options, prelude)
  const tab = await site.unwatchedTab()
  await tab.goto(site.url)
  await tab.run(() => kit.connect().then(kit.controlled))
  await tab.goto(`${site.url}/?again`)
  await tab.run(async () => {
    await kit.connect()
    document.cookie = 'user=a'
    const { navigationPreload } = await navigator.serviceWorker.ready
    while (!(await navigationPreload.getState()).enabled);
  })
  return tab
}

const SIGN_OUTS = {
  link: (tab, url) => tab.goto(url).then(() => tab.run(() => document.body.innerText)),
  async form(tab, url) {
    const submit = (action) =>
      document.body
        .appendChild(Object.assign(document.createElement('form'), { action, method: 'post' }))
        .submit()
    await Promise.all([tab.event('Page.loadEventFired'), tab.run(submit, url)])
    return tab.run(() => document.body.innerText)
  },
  POST: (tab, url) => tab.run(async (url) => (await fetch(url, { method: 'POST' })).text(), url),
  GET: (tab, url) => tab.run(async (url) => (await fetch(url)).text(), url),
}

for (const [path, how, options] of [
  ...['link', 'form', 'POST', 'GET'].map((how) => ['/logout', how]),
  ['/users/sign_out', 'POST'],
  ['/Account/LogOff/', 'link'],
  ['/api/auth/signout', 'POST', { routes: [{ match: '/api/*', invalidates: ['/'] }] }],
  ['/leave', 'link', { routes: [{ match: '/leave', bypass: true }] }],
  ['/leave', 'POST', { routes: [{ match: /leave/, bypass: true }] }],
  ['/leave', 'form'],
]) {
  const rule = options ? ' under a rule' : ''
  test(`a sign-out that clears storage is answered: ${how} to ${path}${rule}`, async ({ site }) => {
    site.serve(path, BYE, 'bye')
    const tab = await signedInTab(site, options)
    expect(await SIGN_OUTS[how](tab, site.url + path)).toBe('bye')
    await eventually(() => tab.run(() => document.cookie)).toBe('')
    expect(site.count(path)).toBe(1)
  })
}

const ONWARD = { location: '/bye/' }
const SLOW_START = 'while (performance.now() < 500);'
for (const [name, { status = 303, headers, serverMs = 0, options, prelude, isOnce = true }] of Object.entries(
  {
    'redirects before the worker has started': { headers: ONWARD, prelude: SLOW_START },
    'redirects later': { headers: ONWARD, serverMs: 500 },
    'clears storage, under bypass': {
      status: 200,
      headers: BYE,
      serverMs: 500,
      options: { routes: [{ match: '/logout', bypass: true }] },
    },
    'clears storage': { status: 200, headers: BYE, serverMs: 500, isOnce: false },
    'redirects and clears storage': { headers: { ...BYE, ...ONWARD }, prelude: SLOW_START, isOnce: false },
  },
)) {
  test(`a sign-out link that starts the worker is answered${isOnce ? ' and sent once' : ''}, if it ${name}`, async ({
    site,
  }) => {
    site.handle('/logout', () => delay(serverMs, { status, headers, body: 'bye' }))
    site.serve('/bye/', { ...NO_STORE, 'content-type': 'text/html' }, 'bye')
    const tab = await signedInTab(site, options, prelude)
    for (const command of ['enable', 'stopAllWorkers', 'disable']) await tab.send(`ServiceWorker.${command}`)
    expect(await SIGN_OUTS.link(tab, `${site.url}/logout`)).toBe('bye')
    if (isOnce) expect(site.count('/logout')).toBe(1)
  })
}

for (const [when, prelude] of [
  ['hears of the wipe', ''],
  ['is stopped before it hears of the wipe', 'IDBDatabase.prototype.addEventListener = () => {}'],
]) {
  test(`a sign-out link to any other address is answered, where the worker ${when}`, async ({ site }) => {
    site.serve('/leave', BYE, 'bye')
    const tab = await signedInTab(site, {}, prelude)
    await Promise.all([tab.event('Page.loadEventFired'), tab.run(() => location.assign('/leave'))])
    expect(await tab.run(() => [document.body.innerText, document.cookie])).toEqual(['bye', ''])
  })
}

test('a wipe ends the wait of a POST, which is not sent again, and hands a GET back', async ({ site }) => {
  for (const path of ['/write', '/read']) site.serve(path, NO_STORE, 'answer')
  const releases = ['/write', '/read'].map((path) => site.hold(path))
  const lines = consoleOf(site.page)
  await site.open()
  await site.call('stats')
  const [writing, reading] = [site.get('/write', { method: 'POST' }), site.text('/read')]
  await eventually(() => [site.count('/write'), site.count('/read')]).toEqual([1, 1])
  await site.wipeStorage()
  expect((await writing).status).toBe(504)
  for (const release of releases) release()
  expect([await reading, site.count('/write')]).toEqual(['answer', 1])
  await eventually(() => lines.join()).toMatch(/POST \S+\/write .*bypass/)
})

test('a file, a precached page, or a route that says so is cached, whatever its name', async ({ site }) => {
  site.serve('/icons/logout', { ...HOUR, 'content-type': 'image/svg+xml' }, SVG)
  for (const path of ['/docs/logout/', '/help/logout/']) site.serve(path, REVALIDATE, path)
  await site.open({ precache: ['/docs/logout/'], routes: [{ match: '/help/*', bypass: false }] })
  await site.load('img', { src: '/icons/logout' })
  await site.navigate('/help/logout/')
  await eventually(() => site.stored('/')).toEqual(expect.arrayContaining(['/icons/logout', '/help/logout/']))
  await site.goOffline()
  for (const path of ['/docs/logout/', '/help/logout/']) expect((await site.navigate(path)).text).toBe(path)
})

test("Back shows the answer to a form's POST without sending it again", async ({ site }) => {
  site.serve('/form/', REVALIDATE, '<form method="post" action="/search/"><button>go</button></form>')
  site.serve('/search/', {}, '<a href="/">results</a>')
  await site.open()
  await site.page.goto(`${site.url}/form/`)
  await site.page.click('button')
  await site.page.click('a')
  await site.page.waitForURL(`${site.url}/`)
  await site.page.goBack()
  await expect(site.page.locator('a')).toHaveText('results')
  expect(site.count('/search/')).toBe(1)
})

test('a form that is left to the browser still invalidates its groups, what lies under it and what its route names', async ({
  site,
}) => {
  site.serve('/form/', REVALIDATE, '<form method="post" action="/notes"><button>go</button></form>')
  site.serve('/notes', { 'content-type': 'text/html' }, html('saved'))
  site.serve('/grouped', { ...HOUR, 'cache-groups': '"notes"' })
  for (const path of ['/notes/1', '/list', '/other']) site.serve(path, HOUR)
  await site.open({ routes: [{ match: '/notes', invalidates: ['/list'] }] })
  const readAll = () =>
    Promise.all(['/grouped', '/notes/1', '/list', '/other'].map((path) => site.text(path)))
  await readAll()
  await site.page.goto(`${site.url}/form/`)
  await site.page.click('button')
  await site.page.waitForURL('**/notes')
  expect(await readAll()).toEqual(['v2', 'v2', 'v2', 'v1'])
  // The form has been answered, so copies are trusted again.
  await eventually(async () => `${await readAll()}` === `${await readAll()}`).toBe(true)
})

for (const [event, isRestored] of [
  ['the worker starts again', true],
  ['an entry is deleted', true],
  ['the user changes', false],
]) {
  test(`Back ${isRestored ? 'restores' : 'reloads'} a page after ${event}`, async ({ site }) => {
    site.deploy()
    const tab = await site.unwatchedTab()
    const connect = () => tab.run(() => kit.connect().then(kit.controlled))
    await tab.goto(site.url)
    await connect()
    await tab.run(() => ((self.near = kit.createHttpCache()), self.near.stats()))
    await tab.goto(`${site.url}/?next`)
    await connect()
    if (event === 'the worker starts again') {
      await tab.send('ServiceWorker.enable')
      await tab.send('ServiceWorker.stopAllWorkers')
      await tab.run(() => carafe.stats())
    } else await tab.run(isRestored ? () => carafe.delete('/a') : () => carafe.setPartition('b'))
    const [{ type }] = await Promise.all([
      tab.event('Page.frameNavigated').then(([{ params }]) => params),
      tab.run(() => history.back()),
    ])
    expect(type).toBe(isRestored ? 'BackForwardCacheRestore' : 'Navigation')
  })
}

for (const bytes of [10, 100_000]) {
  test(`after a script of ${bytes} bytes timed out and its late body stalled, the next page gets a script`, async ({
    site,
  }) => {
    const script = (text) => `document.body.append("${text}") //${'x'.repeat(bytes)}`
    site.serve('/page/', NO_STORE, '<body><script src="/app.js"></script>')
    site.serve('/app.js', control('max-age=100'), script('old'))
    await site.open({ networkTimeoutMs: 100 })
    await site.navigate('/page/')
    await eventually(() => site.stored('/app.js')).toHaveLength(1)
    await site.advance(200)
    let late
    site.handle('/app.js', (_, response) => void (late = response))
    expect((await site.navigate('/page/')).text).toBe('old')
    await eventually(() => late).toBeDefined()
    late.writeHead(200, { ...HOUR, 'content-type': 'text/javascript', 'content-length': 2 * bytes + 100 })
    late.write(' ')
    site.serve('/app.js', HOUR, script('new'))
    expect(['old', 'new']).toContain((await site.navigate('/page/')).text)
  })
}

test('a large script keeps the address that it was asked for by, as a worker and as a module', async ({
  site,
}) => {
  const padding = `//${'x'.repeat(70_000)}`
  site.serve('/w.js', HOUR, `postMessage(location.hash)${padding}`)
  site.serve('/m.js', HOUR, `export default import.meta.url${padding}`)
  await site.open({ ignoreParams: ['v'] })
  const start = (url) =>
    site.page.evaluate(
      (url) => new Promise((resolve) => (new Worker(url).onmessage = ({ data }) => resolve(data))),
      url,
    )
  const load = (url) =>
    site.page.evaluate(async (url) => (await import(url)).default.slice(origin.length), url)
  expect([await start('/w.js#1'), await load('/m.js?v=1')]).toEqual(['#1', '/m.js?v=1'])
  await eventually(() => site.stored('/')).toEqual(expect.arrayContaining(['/w.js', '/m.js?v=1']))
  expect([await start('/w.js#2'), await start('/w.js'), await load('/m.js?v=2')]).toEqual([
    '#2',
    '',
    '/m.js?v=2',
  ])
})

for (const [when, prepare] of [
  ['at first', () => {}],
  ['after a clear', (site) => site.call('clear')],
]) {
  test(`a lasting redirect to an immutable file takes two requests, ${when}`, async ({ site }) => {
    site.serve('/latest', control('max-age=31536000', { location: '/v1' }), '', 301)
    site.serve('/v1', control('max-age=31536000, immutable'))
    await site.open()
    await prepare(site)
    for (let i = 0; i < 5; i++)
      expect(await site.get('/latest')).toMatchObject({ body: 'v1', redirected: true })
    expect(await site.text('/latest', { cache: 'only-if-cached', mode: 'same-origin' })).toBe('v1')
    expect([site.count('/latest'), site.count('/v1')]).toEqual([1, 1])
  })

  test(`the origin gets the caching headers that the browser would have sent, ${when}`, async ({ site }) => {
    for (const path of ['/ours', '/bare']) site.serve(path, control('no-cache', { etag: '"1"' }))
    await site.open({ routes: [{ match: '/bare', bypass: true }] })
    await prepare(site)
    for (const cache of ['default', 'force-cache', 'no-cache', 'reload', 'no-store']) {
      for (const path of ['/ours', '/bare']) {
        await site.get(`${path}?${cache}`, { cache })
        await site.get(`${path}?${cache}`, { cache })
      }
    }
    const sent = (path) =>
      site
        .to(path)
        .map(({ url, headers }) => [
          url.slice(5),
          headers['cache-control'],
          headers.pragma,
          headers['if-none-match'],
        ])
    expect(sent('/ours')).toEqual(sent('/bare'))
  })
}

test("the 200 to a page's own condition is not stored, and Cache-Control: no-store gets no copy", async ({
  site,
}) => {
  site.serve('/a', HOUR)
  await site.open()
  expect(await site.text('/a', { headers: { 'if-none-match': '"0"' } })).toBe('v1')
  expect(await site.stored('/a')).toEqual([])
  const earlier = await site.text('/a')
  expect(await site.text('/a', { headers: { 'cache-control': 'no-store' } })).not.toBe(earlier)
  expect(await site.get('/a', { cache: 'no-store' })).toMatchObject({ cache: undefined })
  expect(await site.text('/a')).toBe(earlier)
})

test('offline, a keepalive GET gets a precached file or a copy that is at hand', async ({ site }) => {
  for (const path of ['/precached', '/copy']) site.serve(path, HOUR)
  await site.open({ precache: ['/precached'] })
  await site.get('/copy')
  await site.goOffline()
  for (const path of ['/precached', '/copy']) expect(await site.text(path, { keepalive: true })).toBe('v1')
})

for (const match of ['./api/*', '../api/*', 'api/*']) {
  test(`the pattern ${match} is resolved as URLPattern resolves it`, async ({ site }) => {
    site.serve('/api/a', NO_STORE)
    await site.open({ routes: [{ match, cacheControl: 'max-age=60' }] })
    expect([await site.text('/api/a'), await site.text('/api/a')]).toEqual(['v1', 'v1'])
  })
}
