// The examples for webpack and Rspack, as a visitor and a developer meet them.
import { execFile } from 'node:child_process'
import { readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { promisify } from 'node:util'
import { expect, test } from '../harness/test.js'
import { App } from './app.js'

const controlled = (tab) =>
  tab.waitForFunction(() => navigator.serviceWorker.controller?.state === 'activated')

/** Builds as a task runner would that has a development server loaded. */
const watchScript = (name) => `
  import fs from 'node:fs'
  import { ${name === 'webpack' ? 'default' : 'rspack'} as bundler } from '${name === 'webpack' ? 'webpack' : '@rspack/core'}'
  import { createFsFromVolume, Volume } from 'memfs'
  process.env.WEBPACK_SERVE = 'true'
  const create = async (use) => bundler({ ...(await import('./${name}.config.js?' + use)).default, mode: 'production' })
  const runtime = () => fs.readFileSync('dist/' + fs.readdirSync('dist').find((file) => file.startsWith('carafe-')), 'utf8')
  const watcher = await create('watch')
  await new Promise((resolve) => {
    const watching = watcher.watch({}, () =>
      runtime().includes('second') ? watching.close(resolve) : fs.writeFileSync('src/extra.js', 'self.extra = "second"'))
  })
  console.log('the worker was rebuilt')
  const memory = createFsFromVolume(new Volume())
  const compiler = Object.assign(await create('memory'), { outputFileSystem: memory })
  await new Promise((resolve) => compiler.run(resolve))
  const page = memory.readFileSync(compiler.outputPath + '/index.html', 'utf8')
  const hasScript = memory.readdirSync(compiler.outputPath).some((file) => file.startsWith('main.') && page.includes(file))
  console.log('in memory:', /data-carafe="(.*?)"/.exec(page)[1] + ',', hasScript && 'with its script')
  process.exit()`

test('an app opens offline, takes a deploy, and keeps the chunks of an old tab', async ({ site }, {
  project: { name },
}) => {
  const app = new App(name, { base: name === 'webpack' ? '/app' : '' })
  const build = () => app.npm('run', 'build')
  const goOffline = () => app.stop().then(() => site.emptyHttpCache())
  async function open(path = '/') {
    const tab = await site.context.newPage()
    await tab.goto(app.url + path)
    return tab
  }
  async function expectVersion(tab, version) {
    await tab.getByRole('button').click()
    await expect(tab.locator('h1, p')).toHaveText([
      `Home, version ${version}`,
      `Loaded later, version ${version}`,
    ])
  }
  async function deploy(tab, version) {
    await app.stop()
    app.edit(`version ${version - 1}`, `version ${version}`)
    await build()
    await app.serveFolder('dist')
    await tab.evaluate(async () => {
      const replaced = new Promise((resolve) => (navigator.serviceWorker.oncontrollerchange = resolve))
      await (await navigator.serviceWorker.ready).update()
      await replaced
    })
    await controlled(tab)
  }
  try {
    await app.install('memfs@4.17.2')
    const configFile = `${name}.config.js`
    const config = readFileSync(join(app.folder, configFile), 'utf8')
    const configure = (...change) => app.write({ [configFile]: config.replace(...change) })
    expect(await build()).toMatch(/Precache: 4 files/)
    await app.serveFolder('dist')
    await controlled(await open())
    await goOffline()
    await expectVersion(await open('/any/route'), 1)

    const old = await open()
    await deploy(old, 2)
    await expectVersion(old, 1)
    await goOffline()
    await expectVersion(await open(), 2)

    await test.step("the app's own worker is bundled, and is given the manifest", async () => {
      app.write({
        'src/worker.js': `import { createCarafe } from 'carafe-cache/sw'
          addEventListener('fetch', (event) => event.request.url.endsWith('/own') &&
            event.respondWith(import('./lazy.js').then((lazy) => new Response(lazy.default))))
          createCarafe({ precache: CARAFE_MANIFEST }).listen()`,
      })
      configure("shell: 'index.html'", "worker: 'src/worker.js'")
      await deploy(old, 3)
      await goOffline()
      await expectVersion(await open(), 3)
      await expect((await open('/own')).locator('body')).toHaveText('Loaded later, version 3')
      expect(readdirSync(join(app.folder, 'dist')).filter((file) => /^carafe/.test(file))).toHaveLength(1)
    })

    await test.step("a watch follows the worker's files, and a build in memory is one for development", async () => {
      app.write({ 'watch.js': watchScript(name), 'src/extra.js': 'self.extra = "first"' })
      app.write({ 'src/worker.js': "import './extra.js'" })
      const { stdout } = await promisify(execFile)('node', ['watch.js'], { cwd: app.folder, timeout: 90_000 })
      expect(stdout).toMatch(/the worker was rebuilt[^]*in memory: off, with its script/)
    })

    await test.step("a set-up that can't work fails the build", async () => {
      app.write({ 'src/worker.js': "import './missing.js'" })
      await expect(build()).rejects.toThrow('missing.js')
      configure("shell: 'index.html'", "shell: 'app.html'")
      await expect(build()).rejects.toThrow('Name a page that the build has')
      configure(/publicPath: .*?`,/, "publicPath: 'assets/',")
      await expect(build()).rejects.toThrow('the pages lie outside output.path')
    })

    await test.step('in development the worker steps aside', async () => {
      app.write({ [configFile]: config })
      app.edit('version 3', 'version 4')
      await app.npm('exec', '--no', '--', name, 'build', '--mode', 'development')
      await app.serveFolder('dist')
      const tab = await site.context.newPage()
      await tab.goto(`${app.url}/`, { waitUntil: 'commit' })
      await expect(tab.locator('h1')).toHaveText('Home, version 4')
      await expect(tab.locator('script[data-carafe=off]')).toBeAttached()
      expect(await tab.evaluate(() => navigator.serviceWorker.getRegistrations())).toEqual([])
    })
  } finally {
    await app.stop()
  }
})
