// What real hosts, adapters and policies do to a precached site.
import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { setTimeout as delay } from 'node:timers/promises'
import { settleWorker } from '../harness/host.js'
import { control, eventually, expect, NO_STORE, REVALIDATE } from '../harness/test.js'
import { both, test } from './host.js'

const ISOLATED = {
  'cross-origin-opener-policy': 'same-origin',
  'cross-origin-embedder-policy': 'require-corp',
  'content-security-policy': "object-src 'none'",
}

for (const [name, rewrite] of [
  ['as it was built', (page) => page],
  ['rewritten by the host', (page) => `${page}<!-- more -->`],
]) {
  test(`a folder's page, ${name}, has the headers of the folder's address`, async ({ site, host }) => {
    const editor = { 'editor/index.html': '<!doctype html><p>editor' }
    host.deploy(1, editor)
    const page = rewrite(host.file('editor/index.html'))
    site.serve('/editor/', { ...REVALIDATE, ...ISOLATED }, page)
    site.serve('/editor/index.html', REVALIDATE, page)
    await host.open()
    host.deploy(2, editor)
    await host.settle()
    await site.goOffline()
    const response = await site.page.goto(`${site.url}/editor/`)
    expect([response.headers(), await site.page.evaluate('crossOriginIsolated')]).toMatchObject([
      ISOLATED,
      true,
    ])
  })
}

test("where the folder's address is another page, or is refused, the file itself is precached", async ({
  site,
  host,
}) => {
  host.deploy(1, { 'a/index.html': '<p>file a', 'b/index.html': '<p>file b' })
  site.serve('/a/', NO_STORE, '<p>made by a script')
  site.serve('/b/', {}, '', 403)
  await host.open()
  await site.goOffline()
  expect([await host.text('/a/index.html'), await host.text('/b/index.html')]).toEqual(['file a', 'file b'])
})

test("once the precache is gone, the browser's cache holds no page that is older than its script", async ({
  site,
  host,
}) => {
  host.deploy(1, {}, {}, control('max-age=600'))
  await site.page.goto(site.url)
  await site.page.evaluate(settleWorker)
  host.deploy(2, {}, {}, control('max-age=600'))
  await host.open()
  await site.call('unregister')
  site.serve('/sw.js', {}, '', 404)
  expect(await host.text()).toBe(both(2))
})

test("a file's URL with a deploy's id finds it, also in an old tab after a deploy has removed it", async ({
  site,
  host,
}) => {
  host.deploy(1, { 'chunk-0a1b2c3d.js': 'one' })
  await host.open()
  const old = await site.context.newPage()
  await old.goto(site.url)
  host.deploy(2, { 'chunk-4e5f6a7b.js': 'two' })
  await host.settle()
  const current = await site.context.newPage()
  await current.goto(site.url)
  site.serve('/chunk-4e5f6a7b.js', NO_STORE, 'from the host')
  const read = (tab, url) => tab.evaluate((url) => fetch(url).then((it) => it.text()), url)
  expect([
    await read(old, '/chunk-0a1b2c3d.js?dpl=dpl_1'),
    await read(current, '/chunk-4e5f6a7b.js?dpl=dpl_2'),
    await read(current, '/chunk-4e5f6a7b.js?dpl=dpl_2&width=1'),
    await read(current, '/chunk-4e5f6a7b.js?xdpl=1'),
  ]).toEqual(['one', 'two', 'from the host', 'from the host'])
})

for (const [name, pollMs, lanes] of [
  ['has a long poll open', 600_000, 1],
  ['polls back to back', 100, 1],
  ['has three slow polls that overlap', 2500, 3],
]) {
  test(`activateUpdate takes over within seconds from a page that ${name}`, async ({ site, host }) => {
    site.handle('/poll', () => delay(pollMs, { headers: NO_STORE }, { ref: false }))
    const options = { activate: 'on-request' }
    host.deploy(1, {}, options)
    const tab = await site.unwatchedTab()
    await tab.goto(`${site.url}/tools`)
    await tab.run(async (lanes) => {
      await kit.connect().then(kit.controlled)
      const poll = () =>
        fetch('/poll')
          .then((it) => it.text())
          .then(poll, () => (self.hasFailed = true))
      for (let i = 0; i < lanes; i++) setTimeout(poll, 700 * i)
    }, lanes)
    await eventually(() => site.count('/poll')).toBeGreaterThanOrEqual(lanes)
    host.deploy(2, {}, options)
    const outcome = await tab.run(async () => {
      const ready = new Promise((resolve) => carafe.addEventListener('versionready', resolve))
      await carafe.checkForUpdate()
      await ready
      const late = new Promise((resolve) => setTimeout(resolve, 20_000, 'late'))
      return [await Promise.race([carafe.activateUpdate(), late]), !!self.hasFailed]
    })
    expect(outcome).toEqual([true, false])
  })
}

test('under Trusted Types the worker registers', async ({ site, host }) => {
  host.deploy(1, {}, {}, { ...REVALIDATE, 'content-security-policy': "require-trusted-types-for 'script'" })
  await site.page.goto(site.url)
  await site.page.waitForFunction(() => navigator.serviceWorker.controller)
  await site.goOffline()
  expect(await host.text()).toBe(both(1))
})

test('a browser other than Chromium is given no static route, though it could take one', async ({
  site,
  host,
}) => {
  host.deploy(1)
  const other = `delete WorkerNavigator.prototype.userAgentData
    InstallEvent.prototype.addRoutes = () => fetch('/routed');`
  writeFileSync(join(host.folder, 'sw.js'), other + host.file('sw.js'))
  site.serve('/logout', { location: '/' }, '', 302)
  await host.open()
  expect([await host.text('/logout'), site.count('/routed')]).toEqual([both(1), 0])
})
