// Runs in the browser under test, as a module. It needs no driver: it steers the origin and reports by fetch.

const control = (command, body) =>
  fetch(`/control?${command}`, { method: 'POST', body }).then((response) => response.text())
const count = async (path) => Number(await control('count', path))
const get = (url, init) => kit.summary(fetch(url, init))
const text = async (url, init) => ((result) => result.body ?? result.error)(await get(url, init))
const event = (target, type) =>
  new Promise((resolve) => target.addEventListener(type, resolve, { once: true }))

function same(actual, expected) {
  const [a, b] = [actual, expected].map((value) => JSON.stringify(value))
  if (a !== b) throw new Error(`${a} is not ${b}`)
}

async function frame(src) {
  const element = Object.assign(document.createElement('iframe'), { src })
  await event(document.body.appendChild(element), 'load')
  return element.contentWindow
}

/** The first visit. */
const ONLINE = {
  // By the time it is next used, Firefox and WebKit have stopped it for being idle.
  async 'a worker with its runtime in separate files installs'() {
    const { installing } = await navigator.serviceWorker.register('/split/sw.js')
    while (/ing|installed/.test(installing.state)) await event(installing, 'statechange')
    same(installing.state, 'activated')
  },
  async 'the first visit is stored, and the page is not asked for again'() {
    const hasOwnCache = 'error' in (await get('/uncached', { cache: 'only-if-cached', mode: 'same-origin' }))
    while (hasOwnCache && (await carafe.entries({ prefix: '/first' })).length < 2);
    same(await count('/first.html'), 1)
    // Without a cache to copy it from, the page and its files are stored when they are next fetched.
    if (!hasOwnCache)
      for (const path of ['/first.html', '/first.css', '/checks.js', '/kit.js']) await get(path)
  },
  async 'a fresh copy is a memory hit'() {
    await get('/fresh')
    const { body, cache } = await get('/fresh')
    same([body, cache.endsWith('detail=memory')], ['v1', true])
  },
  async 'a body is written to disk, and read from there'() {
    await get('/large')
    await carafe.stats()
    const { body, cache } = await get('/large')
    same([body.length, cache.endsWith('detail=disk')], [300_000, true])
  },
  async 'a stale copy is revalidated'() {
    await get('/tagged')
    const { body, cache } = await get('/tagged')
    same([body, cache.includes('fwd-status=304')], ['tagged', true])
  },
  async 'a stale answer is followed by the refreshed one'() {
    await get('/swr')
    const changed = event(carafe, 'entrychange')
    same(
      [await text('/swr'), new URL((await changed).url).pathname, await text('/swr')],
      ['v1', '/swr', 'v2'],
    )
  },
  async 'concurrent requests share a fetch'() {
    same([...new Set(await Promise.all(Array.from({ length: 20 }, () => text('/shared'))))], ['v1'])
  },
  async 'a write invalidates, and a POST read is keyed by its body'() {
    const post = (url, body) => text(url, { method: 'POST', body })
    same([await text('/note'), await post('/note', 'x'), await text('/note')], ['v1', 'v2', 'v3'])
    same(
      [await post('/query', 'a'), await post('/query', 'b'), await post('/query', 'a')],
      ['v1', 'v2', 'v1'],
    )
  },
  async 'redirects end at the right address'() {
    same([(await frame('/docs')).location.pathname, (await frame('/styled.html')).ran], ['/docs/', true])
    same(new URL((await get('/docs')).url).pathname, '/docs/')
    while ((await carafe.entries({ prefix: '/latest' })).length < 2);
  },
  async 'ranges are cut from a copy, and parts are joined'() {
    const range = (bytes) =>
      get('/digits', { headers: { range: `bytes=${bytes}` } }).then(({ status, body }) => [status, body])
    same(
      [await range('0-4'), await range('5-9')],
      [
        [206, '01234'],
        [206, '56789'],
      ],
    )
    await carafe.stats()
    same(
      [await range('3-6'), await range('10-'), await text('/digits'), await count('/digits')],
      [[206, '3456'], [416, ''], '0123456789', 2],
    )
  },
  async 'a body streams while it is stored'() {
    const reader = (await fetch('/stream')).body.getReader()
    same((await reader.read()).value.length > 0, true)
    await control('finish')
    while (!(await reader.read()).done);
    same([(await text('/stream')).endsWith('end'), await count('/stream')], [true, 1])
  },
  async 'a response that outlasts an idle worker arrives whole'() {
    same(await Promise.all([text('/long-body'), text('/long-poll')]), ['start end', 'end'])
  },
  async 'a body that is not stored outlasts an idle worker by itself'() {
    same(await text('/long-body', { method: 'POST', body: '{}' }), 'start end')
  },
  async "another origin's exposed headers come with a hit"() {
    const url = `${await control('other')}/exposed`
    await get(url)
    const { body, headers } = await get(url)
    same([body, headers['x-total']], ['v1', '7'])
  },
  async 'server-sent events arrive'() {
    const source = new EventSource('/events')
    same((await event(source, 'message')).data, 'hello')
    source.close()
  },
  async "the page's handle manages the cache"() {
    await carafe.put('/put', new Response('put', { headers: { 'cache-control': 'max-age=600' } }))
    same(await text('/put'), 'put')
    await carafe.delete('/put')
    same((await get('/put')).status, 404)
    await carafe.refresh('/fresh')
    same(await text('/fresh'), 'v2')
    await carafe.invalidate('/fresh')
    same(await text('/fresh'), 'v3')
    same(
      (await carafe.prefetch(['/saved', '/big.js'])).map(({ ok }) => ok),
      [true, true],
    )
    same((await carafe.stats()).hits.memory > 0, true)
  },
  async 'a cache in the page stands in front of the worker'() {
    const near = kit.createHttpCache()
    const read = async () => (await near.fetch('/near')).text()
    same([await read(), await read(), await carafe.delete('/near').then(read)], ['v1', 'v1', 'v2'])
  },
  async 'a revalidation never says no-cache, which some servers answer whole'() {
    await get('/plain')
    const { cache } = await get('/plain')
    same(
      [cache.includes('fwd-status=304'), (await control('controls', '/plain')).includes('no-cache')],
      [true, false],
    )
  },
  async 'with no partition, a personal response is not stored'() {
    same([await text('/personal'), await carafe.entries('/personal')], ['v1', []])
  },
  async "under a CSP that forbids the worker's fetches, a page still gets its script"() {
    const page = await frame('/strict/')
    await page.navigator.serviceWorker.register('/strict/sw.js')
    while (!page.navigator.serviceWorker.controller.scriptURL.includes('strict'))
      await event(page.navigator.serviceWorker, 'controllerchange')
    while ((await navigator.serviceWorker.getRegistration('/strict/')).scope.includes('strict'));
    same((await frame('/strict/')).ran, true)
    indexedDB.deleteDatabase(`carafe-${origin}/strict/`)
  },
  async "a page's files are asked for beside it, once"() {
    const lists = async () => {
      const opening = indexedDB.open(`carafe-${origin}/`)
      await event(opening, 'success')
      const reading = opening.result.transaction('meta').objectStore('meta').getAll()
      await event(reading, 'success')
      opening.result.close()
      return JSON.stringify(reading.result)
    }
    ;(await frame('/ahead/')).frameElement.hidden = true
    while (!(await lists()).includes('b.js'));
    await control('hold', '/ahead/')
    const loading = frame('/ahead/')
    while ((await count('/ahead/b.js')) < 2);
    await control('release')
    same([(await loading).ran, await count('/ahead/b.js')], [true, 2])
  },
  async 'writes of every kind are queued, and then sent in order by themselves'() {
    await control('refuse', 'yes')
    const upload = new FormData()
    upload.set('file', new File(['x'.repeat(100_000)], 'a.txt'))
    for (const body of ['text', upload, new Blob(['blob'])])
      same((await get('/outbox', { method: 'POST', body })).status, 202)
    const page = await frame('/docs/')
    page.document.body.innerHTML = '<form method="post" action="/outbox"><input name="a" value="1">'
    const { frameElement } = page
    page.document.forms[0].submit()
    await event(frameElement, 'load')
    same([frameElement.contentDocument.title, (await carafe.writes()).length], ['Saved for later', 4])
    const answers = []
    carafe.addEventListener(
      'writechange',
      ({ state, response }) => state === 'sent' && answers.push(response.text()),
    )
    await control('refuse', '')
    while (answers.length < 4) await control('count', '')
    same(await Promise.all(answers), Array(4).fill('taken'))
    same(
      JSON.parse(await control('written')),
      ['text', 'a file', 'blob', 'a=1'].map((body) => [body, true]),
    )
  },
  async 'a film is downloaded, in pieces'() {
    const { state, bytes } = await carafe.download('film', ['/film.wav'])
    same([state, bytes], ['complete', 5_292_044])
  },
  async 'credentials and partitions are kept apart'() {
    const as = (authorization) => text('/token', { headers: { authorization } })
    same([await as('a'), await as('b'), await as('a')], ['v1', 'v2', 'v1'])
    const inPartition = (id) => carafe.setPartition(id).then(() => text('/mine'))
    same(
      [await inPartition('a'), await inPartition('b'), await inPartition('a'), await inPartition(null)],
      ['v1', 'v2', 'v1', 'v3'],
    )
  },
  async 'a sign-out that clears the cache reaches the origin once, as a link and as a POST'() {
    same(
      [(await frame('/logout')).document.body.textContent, await text('/logout', { method: 'POST' })],
      ['v1', 'v2'],
    )
  },
}

