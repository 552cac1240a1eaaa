// Each example, with its server and as a static export, as a visitor meets it. One of the two is under a base path,
// and BASES=swapped makes it the other.
import { rmSync } from 'node:fs'
import { join } from 'node:path'
import { eventually, expect, test } from '../harness/test.js'
import { App } from './app.js'
import { PREVIOUS } from './previous.js'

const VITE_FLAGS = ['--host', '127.0.0.1', '--port', 'PORT']
const NEXT_FLAGS = ['--hostname', '127.0.0.1', '--port', 'PORT']
const FRAMEWORKS = {
  next: { output: 'out', start: NEXT_FLAGS, dev: NEXT_FLAGS, hasBareHome: true },
  nuxt: { output: '.output/public', exports: 'generate' },
  sveltekit: { output: 'build', checksVersion: true },
  astro: { output: 'dist' },
  'react-router': { output: 'build/client', exportsOnlyAtRoot: true },
  vitepress: { output: '.vitepress/dist', start: VITE_FLAGS, hasNoServer: true },
}

/** In a page: a call to the worker, as the handle makes it. */
async function ask(verb) {
  const { port1, port2 } = new MessageChannel()
  const { active } = await navigator.serviceWorker.ready
  active.postMessage({ carafe: verb, args: [], base: location.href }, [port2])
  return new Promise((resolve) => (port1.onmessage = ({ data }) => data.done && resolve(data.value)))
}

