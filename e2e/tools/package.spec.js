import { execFileSync } from 'node:child_process'
import {
  cpSync,
  existsSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  rmSync,
  writeFileSync,
} from 'node:fs'
import { tmpdir } from 'node:os'
import { dirname, join } from 'node:path'
import { pathToFileURL } from 'node:url'
import { ROOT } from '../harness/bundle.js'
import { eventually, expect, REVALIDATE, test } from '../harness/test.js'

test.describe.configure({ mode: 'serial', timeout: 300_000 })

// A nested npm must not inherit this run's project folder and flags.
const env = Object.fromEntries(
  Object.entries(process.env).filter(
    ([name]) => !/^npm_(package|lifecycle|config_local)|^NODE_ENV$/.test(name),
  ),
)
const run = (cwd, command, ...args) =>
  execFileSync(command, args, { cwd, env, encoding: 'utf8', stdio: 'pipe' })
const tool = (name) => `${ROOT}node_modules/.bin/${name}`
const install = (cwd, ...specs) =>
  run(cwd, 'npm', 'install', '--prefer-offline', '--no-audit', '--no-fund', ...specs)
let outside, app, tarball

function write(folder, files) {
  for (const [path, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, path)), { recursive: true })
    writeFileSync(join(folder, path), content)
  }
}

function writeApp(version, options = {}, config = {}) {
  write(app, {
    'index.html':
      '<!doctype html><title>App</title><script type="module" src="/main.js"></script><p id="out"></p>',
    'about/index.html': `<!doctype html><title>About</title>about ${version}`,
    'public/plain.txt': 'from the public folder',
    'main.js': `import { register } from 'carafe-cache/window'
      self.openLazy = async () => (await import('./lazy.js')).default
      self.carafe = await register()
      carafe.addEventListener('versionready', () => (document.title = 'Update ready'))
      out.textContent = 'shell ${version}'`,
    'lazy.js': `export default 'lazy ${version}'`,
    'vite.config.js': `import { carafe } from 'carafe-cache/vite'
      export default { plugins: [carafe(${JSON.stringify(options)})], ...${JSON.stringify(config)},
        build: { rolldownOptions: { input: ['index.html', 'about/index.html'] } } }`,
  })
}
const buildApp = (...args) => (writeApp(...args), run(app, 'npx', 'vite', 'build'))
const controlled = (page) =>
  page.waitForFunction(() => navigator.serviceWorker.controller?.state === 'activated')

test.beforeAll(() => {
  outside = mkdtempSync(join(tmpdir(), 'carafe-'))
  app = join(outside, 'app')
  // A copy of what a clone would hold, so that packing rebuilds its own dist/ and not the one that other tests use.
  const source = join(outside, 'source')
  const isSource = (path) =>
    !/^(node_modules|dist|\.git|test-results|demo\/dist)$/.test(path.slice(ROOT.length))
  cpSync(ROOT, source, { recursive: true, filter: isSource })
  run(source, 'git', 'init', '--quiet')
  run(source, 'git', 'add', '.')
  run(
    source,
    'git',
    '-c',
    'user.name=test',
    '-c',
    'user.email=test@example.com',
    '-c',
    'commit.gpgsign=false',
    'commit',
    '--quiet',
    '-m',
    'Copy',
  )
  run(source, 'npm', 'ci', '--include=dev', '--prefer-offline', '--ignore-scripts')
  tarball = join(
    outside,
    run(source, 'npm', 'pack', '--silent', '--pack-destination', outside).trim().split('\n').at(-1),
  )
  write(app, { 'package.json': '{ "type": "module", "private": true }' })
  install(app, tarball, `vite@${JSON.parse(readFileSync(`${ROOT}node_modules/vite/package.json`)).version}`)
})
test.afterAll(() => rmSync(outside, { recursive: true, force: true }))

test('publint and arethetypeswrong pass on the tarball', () => {
  expect(run(ROOT, tool('publint'), '--strict', tarball)).not.toMatch(/Errors:|Warnings:/)
  // The classic scripts are files to copy, not modules to import.
  const scripts = ['sw', 'register', 'inspector', 'window'].map((name) => `dist/${name}.js`)
  expect(() =>
    run(ROOT, tool('attw'), tarball, '--profile', 'esm-only', '--exclude-entrypoints', ...scripts),
  ).not.toThrow()
})