/** After a reload with the origin down. */
const OFFLINE = {
  async 'a downloaded film plays and seeks'() {
    const video = Object.assign(document.createElement('video'), { src: '/film.wav', muted: true })
    const failure = event(video, 'error').then(() => Promise.reject(new Error(video.error.message)))
    await Promise.race([document.body.appendChild(video).play(), failure])
    video.currentTime = 59.5
    await Promise.race([event(video, 'ended'), failure])
    same(Math.round(video.currentTime), 60)
  },
  async 'the page opens offline, with its style'() {
    same(getComputedStyle(document.body).color, 'rgb(1, 2, 3)')
  },
  async 'copies, prefetched and precached files answer offline'() {
    same(
      [await text('/saved'), await text('/precached.txt'), await kit.load('script', { src: '/big.js' })],
      ['v1', 'v1', true],
    )
    same([await text('/never'), (await get('/personal')).status], ['TypeError', 504])
  },
  async 'offline, redirects still end at the right address, and an unknown page is offlinePage'() {
    const styled = await frame('/styled.html')
    same([styled.ran, styled.getComputedStyle(styled.document.body).color], [true, 'rgb(4, 5, 6)'])
    same(
      [(await frame('/docs')).location.pathname, (await frame('/unknown')).document.body.textContent],
      ['/docs/', 'offline page'],
    )
  },
  async 'offline, a separate runtime answers from its front, and loads the rest for a fallback'() {
    for (const path of ['/split/', '/split/unknown'])
      same((await frame(path)).document.body.textContent, 'split')
    await (await kit.register({ url: '/split/sw.js' })).unregister()
  },
  async 'unregister leaves nothing'() {
    await carafe.unregister()
    same(
      [await navigator.serviceWorker.getRegistrations(), await caches.keys(), await indexedDB.databases()],
      [[], [], []],
    )
  },
}

const isOffline = sessionStorage.isOffline
await kit.connect().then(kit.controlled)
for (const [name, check] of Object.entries(isOffline ? OFFLINE : ONLINE)) {
  const late = new Promise((_, reject) => setTimeout(reject, 40_000, new Error('It did not finish.')))
  const error = await Promise.race([check(), late]).then(() => undefined, String)
  await control('result', JSON.stringify({ name, error }))
}
if (isOffline) await control('done', navigator.userAgent)
else {
  sessionStorage.isOffline = true
  await control('down')
  location.reload()
}
