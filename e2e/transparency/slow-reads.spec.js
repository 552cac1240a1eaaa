// Reads that take an origin's connections: each reaches it once, and those that were abandoned get out of the way.
import { setTimeout as delay } from 'node:timers/promises'
import { control, eventually, expect, HOUR, NO_STORE, test } from '../harness/test.js'

const SLOW_MS = 2000
const range = (count) => Array.from({ length: count }, (_, i) => i)
const open = (site, path) => site.to(path).filter(({ isClosed }) => !isClosed).length
const burst = (site, count) => Promise.all(range(count).map((i) => site.get(`/slow?${i}`)))
const serveSlowly = (site, headers, body = ({ url }) => url) =>
  site.handle('/slow', (request) => delay(SLOW_MS, { headers, body: body(request) }))

for (const [name, headers] of Object.entries({ unstored: NO_STORE, stored: HOUR })) {
  test(`24 slow reads that are ${name} reach the origin once each, and show no redirect`, async ({
    site,
  }) => {
    serveSlowly(site, headers)
    await site.open()
    const expected = range(24).map((i) => ({
      body: `/slow?${i}`,
      url: `${site.url}/slow?${i}`,
      redirected: false,
    }))
    expect(await burst(site, 24)).toMatchObject(expected)
    expect(site.count('/slow')).toBe(24)
    await eventually(() => site.stored('/slow')).toHaveLength(headers === HOUR ? 24 : 0)
  })
}

test("slow reads under a partition leave nothing in the browser's cache for the next user", async ({
  site,
}) => {
  serveSlowly(site, control('private, max-age=600'), ({ headers }) => headers.cookie)
  await site.open()
  for (const user of ['a', 'b']) {
    await site.page.evaluate((user) => void (document.cookie = `user=${user}`), user)
    await site.call('setPartition', user)
    expect((await burst(site, 8)).map(({ body }) => body)).toEqual(Array(8).fill(`user=${user}`))
  }
  expect(site.count('/slow')).toBe(16)
})

test('slow reads of a page that is too busy to follow a redirect are not taken for abandoned', async ({
  site,
}) => {
  site.serve('/slow', NO_STORE, 'news')
  const release = site.hold('/slow')
  await site.open()
  const reading = burst(site, 8)
  await eventually(() => site.count('/slow')).toBe(6)
  await site.page.evaluate(() => {
    for (const until = performance.now() + 6000; performance.now() < until;);
  })
  release()
  expect([(await reading).map(({ body }) => body), site.count('/slow')]).toEqual([Array(8).fill('news'), 8])
})

test('nor are those of a busy web worker, which gives no sign of life', async ({ site }) => {
  site.serve('/slow', NO_STORE, 'news')
  const script = `const reads = [0, 1, 2, 3, 4, 5, 6, 7].map((i) => fetch('/slow?' + i).then((response) => response.text()))
    onmessage = () => {
      for (const until = performance.now() + 6000; performance.now() < until; );
      postMessage('awake')
      Promise.all(reads).then(postMessage)
    }`
  site.serve('/busy.js', NO_STORE, script)
  const release = site.hold('/slow')
  await site.open()
  await site.page.evaluate(() => {
    self.busy = new Worker('/busy.js')
    self.said = []
    self.busy.onmessage = ({ data }) => self.said.push(data)
  })
  await eventually(() => site.count('/slow')).toBe(6)
  await site.page.evaluate(() => self.busy.postMessage(0))
  const said = () => site.page.evaluate(() => self.said)
  await eventually(said).toEqual(['awake'])
  release()
  await eventually(said).toEqual(['awake', Array(8).fill('news')])
  expect(site.count('/slow')).toBe(8)
})

for (const [name, prepare, next] of [
  ['under a partition', (site) => site.call('setPartition', 'a')],
  ['in a page with no script of ours', (site) => site.page.goto(`${site.url}/?unconnected`)],
  ['for a request that is left to the browser', () => {}, { cache: 'no-store' }],
]) {
  test(`abandoned polls get out of the way ${name}, also after they were found to be wanted`, async ({
    site,
  }) => {
    site.handle('/poll', () => {})
    site.serve('/slow', NO_STORE)
    site.serve('/next', NO_STORE)
    await site.open()
    await prepare(site)
    await site.page.evaluate(() => {
      self.aborter = new AbortController()
      for (let i = 0; i < 6; i++) fetch(`/poll?${i}`, { signal: self.aborter.signal }).catch(() => {})
    })
    await eventually(() => site.count('/poll')).toBe(6)
    // This waits behind them, as it would with no worker, and so has them checked.
    expect(
      await site.page.evaluate(() => kit.summary(fetch('/slow', { signal: AbortSignal.timeout(2500) }))),
    ).toEqual({
      error: 'TimeoutError',
    })
    await site.page.evaluate('aborter.abort()')
    expect([await site.text('/next', next), site.count('/poll')]).toEqual(['v1', 6])
  })
}

for (const method of ['GET', 'POST']) {
  for (const ending of ['aborted', 'left behind']) {
    test(`six long polls by ${method} that are ${ending} don't keep the next request waiting`, async ({
      site,
    }) => {
      site.handle('/poll', () => {})
      site.serve('/next', NO_STORE)
      await site.open()
      const tab = await site.newTab()
      await tab.evaluate((method) => {
        self.aborter = new AbortController()
        for (let i = 0; i < 6; i++)
          fetch(`/poll?${i}`, { method, signal: self.aborter.signal }).catch(() => {})
      }, method)
      await eventually(() => site.count('/poll')).toBe(6)
      await (ending === 'aborted' ? tab.evaluate('aborter.abort()') : tab.close())
      expect(await site.text('/next')).toBe('v1')
      expect([site.count('/poll'), open(site, '/poll') < 6]).toEqual([6, true])
    })
  }
}

test('background work leaves the page a connection', async ({ site }) => {
  site.serve('/slow', control('max-age=0, stale-while-revalidate=600'))
  site.serve('/next', NO_STORE)
  await site.open()
  const urls = (from) => Array.from({ length: 8 }, (_, i) => `/slow?${from + i}`)
  for (const url of urls(0)) await site.get(url)
  const release = site.hold('/slow')
  for (const url of urls(0)) await site.get(url)
  const prefetching = site.call('prefetch', urls(8))
  await eventually(() => open(site, '/slow')).toBe(5)
  expect(await site.text('/next')).toBe('v1')
  release()
  await prefetching
})
