// Precached visits that the browser answers without the worker. A debugger would keep that running, so there is none.
import { appFiles, buildSite, settleWorker } from '../harness/host.js'
import { eventually, expect, NO_STORE, REVALIDATE, test as base } from '../harness/test.js'

const test = base.extend({
  async host({ site }, use) {
    for (const path of ['/', '/register.js']) site.handle(path, undefined)
    site.serve('/tools/', NO_STORE, '<!doctype html><link rel="icon" href="data:,">')
    const tools = await site.unwatchedTab()
    const host = {
      tools,
      async deploy(version, more, options) {
        site.serveFolder(buildSite(site.temporaryFolder(), appFiles(version, more), options))
        await tools.run(settleWorker)
      },
      async stopWorker() {
        await tools.send('ServiceWorker.enable')
        await tools.send('ServiceWorker.stopAllWorkers')
        await tools.send('ServiceWorker.disable')
      },
      /** Loads a page with the worker stopped. Gives its text, and where it and its script came from. */
      async visit(path = '/') {
        await host.tab?.close()
        host.tab = await site.unwatchedTab()
        await host.stopWorker()
        await host.tab.goto(site.url + path)
        return host.tab.run(() => [
          document.body.innerText,
          ...performance
            .getEntries()
            .filter(({ entryType, name }) => entryType === 'navigation' || name.endsWith('/app.js'))
            .map(({ workerFinalSourceType }) => workerFinalSourceType),
        ])
      },
      mirrors: () => tools.run(async () => (await caches.keys()).filter((name) => name.includes(' '))),
      isMirrored: (...paths) =>
        tools.run(
          async (paths) => (await Promise.all(paths.map((path) => caches.match(path)))).every(Boolean),
          paths,
        ),
      isSealed: () => tools.run(async () => !!(await caches.match('/carafe-sealed'))),
    }
    await tools.goto(`${site.url}/tools/`)
    await use(host)
  },
})

const both = (version) => `page ${version}, script ${version}`

test('a page and its files come from the cache with the worker stopped, offline too, under any of its names', async ({
  site,
  host,
}) => {
  await host.deploy(1, { 'a (1)+.html': appFiles(1)['index.html'] })
  await site.stop()
  for (const path of ['/', '/index.html', '/a%20(1)+'])
    expect(await host.visit(path)).toEqual([both(1), 'cache', 'cache'])
  expect((await host.visit('/?utm=1')).join()).toMatch(/^page 1, script 1,(fetch-event)?,cache$/)
})

test('after a deploy new tabs get the new version, an old tab its own, and the old mirror goes with it', async ({
  site,
  host,
}) => {
  await host.deploy(1, { 'lazy.js': 'self.lazy = 1' })
  await host.visit()
  const old = host.tab
  host.tab = undefined
  await host.deploy(2, { 'lazy.js': 'self.lazy = 2' })
  expect((await host.visit()).slice(0, 2)).toEqual([both(2), 'cache'])
  const loadLazily = () => import('/lazy.js').then(() => self.lazy)
  expect([await old.run(loadLazily), await host.tab.run(loadLazily)]).toEqual([1, 2])
  await Promise.all([old.close(), host.tools.goto(`${site.url}/tools/`)])
  await host.visit()
  await eventually(host.mirrors).toHaveLength(1)
})

for (const isBeforeDeploy of [false, true]) {
  test(`a tab that was hard-reloaded ${isBeforeDeploy ? 'before' : 'into'} a deploy gets no file that is older than the host's, but for its own hashed ones`, async ({
    host,
    site,
  }) => {
    const files = (version) => ({
      'lazy.js': `self.lazy = ${version}`,
      [`part-${version}a2b3c4d.js`]: `self.part = ${version}`,
    })
    const hardReload = () =>
      Promise.all([
        host.tab.event('Page.loadEventFired'),
        host.tab.send('Page.reload', { ignoreCache: true }),
      ])
    await host.deploy(1, files(1))
    await host.visit()
    if (isBeforeDeploy) await hardReload()
    site.serveFolder(buildSite(site.temporaryFolder(), appFiles(2, files(2))))
    if (!isBeforeDeploy) await hardReload()
    await host.tools.run(settleWorker)
    await eventually(() => host.tab.run(() => navigator.serviceWorker.controller?.state)).toBe('activated')
    const version = isBeforeDeploy ? 1 : 2
    const load = (url, name) => import(url).then(() => self[name])
    expect([
      await host.tab.run(load, `/part-${version}a2b3c4d.js`, 'part'),
      await host.tab.run(load, '/lazy.js', 'lazy'),
    ]).toEqual([version, 2])
  })
}

for (const storageTypes of ['cache_storage', 'indexeddb,cache_storage']) {
  test(`after a wipe of ${storageTypes}, the network answers once, and then the cache again`, async ({
    site,
    host,
  }) => {
    await host.deploy(1)
    await host.stopWorker()
    await host.tools.send('Storage.clearDataForOrigin', { origin: site.url, storageTypes })
    expect((await host.visit())[0]).toBe(both(1))
    await eventually(() => host.isMirrored('/', '/app.js', '/carafe-sealed')).toBe(true)
    await site.stop()
    expect(await host.visit()).toEqual([both(1), 'cache', 'cache'])
  })
}

test('a proxy that starts asking for a sign-in is obeyed from the next visit, until it stops', async ({
  site,
  host,
}) => {
  await host.deploy(1)
  const paths = ['/', '/index.html', '/sw.js']
  for (const path of paths) site.serve(path, { 'content-type': 'text/html' }, 'sign in', 401)
  await host.visit()
  await eventually(host.mirrors).toEqual([])
  expect((await host.visit())[0]).toBe('sign in')
  for (const path of paths) site.handle(path, undefined)
  expect((await host.visit())[0]).toBe(both(1))
  await eventually(host.isSealed).toBe(true)
  expect(await host.visit()).toEqual([both(1), 'cache', 'cache'])
})

test('where the host rewrites a page, neither it nor its scripts are routed', async ({ site, host }) => {
  const page = { ...REVALIDATE, 'content-type': 'text/html' }
  for (const path of ['/', '/index.html']) site.serve(path, page, appFiles(1)['index.html'])
  await host.deploy(1)
  const [text, ...sources] = await host.visit()
  expect([text, sources.includes('cache')]).toEqual([both(1), false])
})

test('a bypassed page is not routed to the cache', async ({ host }) => {
  await host.deploy(1, {}, { routes: [{ match: '/(index\\.html|)', bypass: true }] })
  expect((await host.visit())[1]).not.toBe('cache')
})

test('a worker that removes Carafe removes the mirror too', async ({ host }) => {
  await host.deploy(1)
  expect(await host.mirrors()).toHaveLength(1)
  await host.deploy(1, {}, { disabled: true })
  await eventually(host.mirrors).toEqual([])
})

test("a page that the install lacked comes with its own version's script, and not with a routed one", async ({
  site,
  host,
}) => {
  const about = (version) => ({ 'about.html': appFiles(version)['index.html'] })
  site.serve('/about.html', {}, '', 503)
  await host.deploy(1, about(1))
  site.handle('/about.html', undefined)
  site.serveFolder(buildSite(site.temporaryFolder(), appFiles(2, about(2))))
  expect((await host.visit('/about.html'))[0]).toBe(both(2))
})
