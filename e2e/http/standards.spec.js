// Corners where the Fetch, Service Worker and IndexedDB standards allow less, or do more, than a cache might assume.
import { stall } from '../harness/database.js'
import { control, eventually, expect, HOUR, html, NO_STORE, SVG, test } from '../harness/test.js'

test('a reason phrase that the Response constructor refuses fails no request', async ({ site }) => {
  for (const [path, directives] of Object.entries({ '/kept': 'max-age=60', '/passed': 'no-store' })) {
    site.handle(path, (_, { socket }) => {
      socket.end(`HTTP/1.1 200 O\x01K\r\ncache-control: ${directives}\r\ncontent-length: 2\r\n\r\nhi`)
    })
  }
  await site.open({ precache: ['/kept?precached'] })
  for (const url of ['/kept', '/kept', '/passed', '/kept?precached']) {
    expect(await site.get(url), url).toMatchObject({ body: 'hi', cache: expect.stringContaining('Carafe') })
  }
  expect(await site.text('/passed', { cache: 'no-store' })).toBe('hi')
  expect([site.count('/kept'), site.count('/passed')]).toEqual([2, 2])
})

test('a status that the Response constructor refuses reaches the page', async ({ site }) => {
  site.serve('/a', HOUR, 'denied', 999)
  await site.open()
  expect(await site.get('/a')).toMatchObject({ status: 999, body: 'denied' })
  expect([site.count('/a'), await site.stored('/a')]).toEqual([1, []])
})

test('a large script that Cache Storage refuses for its Vary: * is precached all the same', async ({
  site,
}) => {
  site.serve('/big.js', { vary: '*' }, `//${'x'.repeat(100_000)}`)
  site.deploy({ precache: ['/big.js'] })
  await site.page.goto(site.url)
  await site.page.evaluate(() => navigator.serviceWorker.register('/sw.js').then(() => {}))
  await eventually(() => site.page.evaluate('!!navigator.serviceWorker.controller')).toBe(true)
  await site.goOffline()
  expect(await site.load('script', { src: '/big.js' })).toBe(true)
})

test('client hints reach the origin, choose between variants, and are no obstacle offline', async ({
  site,
}) => {
  const HINT = 'sec-ch-prefers-color-scheme'
  site.serve('/hinted/', { ...NO_STORE, 'accept-ch': HINT }, html())
  site.handle('/theme.css', ({ headers }) => ({
    headers: control('max-age=60', { vary: HINT, etag: `"${headers[HINT]}"` }),
    body: `${headers[HINT]}`,
  }))
  await site.open()
  await site.visit(site.page, '/hinted/')
  const under = (colorScheme) => site.page.emulateMedia({ colorScheme }).then(() => site.text('/theme.css'))
  expect([await under('light'), await under('dark'), await under('light')]).toEqual([
    'light',
    'dark',
    'light',
  ])
  expect(site.count('/theme.css')).toBe(2)

  await site.advance(100)
  await site.emptyHttpCache()
  expect(await under('dark')).toBe('dark')

  await site.call('delete', '/theme.css')
  await under('dark')
  expect(site.count('/theme.css')).toBe(4)
  await site.goOffline()
  await site.page.emulateMedia({ colorScheme: 'light' })
  expect(await site.get('/theme.css')).toMatchObject({ status: 200 })
})

test('a revalidation asks for the variant of the mode that the page asked in', async ({ site }) => {
  site.handle('/a.svg', ({ headers }) => ({
    headers: control('no-cache', { vary: 'sec-fetch-mode', etag: `"${headers['sec-fetch-mode']}"` }),
    body: SVG + headers['sec-fetch-mode'],
  }))
  await site.open()
  for (const mode of ['cors', 'cors', 'no-cors', 'no-cors']) {
    expect(await site.text('/a.svg', { mode })).toBe(SVG + mode)
  }
})

