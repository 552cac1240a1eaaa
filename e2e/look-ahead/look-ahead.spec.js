// A page's files are revalidated beside the page.
import { setTimeout as delay } from 'node:timers/promises'
import { control, eventually, expect, REVALIDATE } from '../harness/test.js'
import { FILES, MARKUP, test } from './shop.js'

test("a page's files are asked for beside it, each once, after a stop too, and a deploy's files run", async ({
  site,
  shop,
}) => {
  await shop.open()
  await shop.visit()
  await site.stopWorker()
  shop.deploy(2)
  expect(await shop.visit('/shop/', () => eventually(shop.asked).toEqual(FILES))).toBe(2)
  expect([shop.asked(), (await site.call('stats')).lookAhead]).toEqual([FILES, { asked: 5, unused: 0 }])
  expect(site.to('/a.css')[0]).toMatchObject({ status: 304, headers: { referer: `${site.url}/shop/` } })
  expect(await site.events('entrychange')).toEqual([])
})

test('the first visit, before there is a worker, teaches it too', async ({ site, shop }) => {
  await shop.open()
  await site.call('unregister')
  await site.page.goto('about:blank')
  await shop.visit()
  await shop.visit('/shop/', () => eventually(shop.asked).toEqual(FILES))
})

test('a page with no script of ours is learnt from once it is quiet', async ({ site, shop }) => {
  await shop.open()
  site.serve('/bare/', REVALIDATE, MARKUP)
  await site.navigate('/bare/')
  await eventually(async () => JSON.stringify((await site.dump()).meta)).toContain('part.js')
  site.requests.length = 0
  site.handle('/bare/', () => {})
  ;(await site.context.newPage()).goto(`${site.url}/bare/`).catch(() => {})
  await eventually(shop.asked).toEqual(FILES.slice(0, -1))
})

for (const [name, headers] of [
  ['that is always stale', {}],
  ['that the early answer has made fresh', control('max-age=60')],
]) {
  test(`a slow page that spans a deploy gets the new version of a file ${name}`, async ({ site, shop }) => {
    await shop.open()
    await shop.visit()
    shop.file('/part.js', 'self.version = 1 ', headers)
    const deployLater = async () => {
      await eventually(() => site.to('/part.js')[0]?.status).toBe(304)
      await delay(1500)
      shop.deploy(2)
    }
    expect(await shop.visit('/shop/', deployLater)).toBe(2)
  })
}

for (const [name, reply] of [
  ['a 401', { status: 401 }],
  ['a 404', { status: 404, headers: control('max-age=60') }],
  ['a 429', { status: 429, headers: { 'retry-after': '3600' } }],
  ['a redirect', { status: 302, headers: { location: '/login.js' } }],
  ['a sign-in page', { headers: { 'content-type': 'text/html' } }],
]) {
  test(`${name} as the early answer is ignored, and changes nothing`, async ({ site, shop }) => {
    await shop.open()
    await shop.visit()
    site.handle('/part.js', () => reply)
    const renewSession = async () => {
      await eventually(() => site.to('/part.js')[0]?.status).toBeTruthy()
      shop.deploy(1)
    }
    expect(await shop.visit('/shop/', renewSession)).toBe(1)
    expect([site.to('/part.js').length, site.to('/part.js')[1].status, site.count('/login.js')]).toEqual([
      2, 304, 0,
    ])
  })
}

test('an early answer serves one request of one page load', async ({ site, shop }) => {
  await shop.open()
  await shop.visit()
  const tab = await site.context.newPage()
  await tab.goto(`${site.url}/shop/`)
  shop.deploy(2)
  expect(await tab.evaluate(async () => (await fetch('/part.js')).text())).toContain('= 2')
  expect(await shop.visit()).toBe(2)
})

test('a file that the page stops using is reported as unused, and then forgotten', async ({ site, shop }) => {
  await shop.open()
  await shop.visit()
  await site.page.evaluate(() => kit.record(carafe, 'request'))
  shop.page('/shop/', MARKUP.replace(/<img.*/, ''))
  await shop.early(FILES)
  const early = async () =>
    (await site.events('request'))
      .flatMap(({ url, early }) => (early ? `${early} ${new URL(url).pathname}` : []))
      .sort()
  await eventually(early).toEqual([
    'unused /photo.svg',
    ...FILES.filter((path) => path !== '/photo.svg').map((path) => `used ${path}`),
  ])
  await shop.visit()
  expect([site.count('/photo.svg'), (await site.call('stats')).lookAhead]).toEqual([
    0,
    { asked: 9, unused: 1 },
  ])
})

test('a page that shows another picture at each visit soon costs no more requests than without a worker', async ({
  site,
  shop,
}) => {
  await shop.open()
  for (let visit = 0; visit < 5; visit++) {
    shop.page('/shop/', `<img src="/photo.svg?${visit}">`)
    await shop.visit()
  }
  expect(site.count('/photo.svg')).toBe(1)
})