test('an install from git builds the package, and every entry imports in Node', () => {
  const user = join(outside, 'git-user')
  write(user, { 'package.json': '{ "type": "module", "private": true }' })
  install(user, `git+${pathToFileURL(join(outside, 'source'))}`)
  for (const file of ['sw.js', 'register.js', 'window/index.d.ts'])
    expect(existsSync(`${user}/node_modules/carafe-cache/dist/${file}`)).toBe(true)
  const program = `for (const entry of ['', '/sw', '/window', '/fetch', '/inspector']) console.log(Object.keys(await import('carafe-cache' + entry)).join(' '))`
  expect(run(user, 'node', '--input-type=module', '-e', program).trim().split('\n')).toEqual([
    'createCache memoize toPrometheus weighers withLifetime',
    'createCarafe',
    'register',
    'createHttpCache',
    'CarafeInspector',
  ])
})

test('a Vite app under a base and a strict CSP opens a lazy route offline, and updates to its next version', async ({
  site,
}) => {
  const { page } = site
  buildApp('one', {}, { base: '/shop/' })
  site.serveFolder(
    join(app, 'dist'),
    { ...REVALIDATE, 'content-security-policy': "default-src 'self'" },
    '/shop/',
  )
  await page.goto(`${site.url}/shop/`)
  await controlled(page)
  await site.goOffline()
  await page.reload()
  await expect(page.locator('#out')).toHaveText('shell one')
  const old = await site.context.newPage()
  await old.goto(`${site.url}/shop/`)
  expect([
    await page.evaluate('openLazy()'),
    await page.evaluate('fetch("plain.txt").then((r) => r.text())'),
  ]).toEqual(['lazy one', 'from the public folder'])
  expect((await site.navigate('/shop/about/')).text).toBe('about one')

  buildApp('two', {}, { base: '/shop/' })
  await site.start()
  await site.update()
  await expect(page).toHaveTitle('Update ready')
  await page.reload()
  await expect(page.locator('#out')).toHaveText('shell two')
  expect([await page.evaluate('openLazy()'), await old.evaluate('openLazy()')]).toEqual([
    'lazy two',
    'lazy one',
  ])
})

test("the plugin bundles the app's own worker and hands it the manifest, under a relative base", async ({
  site,
}) => {
  write(app, {
    'worker.ts': `import { createCarafe } from 'carafe-cache/sw'
      createCarafe({ precache: CARAFE_MANIFEST, routes: [{ match: ({ url }) => url.pathname === '/a', cacheControl: (): string => 'max-age=60' }] }).listen()`,
  })
  buildApp('one', { worker: 'worker.ts' }, { base: './' })
  expect(readFileSync(join(app, 'dist/sw.js'), 'utf8')).not.toMatch(/parse5|tinyglobby|jsonc|node:/)
  site.serveFolder(join(app, 'dist'), REVALIDATE, '/any/')
  site.serve('/a', {})
  await site.page.goto(`${site.url}/any/about/`)
  await controlled(site.page)
  const read = () => site.page.evaluate('fetch("/a").then((r) => r.text())')
  expect([await read(), await read()]).toEqual(['v1', 'v1'])
  await site.goOffline()
  expect((await site.navigate('/any/')).url).toBe(`${site.url}/any/`)
})

/** Leaves a tab under a production build's worker, and starts Vite's development server on the same port. */
async function developAfterBuild(site, plugins = []) {
  buildApp('built')
  site.handle('/', () => ({ headers: REVALIDATE, body: readFileSync(join(app, 'dist/index.html')) }))
  site.serve('/register.js', REVALIDATE, readFileSync(join(app, 'dist/register.js')))
  site.serveFolder(join(app, 'dist'))
  await site.page.goto(site.url)
  await controlled(site.page)
  await site.stop()

  writeApp('live')
  const { createServer } = await import(pathToFileURL(join(app, 'node_modules/vite/dist/node/index.js')))
  const server = await createServer({
    root: app,
    plugins,
    logLevel: 'error',
    server: { host: '127.0.0.1', port: site.port, strictPort: true },
  })
  return server.listen()
}

