// A precached worker's runtime, which lies in files of its own beside a small sw.js.
import { readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { gunzipSync, gzipSync } from 'node:zlib'
import { ROOT } from '../harness/bundle.js'
import { control, eventually, expect, REVALIDATE } from '../harness/test.js'
import { both, test } from './host.js'

const QUEUE = { routes: [{ match: '/notes', queue: true }] }
const runtimeOf = ({ folder }) => readdirSync(folder).filter((name) => name.startsWith('carafe-'))
const downloads = (site) =>
  site.requests.filter(({ method, status }) => method === 'GET' && status === 200).map(({ path }) => path)

test('a deploy costs a visitor its changed files and a small sw.js', async ({ site, host }) => {
  host.deploy(1)
  await host.open()
  host.deploy(1, { 'app.js': 'document.body.append(", script 2")' })
  site.requests.length = 0
  expect(await host.settle()).toBe('activated')
  expect(downloads(site).sort()).toEqual(['/app.js', '/sw.js'])
  expect(gzipSync(host.file('sw.js')).length).toBeLessThan(2000)
  expect(await host.text()).toBe('page 1, script 2')
})

test('a hit starts only the front, and the rest is there when it is needed, offline after a restart', async ({
  site,
  host,
}) => {
  site.handle('/notes', () => ({ status: 201 }))
  const plain = { 'plain.html': '<!doctype html><link rel="icon" href="data:,">' }
  host.deploy(1, plain, QUEUE, REVALIDATE, ['--skip', 'plain.html'])
  // It notes what is imported, and puts off the work in the background that would need the rest too.
  const spy = `const imported = []
    self.importScripts = ((load) => (url) => (imported.push(url), load(url)))(importScripts)
    addEventListener('fetch', (event) => event.request.url.endsWith('/imported') && event.respondWith(Response.json(imported)))
    setTimeout = ((set) => (run, ms) => set(run, ms === 300 || ms === 2000 ? 1e6 : ms))(setTimeout);`
  writeFileSync(join(host.folder, 'sw.js'), spy + host.file('sw.js'))
  await host.open()
  await site.goOffline()
  await site.restartBrowser()
  await site.page.goto(`${site.url}/plain.html`)
  await site.devtools('ServiceWorker.stopAllWorkers')
  const run = (...args) => site.page.evaluate(([url, init]) => fetch(url, init).then((it) => it.text()), args)
  const imported = async () => JSON.parse(await run('/imported')).map((url) => /-rest-/.test(url))
  expect([await run('/app.js'), await imported()]).toEqual([`${host.file('app.js')}`, [false]])
  await run('/notes', { method: 'POST', body: 'offline' })
  expect(await imported()).toEqual([false, true])
  await site.start()
  await host.text()
  await eventually(() => site.to('/notes').map(({ body }) => body)).toEqual(['offline'])
})

for (const [name, part, reply, cause, words] of [
  ['is missing', 0, [control('max-age=3600'), '', 404], 'status', 'answered with 404'],
  ['is missing in part', 1, [{}, '', 404], 'status', 'answered with 404'],
  [
    'is answered with the app',
    0,
    [control('max-age=3600', { 'content-type': 'text/html' })],
    'wrong-type',
    'text/html',
  ],
  ['is empty', 1, [{}, ''], 'network-error', 'It is empty'],
]) {
  test(`while a new runtime ${name}, the old version serves and pages are told why`, async ({
    site,
    host,
  }) => {
    const warnings = []
    site.page.on('console', (message) => warnings.push(message.text()))
    host.deploy(1)
    await host.open()
    host.deploy(2, {}, QUEUE)
    const path = `/${runtimeOf(host)[part]}`
    site.serve(path, ...reply)
    await host.settle()
    const error = { url: site.url + path, cause, needed: true, message: expect.stringContaining(words) }
    await eventually(() => site.events('precacheerror')).toContainEqual(expect.objectContaining(error))
    await eventually(() => warnings.join()).toContain(`can't start without ${site.url}${path}`)
    expect(await host.text()).toBe(both(1))
    site.handle(path, undefined)
    // One try replaces the wrong answer that the browser's cache has kept.
    await eventually(() => host.settle().then(() => host.text())).toBe(both(2))
  })
}

test('under a CSP that refuses the runtime the old version serves, until the runtime is inline', async ({
  site,
  host,
}) => {
  const serveWorker = (policy) =>
    site.serve('/sw.js', { ...REVALIDATE, 'content-security-policy': policy }, host.file('sw.js'))
  host.deploy(1)
  serveWorker("require-trusted-types-for 'script'")
  await host.open()
  host.deploy(2)
  serveWorker("script-src 'nonce-1'")
  await host.settle()
  await eventually(() => site.events('precacheerror')).toContainEqual(
    expect.objectContaining({ message: expect.stringMatching(/Content-Security-Policy.*inlineRuntime/) }),
  )
  await site.goOffline()
  expect(await host.text()).toBe(both(1))
  await site.start()
  host.deploy(2, {}, {}, REVALIDATE, ['--inline-runtime'])
  serveWorker("script-src 'nonce-1'")
  await eventually(() => host.settle().then(() => host.text())).toBe(both(2))
  expect(runtimeOf(host)).toEqual([])
})

test("the release's writes and old tabs outlast a deploy of this layout, and so do ours a rollback", async ({
  site,
  host,
}) => {
  const release = gunzipSync(readFileSync(`${ROOT}e2e/fixtures/worker-67a88b3-precache.js.gz`))
  const taken = []
  let isDown = true
  site.handle('/notes', ({ body }, response) => (isDown ? void response.destroy() : (taken.push(body), {})))
  site.handle('/carafe-probe', (_, response) => (isDown ? void response.destroy() : {}))
  async function deploy(version, isRelease) {
    host.deploy(version, { 'lazy.js': `lazy ${version}` }, QUEUE)
    // The settings are the second line, whatever follows them.
    const settings = `${host.file('sw.js')}`.split('\n')[1]
    if (isRelease) writeFileSync(join(host.folder, 'sw.js'), `${settings}\n${release}`)
    await (version === 1 ? host.open() : host.settle())
    const tab = await site.context.newPage()
    await tab.goto(site.url)
    expect(await tab.innerText('body')).toBe(both(version))
    const { status } = await site.get('/notes', { method: 'POST', body: `${version}` })
    expect(status).toBe(202)
    return tab
  }
  const tabs = [await deploy(1, true), await deploy(2, false), await deploy(3, true), await deploy(4, false)]
  const lazy = (tab) => tab.evaluate(() => fetch('/lazy.js').then((response) => response.text()))
  expect(await Promise.all(tabs.map(lazy))).toEqual(['lazy 1', 'lazy 2', 'lazy 3', 'lazy 4'])
  isDown = false
  await site.call('sendWrites')
  expect(taken).toEqual(['1', '2', '3', '4'])
})
