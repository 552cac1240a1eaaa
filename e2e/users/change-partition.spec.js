import { control, eventually, expect, test } from '../harness/test.js'
import { POST, queueWrite, setUser, startChange, userOf } from './accounts.js'

const OPTIONS = { routes: [{ match: '/api/*', queue: true }] }
const partitionOf = async (page) => (await page.evaluate('carafe.status()')).partition

/** Each opens a tab whose `carafe` and `fetch` are one kind of cache. */
const OPENERS = {
  'a worker': (site, page) => (site.deploy(OPTIONS), site.visit(page)),
  async createHttpCache(site, page) {
    await page.goto(site.url)
    await page.evaluate(
      (options) => void (self.fetch = (self.carafe = kit.createHttpCache(options)).fetch),
      OPTIONS,
    )
    return page
  },
}

for (const [kind, open] of Object.entries(OPENERS)) {
  async function twoTabs(site) {
    site.handle('/api/me', (request) => ({ headers: control('private, max-age=600'), body: userOf(request) }))
    const tabs = [await open(site, site.page), await open(site, await site.context.newPage())]
    await setUser(site.page, 'ada')
    await site.call('setPartition', 'ada')
    await site.get('/api/me')
    for (const tab of tabs) await tab.evaluate(() => kit.record(carafe, 'partitionchange'))
    return tabs
  }

  test(`with ${kind}, no tab stores or is given anything personal while the user changes`, async ({
    site,
  }) => {
    site.serve('/logo', control('public, max-age=600'))
    const [, other] = await twoTabs(site)
    await site.get('/logo')
    const finish = await startChange(other)
    await setUser(other, 'bob')
    if (kind === 'a worker') await site.stopWorker()
    expect([await site.text('/api/me'), await site.text('/api/me'), await site.text('/logo')]).toEqual([
      'bob',
      'bob',
      'v1',
    ])
    expect(site.count('/api/me')).toBe(3)
    expect(await finish('"bob"')).toBe('changed')
    expect(await site.stored('/api')).toEqual([])
    await eventually(() => site.events('partitionchange')).toMatchObject([{ partition: 'bob' }])
    await site.page.evaluate(() => carafe.changePartition(() => 'ada'))
    await site.goOffline()
    expect(await site.text('/api/me', undefined, other)).toBe('ada')
  })

  test(`with ${kind}, the queue waits during a change, and a write that fails then is the old user's`, async ({
    site,
  }) => {
    site.serve('/api/notes', {}, '', 401)
    site.serve('/api/session')
    const [, other] = await twoTabs(site)
    await queueWrite(site)
    await site.call('sendWrites')
    const finish = await startChange(other)
    site.serve('/api/notes')
    site.requests.length = 0
    await setUser(other, 'bob')
    expect((await site.get('/api/session', POST, other)).status, 'the sign-in is not queued').toBe(200)
    await expect(site.call('sendWrites')).rejects.toThrow('while changePartition is running')
    expect(await queueWrite(site)).toBe(202)
    await finish('"bob"')
    expect(await site.call('sendWrites')).toEqual([])
    expect(site.count('/api/notes')).toBe(0)
    await other.evaluate(() => carafe.changePartition(() => ((document.cookie = 'user=ada'), 'ada')))
    await site.call('sendWrites')
    expect(site.to('/api/notes').map(userOf)).toEqual(['ada', 'ada'])
  })

  test(`with ${kind}, changes take turns`, async ({ site }) => {
    const [first, second] = await twoTabs(site)
    const finish = await startChange(first)
    const starting = startChange(second)
    await second.waitForFunction('!!self.change')
    expect(await partitionOf(second)).toBe('ada')
    expect(await second.evaluate('!!self["end change"]')).toBe(false)
    await finish('"bob"')
    const finishSecond = await starting
    expect(await partitionOf(first)).toBe('bob')
    await finishSecond('null')
    expect(await partitionOf(first)).toBe(null)
  })

  for (const [name, spoil] of Object.entries({
    throws: async (finish) =>
      expect(await finish('Promise.reject(new Error("wrong password"))')).toBe('wrong password'),
    'returns no id': async (finish) =>
      expect(await finish('undefined')).toMatch(/result of work.*string, or null/),
    'loses its tab': (_, tab) => tab.close(),
  })) {
    test(`with ${kind}, the partition is nobody's after work that ${name}`, async ({ site }) => {
      const [, other] = await twoTabs(site)
      await spoil(await startChange(other), other)
      await eventually(() => site.events('partitionchange')).toMatchObject([{ partition: null }])
      expect(await site.stored('/api')).toEqual([])
      await site.call('setPartition', 'ada')
      expect(await site.stored('/api')).toEqual(['/api/me'])
    })
  }
}

test('work that takes over 30 seconds ends the change, whichever side notices', async ({ site }) => {
  await site.open()
  await site.call('setPartition', 'ada')
  const finish = await startChange(site.page)
  await site.advance(31)
  expect(await partitionOf(site.page)).toBe(null)
  await site.call('setPartition', 'ada')
  expect(await finish('"bob"')).toMatch(/too long/)

  await site.page.evaluate(() => {
    const { setTimeout } = self
    self.setTimeout = (callback, ms) => setTimeout(callback, ms === 30_000 ? 0 : ms)
  })
  await expect(site.page.evaluate(() => carafe.changePartition(() => new Promise(() => {})))).rejects.toThrow(
    'over 30 seconds',
  )
  expect(await partitionOf(site.page)).toBe(null)
})

test('a tab that is lost while the worker is stopped ends its change before the app restores the partition', async ({
  site,
}) => {
  await site.open()
  await site.call('setPartition', 'ada')
  const other = await site.newTab()
  await startChange(other)
  await site.stopWorker()
  await other.close()
  await site.call('setPartition', 'ada')
  site.serve('/api/me', control('private, max-age=600'))
  await site.get('/api/me')
  expect([await partitionOf(site.page), await site.text('/api/me')]).toEqual(['ada', 'v1'])
})

test("a request from before a change doesn't fall back on the last user's copy", async ({ site }) => {
  site.serve('/api/me', control('private, max-age=0, stale-if-error=600'))
  await site.open()
  await site.call('setPartition', 'ada')
  await site.get('/api/me')
  site.hold('/api/me')
  const reading = site.text('/api/me')
  await eventually(() => site.count('/api/me')).toBe(2)
  await startChange(site.page)
  await site.stop()
  expect(await reading).toBe('TypeError')
})

test('the work runs with no worker, and after a sign-out that wipes the storage', async ({ site }) => {
  site.serve('/logout', { 'clear-site-data': '"cache", "storage"' })
  const signOut = () =>
    site.page.evaluate(() =>
      carafe.changePartition(async () => (await fetch('/logout', { method: 'POST' }), null)),
    )
  await site.page.goto(site.url)
  await site.page.evaluate(() => kit.connect())
  expect(await site.page.evaluate('carafe.available')).toBe(false)
  await signOut()
  await site.open()
  await site.call('setPartition', 'ada')
  await signOut()
  expect(site.count('/logout')).toBe(2)
})

test('status names the origins that failed, across a restart, until they answer', async ({ site }) => {
  site.serve('/data', control('no-store'))
  await site.open()
  expect(await site.call('status')).toEqual({ partition: null, unreachable: [] })
  await site.stop()
  await site.get('/data')
  await site.stopWorker()
  expect((await site.call('status')).unreachable).toEqual([site.url])
  await site.start()
  await site.get('/data')
  expect((await site.call('status')).unreachable).toEqual([])
})