test('in development nothing is cached, and a worker from a production build steps aside', async ({
  site,
}) => {
  const { page } = site
  const server = await developAfterBuild(site)
  try {
    await page.goto(site.url, { waitUntil: 'commit' })
    await expect(page.locator('#out')).toHaveText('shell live', { timeout: 60_000 })
    const state = () =>
      page.evaluate(async () => [
        self.carafe?.available,
        navigator.serviceWorker.controller,
        await indexedDB.databases(),
      ])
    await eventually(() => state().catch(String)).toEqual([false, null, []])
    // Writing the config too would restart the server in the middle of the page's reload.
    write(app, {
      'main.js': readFileSync(join(app, 'main.js'), 'utf8').replace('shell live', 'shell edited'),
    })
    await expect(page.locator('#out')).toHaveText('shell edited')
  } finally {
    await server.close()
  }
})

test('in development a worker steps aside even while a request keeps it from being replaced', async ({
  site,
}) => {
  let polls = 0
  const neverAnswers = {
    name: 'poll',
    configureServer: ({ middlewares }) => void middlewares.use('/poll', () => polls++),
  }
  const server = await developAfterBuild(site, [neverAnswers])
  try {
    await site.page.evaluate(() => void fetch('/poll').catch(() => {}))
    await eventually(() => polls).toBe(1)
    write(app, { 'new.html': '<!doctype html><title>New</title>' })
    const tab = await site.context.newPage()
    await tab.goto(`${site.url}/new.html`, { waitUntil: 'commit' })
    const state = async () => [
      navigator.serviceWorker.controller,
      await navigator.serviceWorker.getRegistrations(),
      await caches.keys(),
    ]
    await eventually(() => tab.evaluate(state).catch(String)).toEqual([null, [], []])
  } finally {
    await server.close()
  }
})

test('the command makes a real static site work offline, updates it, and removes itself', async ({
  site,
}) => {
  const { page } = site
  const folder = site.temporaryFolder()
  // SB Admin 2, by Start Bootstrap (MIT).
  cpSync(`${ROOT}node_modules/startbootstrap-sb-admin-2`, folder, { recursive: true })
  const add = () =>
    run(
      app,
      'npx',
      'carafe-cache',
      'add',
      folder,
      '--precache',
      '--base',
      '/admin/',
      '--exclude',
      '**/svgs/solid/**',
    )
  const files = Number(/Precache: (\d+) files/.exec(add())[1])
  expect(files).toBeGreaterThan(500)
  site.serveFolder(folder, REVALIDATE, '/admin/')
  await page.goto(`${site.url}/admin/`)
  await controlled(page)
  await site.goOffline()
  await site.restartBrowser()
  await site.page.goto(`${site.url}/admin/tables.html`)
  await expect(site.page.locator('#dataTable_info')).toContainText('Showing 1 to 10')

  write(folder, {
    'blank.html': readFileSync(join(folder, 'blank.html'), 'utf8').replace(
      '>Blank Page</h1>',
      '>Second version</h1>',
    ),
  })
  add()
  site.requests.length = 0
  await site.start()
  await site.update()
  // The browser's cache has been emptied, so the runtime comes again.
  const downloads = site.requests.filter(
    ({ method, path }) => method === 'GET' && !/^\/(favicon\.ico|admin\/carafe-[\w-]+\.js)$/.test(path),
  )
  expect([...new Set(downloads.map(({ path }) => path))].sort()).toEqual([
    '/admin/blank.html',
    '/admin/sw.js',
  ])
  expect((await site.navigate('/admin/blank')).text).toContain('Second version')

  run(app, 'npx', 'carafe-cache', 'remove', folder)
  expect(readdirSync(folder)).not.toContain('register.js')
  await site.page.evaluate(async () => void (await navigator.serviceWorker.getRegistration())?.update())
  await eventually(() =>
    site.page.evaluate(async () => [
      await navigator.serviceWorker.getRegistrations(),
      await indexedDB.databases(),
    ]),
  ).toEqual([[], []])
})