for (const isStatic of [false, true]) {
  test(isStatic ? 'a static export' : 'with its server', async ({ site }, { project: { name } }) => {
    const framework = FRAMEWORKS[PREVIOUS[name]?.example ?? name]
    const hasBase =
      isStatic === (process.env.BASES === 'swapped') && !(isStatic && framework.exportsOnlyAtRoot)
    const app = new App(name, { isStatic, base: hasBase ? '/app' : '' })
    const isRendered = !isStatic && !framework.hasNoServer
    const home = () => (framework.hasBareHome && hasBase && !isStatic ? app.url : `${app.url}/`)
    const complaints = []

    const build = () => app.npm('run', (isStatic && framework.exports) || 'build')
    const start = () => (isStatic ? app.serveFolder(framework.output) : app.run('start', framework.start))
    const goOffline = () => app.stop().then(() => site.emptyHttpCache())
    async function open() {
      const tab = await site.context.newPage()
      tab.on('console', (message) => /hydrat|Carafe/i.test(message.text()) && complaints.push(message.text()))
      tab.on('pageerror', ({ message }) => /hydrat|#4(18|23|25)/i.test(message) && complaints.push(message))
      await tab.goto(home(), { waitUntil: 'networkidle' })
      return tab
    }
    const follow = (tab, name) => tab.getByRole('link', { name, exact: true }).first().click()
    const press = (tab, name) => tab.getByRole('button', { name, exact: true }).click()
    const shows = (tab, text) => expect(tab.locator('body')).toContainText(text, { useInnerText: true })
    const entries = async (tab) =>
      (await tab.evaluate(ask, 'entries')).map(({ url, precached }) => ({ url, precached }))

    try {
      await app.install()
      if (isStatic) app.removeLivePage()
      expect(await build()).toMatch(/Precache: \d+ files/)
      await start()
      const first = await open()
      await test.step('the worker registers, and precaches all that it lists and no server file', async () => {
        await first.waitForFunction(() => navigator.serviceWorker.controller?.state === 'activated')
        expect([await first.evaluate(ask, 'precacheErrors'), complaints]).toEqual([[], []])
        expect(
          (await entries(first)).filter(({ url }) =>
            /server|handler|\.map$|(version|latest)\.json/.test(url),
          ),
        ).toEqual([])
      })

      await test.step('offline, pages open, and the router follows a link that was never clicked', async () => {
        await goOffline()
        for (const tab of [first, await open()]) {
          await tab.evaluate('self.isSameDocument = true')
          await follow(tab, 'About')
          await expect(tab.locator('h1')).toContainText('About')
          expect(await tab.evaluate('self.isSameDocument')).toBe(true)
          await tab.reload()
          await expect(tab.locator('h1')).toContainText('About')
          await tab.close()
        }
        await start()
      })

      if (isRendered) {
        await test.step('a rendered page that a link led to reloads offline, and online its action works', async () => {
          const tab = await open()
          await follow(tab, 'Live')
          await shows(tab, 'Count: 0')
          await eventually(async () => (await entries(tab)).map(({ url }) => url)).toContain(
            `${app.url}/live`,
          )
          await goOffline()
          await tab.reload()
          await shows(tab, 'Count: 0')
          await start()
          await tab.reload({ waitUntil: 'networkidle' })
          await press(tab, 'Add')
          await shows(tab, 'Count: 1')
          await tab.reload()
          await shows(tab, 'Count: 1')
          await tab.close()
        })
      }

      await test.step('after a deploy the new version arrives, and an old tab still gets its chunks', async () => {
        const old = await open()
        await old.evaluate(() =>
          navigator.serviceWorker.addEventListener('controllerchange', () => (self.isReplaced = true)),
        )
        await goOffline()
        app.edit('version 1', 'version 2')
        await build()
        await start()
        const next = await open()
        if (!framework.hasNoServer) await shows(next, 'Home, version 2')
        await old.waitForFunction(
          () => self.isReplaced && navigator.serviceWorker.controller.state === 'activated',
        )
        await press(old, 'Load')
        await shows(old, 'Loaded later, version 1')
        if (framework.checksVersion)
          await press(old, 'Check').then(() => shows(old, 'There is a new version.'))
        await goOffline()
        await next.reload({ waitUntil: 'networkidle' })
        await press(next, 'Load')
        await shows(next, 'Loaded later, version 2')
        await Promise.all([old.close(), next.close()])
        expect(complaints).toEqual([])
      })

      if (isStatic) return
      await test.step('in development the worker steps aside, and nothing is cached', async () => {
        app.edit('version 2', 'version 3')
        await app.run('dev', framework.dev ?? VITE_FLAGS)
        await eventually(
          async () => (await fetch(`${app.url}/`, { headers: { accept: 'text/html' } })).status,
        ).toBe(200)
        const tab = await site.context.newPage()
        await tab.goto(home())
        await shows(tab, 'Home, version 3')
        const traces = async () => [
          ...(await navigator.serviceWorker.getRegistrations()).map(({ scope }) => scope),
          ...(await caches.keys()),
        ]
        // The tab may be loading again.
        await eventually(() => tab.evaluate(traces).catch(String)).toEqual([])
        await tab.waitForFunction(() => self[Symbol.for('carafe.script')] === 'off')
        expect(app.errorOutput).not.toMatch(/carafe(?!-frameworks)/i)
      })
    } finally {
      await app.stop()
    }
  })
}

test('@next an app whose root layout is under a dynamic segment, with no prerendered page, builds and works', async ({
  site,
}, { project: { name } }) => {
  const app = new App(name, { base: '' })
  try {
    await app.install()
    rmSync(join(app.folder, 'app'), { recursive: true })
    const layout = (tag) =>
      `export default ({ children }) => <html><head>${tag}</head><body>{children}</body></html>`
    app.write({
      'app/[locale]/layout.jsx': layout('<script src="/register.js" defer />'),
      'app/[locale]/page.jsx': 'export default async ({ params }) => <h1>In {(await params).locale}</h1>',
    })
    expect(await app.npm('run', 'build')).toMatch(/Precache: \d+ files/)
    await app.run('start', NEXT_FLAGS)
    await site.page.goto(`${app.url}/fr`)
    await site.page.waitForFunction(() => navigator.serviceWorker.controller?.state === 'activated')
    await site.page.reload()
    await expect(site.page.locator('h1')).toHaveText('In fr')
    await app.stop()
    app.write({ 'app/[locale]/layout.jsx': layout('') })
    await expect(app.npm('run', 'build')).rejects.toThrow('no page registers the worker')
  } finally {
    await app.stop()
  }
})

test('@sveltekit under Trusted Types the app starts, and has a worker if the CSP allows our policies', async ({
  site,
}, { project: { name } }) => {
  const app = new App(name, { isStatic: true, base: '' })
  try {
    await app.install()
    app.removeLivePage()
    await app.npm('run', 'build')
    for (const [names, hasWorker] of [
      ['; trusted-types svelte-trusted-html sveltekit-trusted-url', false],
      ['', true],
    ]) {
      await app.serveFolder('build', {
        'content-security-policy': `require-trusted-types-for 'script'${names}`,
      })
      await site.page.goto(`${app.url}/`, { waitUntil: 'networkidle' })
      await site.page.getByRole('button', { name: 'Load' }).click()
      await expect(site.page.locator('body')).toContainText('Loaded later')
      await eventually(() => site.page.evaluate(() => !!navigator.serviceWorker.controller)).toBe(hasWorker)
      await app.stop()
    }
  } finally {
    await app.stop()
  }
})

test("@vitepress Vite 5 bundles an app's own worker, with no name in package.json", async ({}, {
  project: { name },
}) => {
  const app = new App(name, { base: '' })
  await app.install()
  app.write({
    'package.json': '{ "type": "module", "scripts": { "build": "vite --version && vite build" } }',
    'index.html': '<!doctype html><title>App</title>',
    'worker.js': `import { createCarafe } from 'carafe-cache/sw'\ncreateCarafe({ precache: CARAFE_MANIFEST }).listen()`,
    'vite.config.js': `import { carafe } from 'carafe-cache/vite'\nexport default { plugins: [carafe({ worker: 'worker.js' })] }`,
  })
  expect(await app.npm('run', 'build')).toMatch(/vite\/5\.[^]*Precache: 2 files/)
})