test('a URL with a password works, and neither that nor a token from the origin is stored', async ({
  site,
}) => {
  site.serve('/page/', HOUR, html())
  site.serve('/a', HOUR)
  site.serve('/renewing', { ...HOUR, authorization: 'Bearer secret', 'authentication-info': 'secret' })
  await site.open({ routes: [{ match: () => true }] })
  expect((await site.get('/renewing')).headers.authorization).toBe('Bearer secret')
  expect((await site.get('/renewing')).headers.authorization).toBeUndefined()

  const tab = await site.context.newPage()
  await tab.goto(`${site.url.replace('//', '//name:secret@')}/page/`)
  const status = await tab.evaluate(async () => {
    const request = new XMLHttpRequest()
    request.open('GET', '/a')
    await new Promise((resolve) => ((request.onloadend = resolve), request.send()))
    return request.status
  })
  expect(status).toBe(200)
  expect(JSON.stringify(await site.dump())).not.toContain('secret')
})

test('requests wait for a new worker to activate, so a stalled disk does not hold that up', async ({
  site,
}) => {
  site.serve('/a', NO_STORE)
  site.serve('/gate', NO_STORE)
  await site.open()
  await site.stopWorker()
  // The stall keeps the browser so busy that it may never look for an update, so it begins during the install.
  const finishInstall = site.hold('/gate')
  site.deploy({}, `addEventListener('install', (event) => event.waitUntil(fetch('/gate')))`)
  await site.update(['installing'])
  const worker = await site.page.evaluateHandle(
    async () => (await navigator.serviceWorker.getRegistration()).installing,
  )
  await site.page.evaluate(stall, 'meta')
  finishInstall()
  await eventually(() => worker.evaluate(({ state }) => state)).toBe('activated')
  expect(await site.text('/a')).toBe('v1')
})

test('a transaction that the browser aborts leaves no rejection unhandled', async ({ site }) => {
  site.serve('/a', HOUR)
  await site.page.goto(site.url)
  const unhandled = await site.page.evaluate(async () => {
    const reasons = []
    const barrier = Promise.withResolvers()
    onunhandledrejection = ({ reason }) => (reason === 'last' ? barrier.resolve() : reasons.push(`${reason}`))
    const { transaction } = IDBDatabase.prototype
    let isAborting = false
    const ends = []
    IDBDatabase.prototype.transaction = function (...args) {
      const started = transaction.apply(this, args)
      if (isAborting) {
        ends.push(new Promise((resolve) => started.addEventListener('abort', resolve)))
        queueMicrotask(() => started.abort())
      }
      return started
    }
    const first = kit.createHttpCache()
    await first.prefetch(['/a'])
    isAborting = true
    for (const cache of [first, kit.createHttpCache()]) {
      await cache.fetch('/a?other')
      await Promise.allSettled([cache.entries(), cache.stats(), cache.delete({ prefix: '/' })])
    }
    await Promise.all(ends)
    // Rejections are reported in order, so this one comes after all the others.
    void Promise.reject('last')
    await barrier.promise
    return { reasons, wasTried: ends.length > 0 }
  })
  expect(unhandled).toEqual({ reasons: [], wasTried: true })
})

test("a message from another origin's client is ignored", async ({ site }) => {
  // No browser delivers one, so the worker is made to see another address on a real message.
  const disguise = `addEventListener('message', (event) => {
    if (event.data.from) Object.defineProperty(event, 'source', { value: { url: event.data.from } })
  })`
  site.serve('/a', HOUR)
  await site.open({}, disguise)
  await site.get('/a')
  const clearFrom = (from) =>
    site.page.evaluate((from) => {
      const { port2 } = new MessageChannel()
      navigator.serviceWorker.controller.postMessage({ carafe: 'clear', args: [], base: origin, from }, [
        port2,
      ])
    }, from)
  await clearFrom('https://example.com/')
  // Calls reach the disk in order, so this one would come after the clear.
  await site.call('delete', '/b')
  expect(await site.stored('/a')).toEqual(['/a'])
  await clearFrom(`${site.url}/`)
  await site.call('delete', '/b')
  expect(await site.stored('/a')).toEqual([])
})
