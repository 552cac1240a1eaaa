// What Carafe does while the server is gone or slow, and once it is back.
import { control, eventually, expect, HOUR, NO_STORE, REVALIDATE, SVG, test } from '../harness/test.js'

const tagged = (version) => ({ ...REVALIDATE, etag: `"${version}"` })

test('when the network returns, only what the server meant for reuse is asked for again', async ({
  site,
}) => {
  const pages = { '/new-draft/': {}, '/tagged-draft/': { etag: '"1"' }, '/public/': REVALIDATE }
  for (const [path, headers] of Object.entries(pages)) site.serve(path, headers)
  site.serve('/counter.svg', {}, SVG)
  site.serve('/pixel.svg', control('no-cache', { etag: '"1"' }), SVG)
  site.serve('/ping', NO_STORE)
  await site.open()
  const visitAll = async () => {
    for (const src of ['/counter.svg', '/pixel.svg']) await site.load('img', { src })
    for (const path of Object.keys(pages)) expect((await site.navigate(path)).text).toBe('v1')
  }
  await visitAll()
  await site.goOffline()
  await site.visit()
  await visitAll()
  await site.start()
  await site.get('/ping')
  // They are refreshed in the order in which they were served, and this one was last.
  await eventually(() => site.events('entrychange')).toMatchObject([{ url: `${site.url}/public/` }])
  expect(
    ['/new-draft/', '/tagged-draft/', '/counter.svg', '/pixel.svg'].map((path) => site.count(path)),
  ).toEqual([1, 1, 1, 1])
})

for (const [status, options, expected] of [
  [502, {}, 'page script'],
  [504, {}, 'page script'],
  [500, {}, 'error'],
  [502, { offline: 'strict' }, 'error'],
  [502, { precache: ['/page/', '/app.js'], preferNetwork: true }, 'page script'],
]) {
  test(`a gateway's ${status} under ${JSON.stringify(options)} shows "${expected}"`, async ({ site }) => {
    site.serve('/page/', REVALIDATE, '<body>page <script src="/app.js"></script>')
    site.serve('/app.js', REVALIDATE, 'document.body.append("script")')
    await site.open(options)
    await site.navigate('/page/')
    for (const path of ['/page/', '/app.js']) site.serve(path, {}, 'error', status)
    expect((await site.navigate('/page/')).text).toBe(expected)
  })
}

test("a gateway's 502 reaches data, and a page that has no usable copy", async ({ site }) => {
  site.serve('/data', control('public, no-cache'))
  site.serve('/mine/', control('private, no-cache'))
  await site.open()
  await Promise.all([site.get('/data'), site.navigate('/mine/')])
  for (const path of ['/data', '/mine/', '/unknown/']) site.serve(path, {}, 'bad gateway', 502)
  const answers = await Promise.all([site.get('/data'), site.navigate('/mine/'), site.navigate('/unknown/')])
  expect(answers.map(({ status }) => status)).toEqual([502, 502, 502])
})

test('a page from the network waits for its slow script and style, and a page from the cache does not', async ({
  site,
}) => {
  const markup = '<link rel="stylesheet" href="/app.css"><body><script src="/app.js"></script>'
  const deploy = (text) => {
    const headers = control('max-age=0', { etag: `"${text}"` })
    site.serve(
      '/app.js',
      headers,
      `document.body.append("${text} ", getComputedStyle(document.body).fontFamily)`,
    )
    site.serve('/app.css', headers, `body { font-family: ${text} }`)
  }
  site.serve('/live/', NO_STORE, markup)
  site.serve('/cached/', HOUR, markup)
  deploy('old')
  await site.open()
  await site.navigate('/cached/')
  deploy('new')
  const releases = ['/app.js', '/app.css'].map((path) => site.hold(path))
  const live = site.navigate('/live/')
  await eventually(() => [site.count('/app.js'), site.count('/app.css')]).toEqual([2, 2])
  // This one starts later and times out, so the usual timeout has passed for the other too.
  expect((await site.navigate('/cached/')).text).toBe('old old')
  for (const release of releases) release()
  expect((await live).text).toBe('new new')
})

for (const [name, fail] of Object.entries({
  'is slow': (site) => site.hold('/page/'),
  'meets a 502': (site) => site.serve('/page/', {}, 'error', 502),
})) {
  for (const [what, deploy] of Object.entries({
    changed: (site) => site.serve('/app.js', tagged(2), 'document.body.append("new")'),
    removed: (site) => site.serve('/app.js', {}, '', 404),
  })) {
    test(`an old page that answers where the new one ${name} gets its own script, which a deploy has ${what}`, async ({
      site,
    }) => {
      site.serve('/page/', REVALIDATE, '<body>old <script src="/app.js"></script>')
      site.serve('/app.js', tagged(1), 'document.body.append("old")')
      await site.open()
      await site.navigate('/page/')
      await eventually(() => site.stored('/app.js')).toHaveLength(1)
      deploy(site)
      fail(site)
      expect((await site.navigate('/page/')).text).toBe('old old')
    })
  }
}

test("a gateway's 502 is shown where it follows a form, since the old page would belie the write", async ({
  site,
}) => {
  site.serve('/cart/', REVALIDATE, '<form method="post" action="/add"><button>empty</button></form>')
  site.serve('/add', { location: '/cart/' }, '', 303)
  await site.open()
  const tab = await site.context.newPage()
  await tab.goto(`${site.url}/cart/`)
  await eventually(() => site.stored('/cart/')).toHaveLength(1)
  site.serve('/cart/', {}, 'bad gateway', 502)
  await tab.click('button')
  await expect(tab.locator('body')).toHaveText('bad gateway')
})
