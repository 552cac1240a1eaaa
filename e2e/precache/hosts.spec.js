// The precache that the command writes, on hosts that hide, rewrite, lag and turn visitors away.
import { readFileSync } from 'node:fs'
import { appFiles, isRuntimeCheck } from '../harness/host.js'
import { built } from '../harness/scripts.js'
import { control, eventually, expect, html, NO_STORE, REVALIDATE } from '../harness/test.js'
import { both, PAGE, test } from './host.js'

const ALL = ['/app.js', '/index.html', '/photo.svg', '/register.js']

for (const [path, fault, cause] of [
  ['404.html', (site, host) => site.serve('/404.html', {}, host.file('404.html'), 404), 'status'],
  ['app.config', (site) => site.serve('/app.config', {}, '', 403), 'status'],
  ['ad.png', (site) => site.handle('/ad.png', (_, response) => void response.destroy()), 'network-error'],
  ['notes.txt', (site) => site.serve('/notes.txt', { 'content-type': 'text/html' }, 'the app'), 'wrong-type'],
  ['admin.html', (site) => site.serve('/admin.html', { location: '/' }, '', 302), 'redirect'],
]) {
  test(`${path}, which can't be had for its ${cause}, is reported, holds up no install, and comes later`, async ({
    site,
    host,
  }) => {
    host.deploy(1, { [path]: '<p>file' })
    fault(site, host)
    expect(await host.open()).toBe('activated')
    const error = { url: `${site.url}/${path}`, cause, needed: false }
    expect([await site.events('precacheerror'), await site.call('precacheErrors')]).toMatchObject([
      [error],
      [error],
    ])
    expect(await host.precached()).toEqual(ALL)
    site.handle(`/${path}`, undefined)
    await site.page.goto(`${site.url}/tools`)
    await eventually(host.precached).toContain(`/${path}`)
    await site.goOffline()
    expect(await host.text()).toBe(both(1))
  })
}

