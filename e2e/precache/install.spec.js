// What an install costs a visitor: when it begins, and which files it downloads.
import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { appFiles, settleWorker } from '../harness/host.js'
import { control, eventually, expect, REVALIDATE } from '../harness/test.js'
import { both, test } from './host.js'

const downloads = (site, path) =>
  site.to(path).filter(({ method, status }) => method === 'GET' && status === 200).length
const LARGE = { 'app.js': `document.body.append(", script 1")\n//${'x'.repeat(100_000)}` }

for (const headers of [REVALIDATE, control('max-age=3600')]) {
  test(`under ${headers['cache-control']}, a first visit downloads no file twice`, async ({ site, host }) => {
    host.deploy(1, LARGE, {}, headers)
    await site.page.goto(site.url)
    expect(await site.page.evaluate(settleWorker)).toBe('activated')
    const paths = ['/', '/index.html', '/app.js', '/register.js', '/photo.svg']
    expect(paths.map((path) => downloads(site, path))).toEqual([1, 0, 1, 1, 1])
    await site.goOffline()
    expect([await host.text(), await host.text('/index.html')]).toEqual([both(1), both(1)])
  })
}

test("the browser's copies are not taken from an earlier deploy, nor a page's earlier headers", async ({
  site,
  host,
}) => {
  host.deploy(1, {}, {}, control('max-age=3600'))
  await site.page.goto(`${site.url}/tools`)
  for (const path of ['/app.js', '/index.html']) await site.get(path)
  host.deploy(1, { 'app.js': appFiles(2)['app.js'] }, {}, control('max-age=3600', { 'x-edition': 'second' }))
  await host.open()
  await site.goOffline()
  expect([await host.text(), downloads(site, '/index.html')]).toEqual(['page 1, script 2', 1])
  expect((await site.get('/index.html')).headers['x-edition']).toBe('second')
})

test('an install begins once the page has loaded', async ({ site, host }) => {
  host.deploy(1, { 'index.html': `${appFiles(1)['index.html']}<img src="/slow.svg">`, 'slow.svg': '' })
  const release = site.hold('/slow.svg')
  await site.page.goto(site.url, { waitUntil: 'domcontentloaded' })
  const waiting = () => site.page.evaluate(async () => (await navigator.locks.query()).pending.length)
  await eventually(waiting).toBe(1)
  expect(site.count('/photo.svg')).toBe(0)
  release()
  await site.page.evaluate(settleWorker)
  expect([downloads(site, '/photo.svg'), downloads(site, '/slow.svg')]).toEqual([1, 1])
})

function deploySavingData(host, version, headers) {
  host.deploy(version, { 'about.html': `<p>about ${version}`, 'lazy.js': `lazy ${version}` }, {}, headers)
  const saving = 'Object.defineProperty(navigator, "connection", { value: { saveData: true } });'
  writeFileSync(join(host.folder, 'sw.js'), saving + host.file('sw.js'))
}

test('under Save-Data a new version runs no fresh copy of an earlier one', async ({ site, host }) => {
  const read = async () => [await host.text('/about.html'), await site.text('/lazy.js')]
  deploySavingData(host, 1, control('max-age=600'))
  await host.open()
  expect(await read()).toEqual(['about 1', 'lazy 1'])
  deploySavingData(host, 2, control('max-age=600'))
  await host.settle()
  await site.page.reload()
  await eventually(read).toEqual(['about 2', 'lazy 2'])
  expect(site.count('/photo.svg')).toBe(0)
})

test('under Save-Data an install fetches what the version needs, and other files come as they are used', async ({
  site,
  host,
}) => {
  const deploy = (version) => deploySavingData(host, version)
  deploy(1)
  await host.open()
  expect([await host.precached(), await site.events('precacheerror')]).toEqual([
    ['/app.js', '/register.js'],
    [],
  ])
  const tab = await site.context.newPage()
  await tab.goto(site.url)
  await eventually(host.precached).toContain('/index.html')

  deploy(2)
  await eventually(() => host.settle().then(() => host.text())).toBe(both(2))
  expect([site.count('/photo.svg'), site.count('/about.html')]).toEqual([0, 0])
  await site.goOffline()
  expect(await host.text()).toBe(both(2))
})
