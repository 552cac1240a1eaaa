import { stall } from '../harness/database.js'
import { eventually, expect, HOUR, test } from '../harness/test.js'

test('past a limit, a request goes through unstored, with the reason in Cache-Status', async ({ site }) => {
  site.serve('/large', HOUR, 'x'.repeat(2000))
  site.serve('/headers', { ...HOUR, 'x-long': 'x'.repeat(70_000) })
  site.serve('/variants', { ...HOUR, vary: 'x-n' })
  site.serve('/url', HOUR)
  site.serve('/query', HOUR)
  await site.open({ maxEntryBytes: 1000, routes: [{ match: '/query', methods: ['POST'] }] })
  for (let n = 0; n < 32; n++) await site.get('/variants', { headers: { 'x-n': n } })
  for (const [url, init, reason] of [
    ['/large', {}, 'too-large'],
    ['/headers', {}, 'headers-too-long'],
    ['/variants', { headers: { 'x-n': 32 } }, 'too-many-variants'],
    [`/url?${'x'.repeat(17_000)}`, {}, 'url-too-long'],
    ['/query', { method: 'POST', body: 'x'.repeat(1_100_000) }, 'request-body-too-large'],
  ]) {
    for (let i = 0; i < 2; i++) {
      expect(await site.get(url, init), reason).toMatchObject({
        status: 200,
        cache: expect.stringMatching(`fwd=.*detail=${reason}$`),
      })
    }
  }
  expect(site.to('/query')[1].body).toHaveLength(1_100_000)
})

test('a body of unknown length that outgrows the limit reaches every reader whole', async ({ site }) => {
  let stream
  site.handle(
    '/a',
    (_, response) =>
      void (stream = response.writeHead(200, { ...HOUR, 'content-type': 'application/json' })).write('x'),
  )
  await site.open({ maxEntryBytes: 100_000 })
  await site.page.evaluate(async () => void (self.responses = [await fetch('/a'), await fetch('/a')]))
  stream.end('x'.repeat(2_999_999))
  expect(
    await site.page.evaluate(() => Promise.all(self.responses.map(async (r) => (await r.text()).length))),
  ).toEqual([3e6, 3e6])
  expect([site.count('/a'), await site.stored('/a')]).toEqual([1, []])
})

test('only so many large unstored bodies are rebuilt at once', async ({ site }) => {
  const open = []
  site.handle('/a', (_, response) => {
    open.push(response.writeHead(200, { 'content-type': 'application/json', 'content-length': 9e6, ...HOUR }))
    response.write('x')
  })
  await site.open({ maxEntryBytes: 1e6 })
  const statusOf = (n) =>
    site.page.evaluate(
      async (n) => ((self.unread ??= [])[n] = await fetch(`/a?${n}`)).headers.get('cache-status'),
      n,
    )
  for (const n of [0, 1, 2, 3]) expect(await statusOf(n)).toContain('detail=too-large')
  expect(await statusOf(4)).toBeNull()
  for (const response of open) response.end(Buffer.alloc(9e6 - 1))
  expect(
    await site.page.evaluate(() => Promise.all(self.unread.map(async (r) => (await r.blob()).size))),
  ).toEqual(Array(5).fill(9e6))
  expect(await statusOf(5)).toContain('detail=too-large')
})

test('an origin that is faster than the disk builds no endless backlog', async ({ site }) => {
  site.serve('/a', HOUR, Buffer.alloc(4e6))
  await site.open({ maxEntryBytes: 5e6 })
  await site.call('stats')
  // A transaction that never ends on the totals stalls every write, and no read.
  await site.page.evaluate(stall, 'meta')
  const statusOf = (n) =>
    site.page.evaluate(
      (n) =>
        fetch(`/a?${n}`).then(async (r) => [
          (await r.blob()).size,
          r.headers.get('cache-status').split('; ').at(-1),
        ]),
      n,
    )
  const outcomes = []
  for (let n = 0; n < 10; n++) outcomes.push(await statusOf(n))
  expect(outcomes).toEqual([...Array(7).fill([4e6, 'stored']), ...Array(3).fill([4e6, 'detail=busy'])])
  await site.page.evaluate('self.isReleased = true')
  await eventually(() => statusOf(99)).toEqual([4e6, 'stored'])
})

test('bodies that a slow reader has yet to take count against the bytes being buffered', async ({ site }) => {
  site.serve('/a', HOUR, Buffer.alloc(12e6))
  // Behind a worker, Chromium drains a response by itself. A cache in the page meets the app's own pace.
  await site.page.goto(site.url)
  await site.page.evaluate(() => void (self.carafe = kit.createHttpCache({ maxEntryBytes: 13e6 })))
  const open = (n) =>
    site.page.evaluate(
      async (n) => ((self.unread ??= [])[n] = await carafe.fetch(`/a?${n}`)).headers.get('cache-status'),
      n,
    )
  for (const n of [0, 1]) {
    expect(await open(n)).toContain('stored')
    await eventually(async () => (await site.call('stats')).disk.entries).toBe(n + 1)
  }
  expect(await open(2)).toContain('detail=busy')
  expect(
    await site.page.evaluate(() => Promise.all(self.unread.map(async (r) => (await r.blob()).size))),
  ).toEqual([12e6, 12e6, 12e6])
  expect(await open(3)).toContain('stored')
})

test('only so many refreshes wait', async ({ site }) => {
  site.serve('/a', { 'cache-control': 'max-age=10, stale-while-revalidate=3600' })
  await site.open()
  const fetchAll = () =>
    site.page.evaluate(() =>
      Promise.all(Array.from({ length: 230 }, (_, n) => fetch(`/a?${n}`).then((r) => r.text()))),
    )
  await fetchAll()
  await site.advance(60)
  const release = site.hold('/a')
  await fetchAll()
  release()
  await eventually(() => site.events('entrychange')).toHaveLength(204)
  expect(site.count('/a')).toBe(230 + 204)
})