test("a version needs its pages' scripts and styles and what they import, but not what they load later", async ({
  site,
  host,
}) => {
  const more = {
    'sub/page.html':
      '<link rel="stylesheet" href="a%20b.css?v=1"><script type="module" src="../main.js"></script>',
    'sub/a b.css': '@import url(/part.css);',
    'part.css': '',
    'main.js': 'import{a}from"./part.js";import("./lazy.js")',
    'part.js': '',
    'lazy.js': '',
  }
  host.deploy(1, more)
  const needed = [
    ...host
      .file('sw.js')
      .toString()
      .matchAll(/url\\":\\"([^"]*)\\"[^}]*needed/g),
  ].map(([, url]) => url)
  expect(needed).toEqual(['app.js', 'main.js', 'part.css', 'part.js', 'register.js', 'sub/a%20b.css'])
  site.serve('/part.js', {}, '', 404)
  expect(await host.open()).toBe('redundant')
  expect(await site.events('precacheerror')).toMatchObject([{ url: `${site.url}/part.js`, needed: true }])
})

test('the inspector shows a failed install with its cure', async ({ site, host }) => {
  host.deploy(1)
  site.serve('/app.js', {}, '', 404)
  site.serve('/inspector.js', {}, built('inspector.js'))
  site.serve(
    '/tools',
    PAGE,
    html('<script src="/inspector.js"></script><carafe-inspector style="height: 600px">'),
  )
  await host.open()
  await expect(site.page.getByRole('alert')).toContainText(/can't be installed.*app\.js.*404.*--exclude/)
})

for (const path of ['index.html', 'app.js']) {
  test(`while the CDN still has the old ${path}, the old version serves, and then the new one`, async ({
    site,
    host,
  }) => {
    host.deploy(1)
    await host.open()
    const old = host.file(path)
    host.deploy(2)
    const addresses = path === 'index.html' ? ['/', '/index.html'] : [`/${path}`]
    for (const address of addresses) site.serve(address, REVALIDATE, old)
    expect(await host.settle()).toBe('redundant')
    expect([await host.text(), (await site.events('precacheerror'))[0].cause]).toEqual([both(1), 'lagging'])
    for (const address of addresses) site.handle(address, undefined)
    await eventually(host.textAndCheck).toBe(both(2))
  })
}

test('a first visit that meets a lagging CDN gets the new page as soon as the CDN has it, offline too', async ({
  site,
  host,
}) => {
  host.deploy(2)
  site.serve('/index.html', REVALIDATE, '<script src="/gone.js"></script>')
  await host.open()
  site.handle('/index.html', undefined)
  expect(await host.text()).toBe(both(2))
  await eventually(
    async () => (await site.dump()).heads.find(({ url }) => url.endsWith('index.html')).check,
  ).toBe('exact')
  await site.goOffline()
  expect(await host.text()).toBe(both(2))
})

for (const [name, turnAway] of [
  ['redirects to another origin', (login) => ({ status: 302, headers: { location: `${login.url}/login/` } })],
  ['redirects to a page of its own', () => ({ status: 302, headers: { location: '/login/' } })],
  ['answers 401', () => ({ status: 401, headers: { 'content-type': 'text/html' }, body: 'sign in' })],
]) {
  for (const way of ['reloads', 'links']) {
    test(`a proxy that ${name} gets its sign-in page shown, by ${way}, until it stops`, async ({
      site,
      host,
    }) => {
      const login = await site.otherOrigin()
      for (const origin of [site, login]) origin.serve('/login/', NO_STORE, 'sign in')
      host.deploy(1)
      await host.open()
      await site.page.goto(site.url)
      const paths = ['/', '/index.html', '/sw.js']
      for (const path of paths) site.handle(path, () => turnAway(login))
      if (way === 'reloads') {
        await site.page.reload()
        await site.page.reload()
        await expect(site.page.locator('body')).toHaveText('sign in')
      } else await eventually(host.textAndCheck).toBe('sign in')
      for (const path of paths) site.handle(path, undefined)
      expect(await host.text()).toBe(both(1))
      await eventually(
        async () =>
          (await site.context.newPage().then((tab) => tab.goto(site.url))).headers()['cache-status'],
      ).toContain('hit')
    })
  }
}

for (const [change, before, after] of [
  ['mends', "default-src 'none'", "default-src 'self'"],
  ['drops', "default-src 'none'", undefined],
]) {
  for (const way of ['a deploy', 'a reload']) {
    test(`after the host ${change} the CSP of an unchanged page, ${way} brings the change, with no body`, async ({
      site,
      host,
    }) => {
      const servePage = (policy) =>
        site.serve(
          '/',
          { ...REVALIDATE, etag: '"1"', ...(policy && { 'content-security-policy': policy }) },
          host.file('index.html'),
        )
      host.deploy(1)
      servePage(before)
      await host.open()
      expect(await host.text()).toBe('page 1')
      servePage(after)
      if (way === 'a deploy') {
        host.deploy(1, { _headers: 'changed' })
        await host.settle()
      } else {
        const tab = await site.context.newPage()
        await tab.goto(site.url)
        await tab.reload()
        await tab.reload()
      }
      expect(await host.text()).toBe(both(1))
      expect(site.to('/').filter(({ method, status }) => method === 'GET' && status === 200)).toHaveLength(1)
    })
  }
}

test('a file that the server fills in follows its headers online, and still answers offline', async ({
  site,
  host,
}) => {
  const fill = (value) => site.serve('/config.js', NO_STORE, `document.body.append("${value}")`)
  host.deploy(1, { 'config.js': 'TEMPLATE', 'config.html': '<body><script src="/config.js"></script>' })
  fill('first')
  await host.open()
  fill('second')
  expect([await host.text('/config.html'), site.count('/config.html')]).toEqual(['second', 1])
  await site.goOffline()
  expect(await host.text('/config.html')).toBe('first')
})

for (const path of ['index.html', 'app.js']) {
  test(`on a host that rewrites ${path}, a page never runs another version's script`, async ({
    site,
    host,
  }) => {
    const rewrite = () => ({ headers: REVALIDATE, body: `${host.file(path)}<!---->` })
    for (const url of path === 'app.js' ? ['/app.js'] : ['/', '/index.html']) site.handle(url, rewrite)
    host.deploy(1)
    await host.open()
    expect(await host.text()).toBe(both(1))
    host.deploy(2)
    const release = site.hold('/sw.js')
    expect(await host.text()).toBe(both(2))
    await site.goOffline()
    release()
    expect(await host.text()).toBe(both(1))
  })
}

test("a deploy installs though the user's pins fill the budget, and no pin is lost", async ({
  site,
  host,
}) => {
  const options = { diskBytes: 300_000 }
  site.serve('/saved', control('max-age=3600'), 'x'.repeat(40_000))
  host.deploy(1, {}, options)
  await host.open()
  const urls = Array.from({ length: 10 }, (_, i) => `/saved?${i}`)
  const pins = (await site.call('prefetch', urls, { pin: true })).filter(({ ok }) => ok)
  expect(pins.length).toBeLessThan(urls.length)
  host.deploy(2, { 'large.js': ' '.repeat(100_000) }, options)
  expect([await host.settle(), await host.precached()]).toEqual([
    'activated',
    expect.arrayContaining(['/large.js']),
  ])
  await site.goOffline()
  expect([await host.text(), (await site.stored('/saved')).length]).toEqual([both(2), pins.length])
})

test("a file that a deploy stops precaching is old only for the old version's tabs and their workers", async ({
  site,
  host,
}) => {
  host.deploy(1, { 'extra.js': 'postMessage(1)', 'worker.js': 'importScripts("/extra.js")' })
  await host.open()
  host.deploy(2)
  site.serve('/extra.js', REVALIDATE, 'postMessage(2)')
  await host.settle()
  const start = () =>
    new Promise((resolve) => (new Worker('/worker.js').onmessage = ({ data }) => resolve(data)))
  expect([
    await site.page.evaluate(start),
    await site.text('/extra.js', {}, await site.newTab('/tools')),
  ]).toEqual([1, 'postMessage(2)'])
})

test('register resolves, and the partition is set, while an update is downloading', async ({
  site,
  host,
}) => {
  host.deploy(1)
  await host.open()
  host.deploy(2)
  site.handle('/app.js', () => {})
  expect(await site.call('checkForUpdate')).toBe(true)
  await site.page.goto(`${site.url}/tools`)
  await site.page.evaluate(async () => (await kit.register({ url: '/sw.js' })).setPartition('a'))
  expect(await site.page.evaluate(async () => (await navigator.serviceWorker.ready).installing.state)).toBe(
    'installing',
  )
})

test('an open tab learns of a deploy when it asks, and when the network returns, but not at every turn', async ({
  site,
  host,
}) => {
  host.deploy(1)
  await host.open()
  expect(await site.call('checkForUpdate')).toBe(false)
  host.deploy(2)
  await site.page.evaluate(() => dispatchEvent(new Event('online')))
  await eventually(() => site.events('versionready')).toHaveLength(1)
  const looks = await site.page.evaluate(() => {
    let looks = 0
    ServiceWorkerRegistration.prototype.update = async () => looks++
    const show = () => (document.dispatchEvent(new Event('visibilitychange')), looks)
    const soon = show()
    const { now } = Date
    Date.now = () => now() + 600_000
    return [soon, show()]
  })
  expect(looks).toEqual([0, 1])
})

for (const [what, storageTypes] of [
  ['all storage', 'indexeddb,cache_storage'],
  ['Cache Storage', 'cache_storage'],
]) {
  for (const isStopped of [false, true]) {
    test(`after a wipe of ${what}${isStopped ? ' while the worker is stopped' : ''}, the precache returns`, async ({
      site,
      host,
    }) => {
      const padding = `//${'x'.repeat(100_000)}`
      host.deploy(1, { 'app.js': appFiles(1)['app.js'] + padding, 'lazy.js': padding })
      await host.open()
      if (isStopped) await site.stopWorker()
      await site.devtools('Storage.clearDataForOrigin', { origin: site.url, storageTypes })
      await site.emptyHttpCache()
      expect(await host.text()).toBe(both(1))
      await eventually(async () => [await host.precached(), site.count('/lazy.js')]).toEqual([
        [...ALL, '/lazy.js'].sort(),
        2,
      ])
      await site.goOffline()
      expect([await host.text(), await site.text('/lazy.js')]).toEqual([both(1), padding])
    })
  }
}

test('an activation that was cut short is finished before the first request', async ({ site, host }) => {
  host.deploy(1, { 'old.js': 'old' })
  await host.open()
  host.deploy(2)
  // This worker never hears its activation, as if it had been killed then.
  const deaf = `{const add = addEventListener; self.addEventListener = (type, ...rest) => type === 'activate' || add(type, ...rest)}`
  site.serve('/sw.js', REVALIDATE, deaf + host.file('sw.js'))
  await host.settle()
  await site.stopWorker()
  expect([await site.text('/old.js'), await site.text('/app.js'), await host.text()]).toEqual([
    'old',
    appFiles(1)['app.js'],
    both(2),
  ])
})

test('a download whose body stalls is tried again', async ({ site, host }) => {
  host.deploy(1)
  site.handle('/app.js', ({ number }, response) =>
    number > 1
      ? { body: host.file('app.js') }
      : void response.writeHead(200, { 'content-type': 'text/javascript' }).write(' '),
  )
  expect([await host.open(), await host.text()]).toEqual(['activated', both(1)])
})

test('versions that wait, or fail and are rolled back, leave nothing behind', async ({ site, host }) => {
  const options = { activate: 'on-request' }
  const count = async () => (await host.precached()).filter((url) => url === '/index.html').length
  host.deploy(1, {}, options)
  await host.open()
  const first = host.folder
  host.deploy(2, { 'later.html': '<script src="/missing.js"></script>', 'missing.js': '' }, options)
  site.serve('/missing.js', {}, '', 404)
  await site.update(['redundant'])
  site.serveFolder(first)
  await eventually(async () => (await host.textAndCheck(), host.precached())).toEqual(ALL)
  for (const version of [3, 4, 5]) {
    host.deploy(version, {}, options)
    await site.update(['installed'])
    expect(await count()).toBe(2)
  }
  await site.call('activateUpdate')
  await site.goOffline()
  expect(await host.text()).toBe(both(5))
})

test("a deploy that changes one file of many downloads only that file's body", async ({ site, host }) => {
  const many = Object.fromEntries(
    Array.from({ length: 150 }, (_, i) => [`d é/${i}%#.${i % 2 ? 'html' : 'txt'}`, `<p>${i}`]),
  )
  host.deploy(1, many)
  await host.open()
  site.requests.length = 0
  host.deploy(1, { ...many, 'photo.svg': 'new' })
  await host.settle()
  const downloads = site.requests.filter(
    (request) => request.method === 'GET' && request.path !== '/sw.js' && !isRuntimeCheck(request),
  )
  expect(downloads.map(({ path }) => path)).toEqual(['/photo.svg'])
  await site.goOffline()
  expect([await host.text('/d%20%c3%a9/7%25%23'), await site.text('/d é/8%25%23.txt')]).toEqual(['7', '<p>8'])
})

test('files that an earlier release stored unchecked are checked on disk, and only a wrong one is fetched again', async ({
  site,
  host,
}) => {
  host.deploy(1)
  const right = host.file('sw.js').toString()
  site.serve('/sw.js', REVALIDATE, right.replaceAll(/,\\"built\\":\\"\w+\\"/g, ''))
  site.serve('/index.html', REVALIDATE, 'blank')
  await host.open()
  expect(await host.text()).toBe('blank')
  for (const path of ['/sw.js', '/index.html']) site.handle(path, undefined)
  await host.settle()
  expect([await host.text(), site.count('/app.js')]).toEqual([both(1), 1])
})

test("the shell answers a route's navigations online, but not for files, pages or other routes", async ({
  site,
  host,
}) => {
  const routes = [
    { match: '/auth/*', bypass: true },
    { match: '/(tools|server/.*)', shell: false },
  ]
  for (const path of ['/auth/callback', '/server/page', '/report.txt', '/export'])
    site.serve(path, NO_STORE, 'server')
  host.deploy(1, { 'about.html': '<p>about' }, { shell: '/index.html', routes })
  await host.open()
  for (const path of ['/notes/7?tab=a.b', '/v1.2/notes']) expect(await host.text(path)).toBe(both(1))
  expect(await host.text('/about')).toBe('about')
  for (const path of ['/auth/callback', '/server/page', '/report.txt'])
    expect(await host.text(path)).toBe('server')
  expect(await site.text('/export')).toBe('server')
  const link = () =>
    Object.assign(document.createElement('a'), { href: '/export', download: 'export' }).click()
  const [download] = await Promise.all([site.page.waitForEvent('download'), site.page.evaluate(link)])
  expect(readFileSync(await download.path(), 'utf8')).toBe('server')
})

test('a shell that is not precached is refused', async ({ host }) => {
  expect(() => host.deploy(1, {}, { shell: '/app.html' })).toThrow('"shell" /app.html is not in the precache')
})

for (const [name, reply] of [
  ['answers any path with its page', () => ({ headers: PAGE, body: 'another app' })],
  ['has only a home page', ({ path }) => (path === '/' ? { body: 'another app' } : { status: 404 })],
]) {
  test(`the worker steps aside for a development server that takes its port, and ${name}`, async ({
    site,
    host,
  }) => {
    host.deploy(1)
    await host.open()
    site.handleRest(reply)
    await site.page.goto(site.url)
    await expect(site.page.locator('body')).toHaveText('another app')
  })
}
