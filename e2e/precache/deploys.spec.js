import { createHash } from 'node:crypto'
import { dumpStorage } from '../harness/database.js'
import { eventually, expect, HOUR, html, test } from '../harness/test.js'

/** Serves files with a long lifetime, as a careless host would, and returns their manifest. */
function publish(site, files) {
  return Object.entries(files).map(([url, body]) => {
    site.serve(url, HOUR, body)
    return { url, revision: createHash('md5').update(body).digest('hex') }
  })
}
const version = (site, name, more) =>
  publish(site, {
    '/app/': html(name),
    '/same.js': 'same',
    '/style.css': name,
    [`/${name}.js`]: name,
    ...more,
  })
const precached = async (site) => (await site.call('entries')).filter((entry) => entry.precached).length

test('a new version serves from the next load, downloads only what changed, and old tabs keep theirs', async ({
  site,
}) => {
  await site.open({ precache: version(site, 'one') })
  await site.visit(site.page, '/app/')
  const old = site.page
  site.serve('/one.js', {}, 'gone', 404)
  site.deploy({ precache: version(site, 'two') })
  expect(await site.update()).toBe('activated')
  await eventually(() => site.events('versionready')).toMatchObject([{ waiting: false }])
  expect((await site.events('precacheprogress')).map(({ done, total }) => `${done}/${total}`)).toEqual([
    '1/4',
    '2/4',
    '3/4',
    '4/4',
  ])
  expect([site.count('/same.js'), site.count('/style.css')]).toEqual([1, 2])

  site.page = await site.newTab('/app/')
  await site.stopWorker()
  await expect(site.page.locator('body')).toHaveText('two')
  expect([await site.text('/one.js', {}, old), await site.text('/style.css', {}, old)]).toEqual([
    'one',
    'one',
  ])
  expect([await site.text('/style.css'), await precached(site)]).toEqual(['two', 7])
  await old.close()
  await eventually(async () => (await site.get('/same.js'), precached(site))).toBe(4)
})

test("with activate: 'on-request', a new version waits for activateUpdate", async ({ site }) => {
  const activate = 'on-request'
  await site.open({ activate, precache: version(site, 'one') })
  expect(await site.call('activateUpdate')).toBe(false)
  site.deploy({ activate, precache: version(site, 'two') })
  await site.update(['installed'])
  await eventually(() => site.events('versionready')).toMatchObject([{ waiting: true }])
  const later = await site.newTab('/app/')
  await expect(later.locator('body')).toHaveText('one')
  await eventually(() => site.events('versionready', later)).toHaveLength(1)
  expect(await site.call('activateUpdate')).toBe(true)
  expect([(await site.navigate('/app/')).text, await site.text('/style.css', {}, later)]).toEqual([
    'two',
    'one',
  ])
})

test('one file of 500 that fails once is retried, and the others are not fetched again', async ({ site }) => {
  const precache = publish(
    site,
    Object.fromEntries(Array.from({ length: 500 }, (_, i) => [`/f/${i}`, `file ${i}`])),
  )
  site.handle('/f/250', ({ number }) => ({ status: number === 1 ? 503 : 200, body: 'file 250' }))
  await site.open({ precache })
  expect(site.requests.filter(({ path }) => path.startsWith('/f/'))).toHaveLength(501)
  await site.goOffline()
  expect([await site.text('/f/250'), await site.text('/f/499')]).toEqual(['file 250', 'file 499'])
})

for (const [name, spoil] of [
  ['a 404', (site) => site.serve('/two.js', {}, '', 404)],
  ["the app's HTML", (site) => site.serve('/two.js', { 'content-type': 'text/html' })],
  ['the wrong hash', (site) => site.serve('/two.js', {}, 'tampered')],
]) {
  test(`a file that lastingly comes as ${name} leaves the old version serving, and the next try resumes`, async ({
    site,
  }) => {
    await site.open({ precache: version(site, 'one') })
    const precache = version(site, 'two')
    if (name.includes('hash'))
      precache[3].integrity = `sha256-${createHash('sha256').update('two').digest('base64')}`
    spoil(site)
    site.deploy({ precache })
    expect(await site.update(['redundant'])).toBe('redundant')
    expect(await site.text('/style.css')).toBe('one')
    version(site, 'two')
    expect(await site.update()).toBe('activated')
    expect([(await site.navigate('/app/')).text, site.count('/style.css')]).toEqual(['two', 2])
  })
}

test("a Workbox manifest works as it is, and a page's other URLs find their file", async ({ site }) => {
  publish(site, {
    '/docs/index.html': html('docs'),
    '/about.html': html('about'),
    '/app.3f9c.js': 'app',
    '/a%20b+c.txt': 'odd',
    '/font.woff': 'font',
  })
  site.serve('/moved/index.html', { location: '/moved/' }, '', 308)
  site.serve('/moved/', HOUR, html('moved'))
  const pages = ['docs/index.html', 'about.html', 'moved/index.html', 'font.woff'].map((url) => ({
    url,
    revision: '1',
  }))
  await site.open({ precache: [...pages, { url: '/app.3f9c.js', revision: null }, 'a b+c.txt'] })
  await site.call('clear')
  await site.goOffline()
  for (const path of ['/docs/', '/docs/index.html', '/docs', '/docs/?from=mail'])
    expect((await site.navigate(path)).text, path).toBe('docs')
  expect(await site.text('/docs/?action=list')).toBe('TypeError')
  expect((await site.navigate('/docs')).url).toBe(`${site.url}/docs/`)
  expect([(await site.navigate('/about?x=1')).text, (await site.navigate('/moved/')).text]).toEqual([
    'about',
    'moved',
  ])
  expect([
    await site.text('/app.3f9c.js'),
    await site.text('/a%20b%2Bc.txt'),
    await site.text('/font.woff?v=4'),
  ]).toEqual(['app', 'odd', 'font'])
})

test('an offlinePage outside the manifest never stands between a visitor and the network', async ({
  site,
}) => {
  site.handle('/shell/', ({ number }) => ({
    headers: { 'cache-control': 'public, no-cache' },
    body: html(`v${number}`),
  }))
  await site.open({ offlinePage: '/shell/' })
  expect((await site.navigate('/shell/')).text).toBe('v2')
  await site.goOffline()
  expect((await site.navigate('/route')).text).toBe('v2')
})

test('deploying disabled: true removes a bad worker and its data at the next visit', async ({ site }) => {
  await site.open({ precache: version(site, 'one', { '/big.js': `//${'x'.repeat(100_000)}` }) })
  site.deploy({ disabled: true })
  site.serve('/app/', {}, html('from the network'))
  await site.emptyHttpCache()
  await site.page.goto(`${site.url}/app/`)
  await eventually(() =>
    site.page.evaluate(async () => (await navigator.serviceWorker.getRegistrations()).length),
  ).toBe(0)
  expect(await site.page.evaluate(dumpStorage)).toEqual({
    heads: [],
    bodies: [],
    meta: [],
    state: [],
    natives: [],
  })
  expect((await site.navigate('/app/')).text).toBe('from the network')
})
