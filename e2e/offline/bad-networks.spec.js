import { control, eventually, expect, HOUR, html, REVALIDATE, test } from '../harness/test.js'

test('a copy that expired last month answers when the network is down', async ({ site }) => {
  site.serve('/a', control('max-age=60'))
  await site.open()
  await site.get('/a')
  await site.advance(30 * 86_400)
  await site.goOffline()
  expect(await site.get('/a')).toMatchObject({ body: 'v1', cache: expect.stringContaining('detail=offline') })
  expect(await site.get('/never')).toEqual({ error: 'TypeError' })
})

for (const [offline, expected] of [
  ['strict', [200, 504, 504, 504]],
  ['site', [200, 200, 504, 504]],
  ['all', [200, 200, 200, 200]],
]) {
  test(`offline: '${offline}' lets the right copies answer`, async ({ site }) => {
    const kinds = ['max-age=10', REVALIDATE['cache-control'], 'no-cache', 'private, max-age=10']
    kinds.forEach((directives, i) => site.serve(`/${i}`, control(directives, { etag: '"1"' })))
    await site.open({ offline })
    const statuses = () => Promise.all(kinds.map(async (_, i) => (await site.get(`/${i}`)).status))
    await statuses()
    await site.advance(60)
    await site.goOffline()
    expect(await statuses()).toEqual(expected)
  })
}

test('within stale-if-error the copy answers a server error, which never replaces it', async ({ site }) => {
  site.serve('/a', control('max-age=10, stale-if-error=100'))
  await site.open()
  await site.get('/a')
  await site.advance(60)
  for (const status of [500, 502, 503, 504]) {
    site.serve('/a', HOUR, 'broken', status)
    expect(await site.get('/a')).toMatchObject({
      status: 200,
      body: 'v1',
      cache: expect.stringContaining(`fwd-status=${status}`),
    })
  }
  await site.advance(60)
  expect(await site.text('/a')).toBe('broken')
  await site.goOffline()
  expect(await site.text('/a')).toBe('v1')
})

test('after a 401, 403, 404 or 410 the old copy is not served again', async ({ site }) => {
  const statuses = [401, 403, 404, 410]
  await site.open({ offline: 'all' })
  for (const status of statuses) {
    site.serve(`/${status}`, control('max-age=10, stale-if-error=1000'), 'old')
    await site.get(`/${status}`)
    site.serve(`/${status}`, status === 410 ? HOUR : {}, 'refused', status)
  }
  await site.advance(60)
  for (const status of statuses) expect((await site.get(`/${status}`)).status).toBe(status)
  await site.stopWorker()
  await site.goOffline()
  expect(await Promise.all(statuses.map((status) => site.text(`/${status}`)))).toEqual([
    'TypeError',
    'TypeError',
    'TypeError',
    'refused',
  ])
})

test('when the connection hangs, a public page and a script answer, and what has no copy keeps waiting', async ({
  site,
}) => {
  site.serve('/page/', REVALIDATE, html('old'))
  site.serve('/a.js', REVALIDATE, 'self.version = "old"')
  await site.open()
  await site.navigate('/page/')
  await site.load('script', { src: '/a.js' })
  await site.visit()
  site.serve('/page/', REVALIDATE, html('new'))
  site.serve('/first', REVALIDATE)
  const releases = ['/page/', '/a.js', '/first'].map((path) => site.hold(path))
  const first = site.text('/first')
  const [page] = await Promise.all([site.navigate('/page/'), site.load('script', { src: '/a.js' })])
  expect([page.text, await site.page.evaluate('version')]).toEqual(['old', 'old'])
  for (const release of releases) release()
  expect(await first).toBe('v1')
  await eventually(() => site.events('entrychange')).toMatchObject([{ url: `${site.url}/page/` }])
  await site.goOffline()
  expect((await site.navigate('/page/')).text).toBe('new')
})

test('networkTimeoutMs applies to all that its rule covers', async ({ site }) => {
  site.serve('/a', control('max-age=10'))
  await site.open({ routes: [{ match: '/a', networkTimeoutMs: 50 }] })
  await site.get('/a')
  await site.advance(60)
  site.hold('/a')
  expect(await site.get('/a')).toMatchObject({ body: 'v1', cache: expect.stringContaining('detail=timeout') })
})

for (const length of [{ 'content-length': 100 }, {}]) {
  test(`a body that breaks off ${length['content-length'] ? 'short of its length' : 'between chunks'} is not stored`, async ({
    site,
  }) => {
    site.serve('/a', control('max-age=10'), 'whole')
    await site.open()
    await site.get('/a')
    await site.advance(60)
    let cut
    site.handle('/a', (_, response) => {
      response.writeHead(200, { ...HOUR, ...length, 'content-type': 'application/json' }).write('half')
      cut = () => response.destroy()
    })
    await site.page.evaluate(async () => void (self.response = await fetch('/a')))
    cut()
    expect(await site.page.evaluate(() => kit.summary(self.response))).toEqual({ error: 'TypeError' })
    await site.goOffline()
    expect(await site.text('/a')).toBe('whole')
  })
}

test("offline, a page never visited is the browser's error, and not some other page", async ({ site }) => {
  await site.open()
  await site.navigate('/')
  await site.goOffline()
  expect(await site.navigate('/never/')).toEqual({ error: expect.stringContaining('net::ERR') })
})

test('offline, a page never visited is offlinePage, and an image its fallback', async ({ site }) => {
  site.serve('/offline.html', REVALIDATE, html('you are offline'))
  site.serve('/missing.svg', REVALIDATE, 'placeholder')
  await site.open({ offlinePage: '/offline.html', routes: [{ match: '/img/*', fallback: '/missing.svg' }] })
  await site.goOffline()
  expect(await site.navigate('/never/')).toMatchObject({ text: 'you are offline', url: `${site.url}/never/` })
  expect([await site.text('/img/1.svg'), await site.text('/data')]).toEqual(['placeholder', 'TypeError'])
})

test("the network's return doesn't repeat a timed-out navigation that is still on its way", async ({
  site,
}) => {
  site.serve('/page/', REVALIDATE)
  site.serve('/a', control('max-age=0, stale-if-error=60'))
  await site.open({ networkTimeoutMs: 50 })
  await Promise.all([site.navigate('/page/'), site.get('/a')])
  site.hold('/page/')
  await site.navigate('/page/')
  const release = site.hold('/a')
  await site.get('/a')
  release()
  await eventually(() => site.events('entrychange')).toMatchObject([{ url: `${site.url}/a` }])
  expect(await site.events('online')).toHaveLength(1)
  expect([site.count('/page/'), site.count('/favicon.ico')]).toEqual([2, 0])
})

for (const sign of ['a request succeeds', 'the device says so']) {
  test(`what was served offline is refreshed when the network is back and ${sign}`, async ({ site }) => {
    site.serve('/a', control('max-age=10'))
    await site.open()
    const other = await site.newTab()
    await site.get('/a')
    await site.advance(60)
    await site.goOffline()
    await site.get('/a')
    await eventually(() => site.events('offline', other)).toHaveLength(1)
    await site.stopWorker()
    await site.start()
    if (sign === 'a request succeeds') await site.get('/anything')
    else await site.page.evaluate(() => dispatchEvent(new Event('online')))
    await eventually(() => site.events('entrychange', other)).toMatchObject([{ url: `${site.url}/a` }])
    expect(await site.events('online', other)).toMatchObject([{ origin: site.url }])
  })
}
