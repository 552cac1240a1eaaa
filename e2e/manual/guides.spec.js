// The guides' own blocks of code, run as a reader would run them.
import { spawnSync } from 'node:child_process'
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { ROOT } from '../harness/bundle.js'
import { startNginx } from '../harness/nginx.js'
import { eventually, expect, test } from '../harness/test.js'

function firstBlock(guide, language) {
  const text = readFileSync(`${ROOT}docs/${guide}.md`, 'utf8')
  return new RegExp(`^\`\`\`${language}\\n([^]*?)^\`\`\``, 'm').exec(text)[1]
}

function run(cwd, script, ...args) {
  const { status, stdout, stderr } = spawnSync(process.execPath, [ROOT + script, ...args], {
    cwd,
    encoding: 'utf8',
  })
  return { status, output: stdout + stderr }
}

test("the testing guide's test passes for the single-page guide's app, and fails with no shell", () => {
  test.slow()
  // Inside the project, the package's own name leads to dist/.
  const app = test.info().outputPath()
  mkdirSync(app, { recursive: true })
  const write = (name, text) => writeFileSync(join(app, name), text)
  const launchOptions = { executablePath: process.env.CHROMIUM_PATH }
  write(
    'playwright.config.js',
    `export default ${JSON.stringify({ outputDir: 'out', use: { launchOptions } })}`,
  )
  write('offline.spec.js', firstBlock('testing', 'js'))
  write(
    'index.html',
    '<!doctype html><title>Notes</title><h1></h1><script type="module" src="/main.js"></script>',
  )
  write('main.js', "document.querySelector('h1').textContent = 'Notes'")
  function testWith(config) {
    write('vite.config.ts', config)
    expect(run(app, 'node_modules/vite/bin/vite.js', 'build')).toMatchObject({ status: 0 })
    return run(app, 'node_modules/@playwright/test/cli.js', 'test').output
  }

  const config = firstBlock('single-page-app', 'ts')
  expect(testWith(config)).toContain('1 passed')
  expect(testWith(config.replace("shell: '/index.html'", ''))).toMatch(/page\.goto: net::ERR_[^]*1 failed/)
})

test("with the server-rendered guide's nginx lines, a public page outlives its application, and a private one doesn't", async ({
  site,
}) => {
  const page = (text) => `<!doctype html><head><link rel="icon" href="data:,"></head><p>${text}`
  site.serve('/news/', { 'cache-control': 'no-cache', etag: '"1"' }, page('The news'))
  site.serve('/account/', { 'cache-control': 'private, no-cache', etag: '"1"' }, page('My account'))
  const files = site.temporaryFolder()
  expect(run(files, 'dist/cli/main.js', 'add', '.')).toMatchObject({ status: 0 })
  const lines = firstBlock('server-rendered', 'nginx')
    .replace('/srv/carafe', files)
    .replace('http://127.0.0.1:8000', site.url)
  const nginx = await startNginx(site.temporaryFolder(), lines)
  const textOf = async (path) => {
    await site.page.goto(nginx.url + path)
    return site.page.locator('body').innerText()
  }
  try {
    await textOf('/news/')
    await site.page.waitForFunction(() => navigator.serviceWorker.controller)
    expect([await textOf('/account/'), await textOf('/news/')]).toEqual(['My account', 'The news'])
    await site.goOffline()
    await eventually(async () => (await fetch(`${nginx.url}/news/`)).status).toBe(502)
    expect(await textOf('/news/')).toBe('The news')
    expect(await textOf('/account/')).toContain('502 Bad Gateway')
  } finally {
    await nginx.stop()
  }
})
