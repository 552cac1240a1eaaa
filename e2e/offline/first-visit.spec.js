import { readFileSync } from 'node:fs'
import { ROOT } from '../harness/bundle.js'
import { dumpStorage } from '../harness/database.js'
import { built } from '../harness/scripts.js'
import { control, eventually, expect, HOUR, html, REVALIDATE, SVG, test } from '../harness/test.js'

const TAG = '<script src="/register.js"></script>'
const onDisk = async (site) => (await site.page.evaluate(dumpStorage)).heads.map(({ url }) => url)

test("after one visit, reveal.js's deck opens and turns its slides with the origin gone", async ({
  site,
}) => {
  const folder = `${ROOT}node_modules/reveal.js`
  site.serveFolder(folder)
  site.serve('/sw.js', REVALIDATE, built('sw.js'))
  site.serve(
    '/demo.html',
    REVALIDATE,
    readFileSync(`${folder}/demo.html`, 'utf8').replace('</head>', `${TAG}</head>`),
  )
  await site.page.goto(`${site.url}/demo.html`)
  const loaded = await site.page.evaluate(() =>
    performance
      .getEntriesByType('resource')
      .map(({ name }) => name)
      .filter((name) => name.startsWith(`${origin}/dist`)),
  )
  expect(loaded.length).toBeGreaterThan(8)
  await eventually(() => onDisk(site)).toEqual(expect.arrayContaining([`${site.url}/demo.html`, ...loaded]))
  expect(site.count('/demo.html')).toBe(1)

  await site.goOffline()
  await site.restartBrowser()
  await site.page.goto(`${site.url}/demo.html`)
  await expect(site.page.locator('.reveal.ready')).toBeVisible()
  await site.page.keyboard.press('ArrowRight')
  await expect(site.page.locator('section.present h2').first()).toHaveText('Hello There')
  await expect(site.page.locator('.reveal-viewport')).toHaveCSS('background-color', 'rgb(25, 25, 25)')
})

test('one visit keeps the scripts, styles, fonts and images, and repeats no request', async ({ site }) => {
  const files = {
    '/app.js': 'import "/part.js"; fetch("/api/once")',
    '/part.js': 'document.title = "ran"',
    '/app.css':
      '@font-face { font-family: own; src: url(/own.woff2) } body { font-family: own; color: rgb(1, 2, 3) }',
    '/own.woff2': 'not really a font',
    '/logo.svg': SVG,
  }
  for (const [path, body] of Object.entries(files)) site.serve(path, REVALIDATE, body)
  site.serve('/api/once', HOUR)
  const body = `${TAG}<link rel="stylesheet" href="/app.css"><script type="module" src="/app.js"></script>text<img src="/logo.svg">`
  site.serve('/invite/', control('no-cache', { etag: '"1"' }), html(body))
  site.deploy()
  await site.page.goto(`${site.url}/invite/?token=1`)
  const expected = [...Object.keys(files), '/invite/?token=1', '/kit.js', '/register.js']
  await eventually(async () => (await onDisk(site)).sort()).toEqual(
    expected.map((path) => site.url + path).sort(),
  )
  expect(['/invite/', '/api/once', '/app.js', '/logo.svg'].map((path) => site.count(path))).toEqual([
    1, 1, 1, 1,
  ])

  await site.goOffline()
  await site.restartBrowser()
  await site.page.goto(`${site.url}/invite/?token=1`)
  await expect(site.page).toHaveTitle('ran')
  await expect(site.page.locator('body')).toHaveCSS('color', 'rgb(1, 2, 3)')
  await expect(site.page.locator('img')).toHaveJSProperty('naturalWidth', 8)
  expect(await site.text('/own.woff2')).toBe(files['/own.woff2'])
})

test('a one-time page that the browser did not keep is not asked for again', async ({ site }) => {
  site.serve(
    '/once/',
    control('no-store'),
    html(`${TAG}<img src="/counter.svg"><script src="/counter.js"></script>`),
  )
  site.serve('/counter.svg', control('no-store'), SVG)
  site.serve('/counter.js', control('no-store'), ';')
  site.deploy()
  await site.page.goto(`${site.url}/once/`)
  await eventually(() => onDisk(site)).toContain(`${site.url}/register.js`)
  expect(['/once/', '/counter.svg', '/counter.js'].map((path) => site.count(path))).toEqual([1, 1, 1])
})
