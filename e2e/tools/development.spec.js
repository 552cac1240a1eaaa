// The Vite plugin with `dev: true`, on a real development server.
import { mkdirSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { carafe } from 'carafe-cache/vite'
import { createServer } from 'vite'
import { ROOT } from '../harness/bundle.js'
import { appFiles, buildSite, settleWorker } from '../harness/host.js'
import { eventually, expect, test } from '../harness/test.js'

const OPTIONS = {
  cacheControl: 'max-age=3600',
  offline: 'all',
  shell: '/index.html',
  offlinePage: '/index.html',
  routes: [{ match: '/api/*', queue: true }],
}
const label = (text) => `document.querySelector('h1').textContent = '${text}'; import.meta.hot.accept()`

for (const hasOwnWorker of [false, true]) {
  test(`routes and the queue run, edits show at once, and a build's worker gives way${hasOwnWorker ? ", with the app's own worker" : ''}`, async ({
    site,
  }) => {
    const { page } = site
    const root = site.temporaryFolder()
    function write(files) {
      for (const [path, content] of Object.entries(files)) {
        mkdirSync(dirname(join(root, path)), { recursive: true })
        writeFileSync(join(root, path), content)
      }
    }
    write({
      'index.html':
        '<!doctype html><title>one</title><script type="module" src="/main.js"></script><h1></h1>',
      'main.js': `import './label.js'\nimport { register } from 'carafe-cache/window'\nself.carafe = await register()`,
      'label.js': label('first'),
      'public/data.json': '1',
      'worker.js': `import { createCarafe } from 'carafe-cache/sw'
        createCarafe({ ...${JSON.stringify(OPTIONS)}, precache: CARAFE_MANIFEST }).listen()`,
    })
    for (const path of ['/', '/register.js']) site.handle(path, undefined)
    site.serveFolder(buildSite(site.temporaryFolder(), appFiles(1)))
    await page.goto(site.url)
    await page.evaluate(settleWorker)
    await site.stop()

    const api = await site.otherOrigin()
    for (const path of ['/api/list', '/api/notes']) api.serve(path)
    const alias = {
      'carafe-cache/window': `${ROOT}dist/window/index.js`,
      'carafe-cache/sw': `${ROOT}dist/worker/index.js`,
    }
    const server = await createServer({
      root,
      configFile: false,
      logLevel: 'silent',
      resolve: { alias },
      server: {
        host: '127.0.0.1',
        port: site.port,
        strictPort: true,
        proxy: { '/api': api.url },
        fs: { strict: false },
      },
      plugins: [carafe({ dev: true, ...(hasOwnWorker ? { worker: 'worker.js' } : OPTIONS) })],
    })
    await server.listen()
    const text = (url, init) =>
      page.evaluate(
        ([url, init]) => fetch(url, init).then(async (it) => `${it.status} ${await it.text()}`),
        [url, init],
      )
    try {
      await page.reload({ waitUntil: 'commit' })
      await expect(page.locator('h1')).toHaveText('first', { timeout: 45_000 })
      await page.waitForFunction(() => self.carafe?.available)
      expect([await text('/api/list'), await text('/api/list'), await text('/data.json')]).toEqual([
        '200 v1',
        '200 v1',
        '200 1',
      ])

      await page.evaluate('self.isSameDocument = true')
      write({ 'label.js': label('second'), 'public/data.json': '22' })
      await expect(page.locator('h1')).toHaveText('second')
      expect([await page.evaluate('self.isSameDocument'), await text('/data.json')]).toEqual([true, '200 22'])
      write({
        'index.html':
          '<!doctype html><title>two</title><script type="module" src="/main.js"></script><h1></h1>',
      })
      await expect(page).toHaveTitle('two')
      await page.waitForFunction(() => self.carafe)
      await expect(page.locator('h1')).toHaveText('second')
      await eventually(() => site.stored()).toEqual(['/api/list'])

      await api.stop()
      expect(await text('/api/notes', { method: 'POST', body: 'offline' })).toMatch(/^202/)
      await api.start()
      await eventually(() => api.to('/api/notes').map(({ body }) => body)).toEqual(['offline'])
    } finally {
      await server.close()
    }
  })
}