test('nothing is asked for early that is personal, has no validator, is fresh, is data or came after the load', async ({
  site,
  shop,
}) => {
  await shop.open()
  await site.call('setPartition', 'a')
  const late = 'onload = () => setTimeout(() => import("/late.js"), 50)'
  const scripts = ['private', 'untagged', 'fresh'].map((name) => `<script src="/${name}.js"></script>`)
  shop.page('/shop/', `${scripts.join('')}<script>fetch("/api"); ${late}</script>`)
  shop.file('/private.js', ';', control('private, no-cache'))
  site.serve('/untagged.js', REVALIDATE, ';')
  shop.file('/fresh.js', ';', control('max-age=3600'))
  for (const path of ['/api', '/late.js']) shop.file(path, ';')
  await shop.visit()
  expect(await shop.early(['/register.js'])).toBe(1)
})

test('a page that was never visited takes the files that the others share', async ({ shop }) => {
  await shop.open()
  for (const name of ['a', 'b', 'new'])
    shop.page(`/${name}/`, MARKUP.replace('photo.svg', `photo.svg?${name}`))
  await shop.visit('/a/')
  await shop.visit('/b/')
  expect(
    await shop.early(
      FILES.filter((path) => path !== '/photo.svg'),
      '/new/',
    ),
  ).toBe(4)
})

test("a frame's files are not guessed for a page that was never visited", async ({ site, shop }) => {
  await shop.open()
  for (const name of ['a', 'b']) {
    shop.page(`/${name}/`, MARKUP)
    await site.load('iframe', { src: `/${name}/` })
  }
  await eventually(async () => JSON.stringify((await site.dump()).meta).match(/part\.js/g)).toHaveLength(2)
  shop.page('/new/', '')
  expect(await shop.early([], '/new/')).toBe(0)
})

for (const [name, options, count] of [
  ['at the top level', { lookAhead: false }, 0],
  ["on the page's route", { routes: [{ match: '/shop/', lookAhead: false }] }, 0],
  ["on a file's route", { routes: [{ match: '/*.js', lookAhead: false }] }, 2],
]) {
  test(`lookAhead: false ${name} turns it off`, async ({ shop }) => {
    await shop.open(options)
    await shop.visit()
    expect(await shop.early(count ? ['/a.css', '/photo.svg'] : [])).toBe(count)
  })
}

test("lookAhead: true adds a route's data, unless the page writes first", async ({ site, shop }) => {
  await shop.open({ routes: [{ match: '/api', lookAhead: true }] })
  const read = 'self.version = await (await fetch("/api")).text()'
  const app = (code) =>
    shop.page(
      '/shop/',
      `<script type="module">self.version = (async () => { ${code}; return self.version })()</script>`,
    )
  shop.file('/api', 'old')
  app(read)
  await shop.visit()
  await eventually(async () => JSON.stringify((await site.dump()).meta)).toContain('/api')
  const answered = () => eventually(() => site.to('/api')[0]?.status).toBe(304)
  expect([await shop.visit('/shop/', answered), site.count('/api')]).toEqual(['old', 1])
  site.handle('/save', () => (shop.file('/api', 'newer'), {}))
  app(`await fetch("/save", { method: "POST" }); ${read}`)
  expect(await shop.visit('/shop/', answered)).toBe('newer')
})

test('under Save-Data only what blocks rendering is asked for', async ({ site, shop }) => {
  await shop.open()
  site.deploy({}, 'Object.defineProperty(navigator, "connection", { value: { saveData: true } })')
  await site.update()
  await shop.visit()
  expect(await shop.early(['/a.css'])).toBe(1)
})

test('the number is bounded, styles come first, and over HTTP/1.1 the page keeps a connection', async ({
  site,
  shop,
}) => {
  await shop.open()
  const pictures = Array.from({ length: 120 }, (_, i) => `<img src="/photo.svg?${i}">`).join('')
  shop.page('/shop/', `<body>${pictures}<link rel="stylesheet" href="/a.css">`)
  await shop.visit()
  const release = site.hold('/photo.svg')
  await shop.visit('/shop/', async () => {
    await eventually(() => [site.count('/a.css'), site.count('/photo.svg')]).toEqual([1, 5])
    release()
    await eventually(async () => (await site.call('stats')).lookAhead.asked).toBe(100)
  })
})

test("a personal page's list is its partition's, and lists go with deletePartition and clear", async ({
  site,
  shop,
}) => {
  const lists = async () =>
    (await site.dump()).meta.map(([name]) => name).filter((name) => name.startsWith('history'))
  await shop.open()
  await site.call('setPartition', 'a')
  shop.page('/shop/', MARKUP, control('private, no-cache', { etag: '"1"' }))
  await shop.visit()
  expect(await lists()).toEqual(['history a'])
  await site.call('setPartition', 'b')
  expect(await shop.early([])).toBe(0)
  await site.call('deletePartition', 'a')
  shop.page('/public/', MARKUP)
  await shop.visit('/public/')
  expect(await lists()).toEqual(['history', 'history b'])
  await site.call('clear')
  expect(await lists()).toEqual([])
})
