// What is stored where the app has said nothing about its users, and its server marks nothing private.
import { tamper } from '../harness/database.js'
import { control, eventually, expect, HOUR, html, NO_STORE, REVALIDATE, SVG, test } from '../harness/test.js'

const SIGNED_IN = control('no-cache, must-revalidate, max-age=0')
const ATTACHMENT = { 'content-disposition': 'attachment; filename="export.xml"' }
const PAGE = { 'content-type': 'text/html' }
const offlineText = async (site, path) => (await site.navigate(path)).text ?? ''

for (const [name, headers, isStored] of [
  ['no-cache and no validator', SIGNED_IN, false],
  ['must-revalidate and no validator', control('max-age=0, must-revalidate'), false],
  ['Pragma alone', { pragma: 'no-cache' }, false],
  ['no-cache and a tag', control('no-cache', { etag: '"1"' }), true],
  ['no-cache and public', control('public, no-cache'), true],
  ['no headers', {}, true],
]) {
  test(`a page with ${name} ${isStored ? 'opens' : "doesn't open"} offline`, async ({ site }) => {
    site.serve('/admin/', headers, 'the users')
    await site.open()
    await site.navigate('/admin/')
    expect(JSON.stringify(await site.dump()).includes('the users')).toBe(isStored)
    await site.goOffline()
    expect((await offlineText(site, '/admin/')) === 'the users').toBe(isStored)
  })
}

test('such a page is not taken from the browser at the first visit either', async ({ site }) => {
  site.serve('/admin/', SIGNED_IN, html('the users<script src="/register.js"></script>'))
  site.deploy()
  await site.visit(site.page, '/admin/')
  await eventually(() => site.stored('/register.js')).toHaveLength(1)
  expect(await site.stored('/admin/')).toEqual([])
})

test("an attachment isn't stored, whatever its lifetime, unless it is the site's code", async ({ site }) => {
  site.serve('/export', { ...ATTACHMENT, ...control('public, max-age=3600') })
  site.serve('/scan.svg', { ...ATTACHMENT, ...HOUR }, SVG)
  site.serve('/lib.js', { ...ATTACHMENT, ...HOUR }, ';')
  await site.open()
  expect((await site.get('/export')).cache).toContain('detail=personal')
  await Promise.all([site.load('img', { src: '/scan.svg' }), site.load('script', { src: '/lib.js' })])
  await eventually(() => site.stored('/lib')).toHaveLength(1)
  expect([await site.stored('/export'), await site.stored('/scan')]).toEqual([[], []])
  expect(await site.call('prefetch', ['/export'])).toMatchObject([{ ok: false, reason: 'personal' }])
})

const visit = (site) => site.navigate('/admin/')
for (const [name, options, save] of [
  ['a pin', {}, (site) => site.call('prefetch', ['/admin/'], { pin: true })],
  ['a cacheControl rule', { routes: [{ match: '/admin/', cacheControl: 'no-cache' }] }, visit],
  ["offline: 'all'", { offline: 'all' }, visit],
  ['a partition', {}, (site) => site.call('setPartition', 'a').then(() => visit(site))],
  ['put', {}, (site) => site.page.evaluate(async () => carafe.put('/admin/', await fetch('/admin/')))],
]) {
  test(`${name} still stores such a page`, async ({ site }) => {
    site.serve('/admin/', SIGNED_IN, 'the users')
    await site.open(options)
    await save(site)
    await site.goOffline()
    expect(await offlineText(site, '/admin/')).toBe('the users')
  })
}

test("such a page that an earlier release stored doesn't open offline", async ({ site }) => {
  site.serve('/admin/', {}, 'the users')
  await site.open()
  await site.navigate('/admin/')
  await site.call('stats')
  const asReleased = (heads) => {
    heads.getAll().onsuccess = ({ target }) => {
      for (const head of target.result) heads.put({ ...head, policy: { ...head.policy, noCache: true } })
    }
  }
  await site.page.evaluate(tamper, String(asReleased))
  await site.stopWorker()
  await site.goOffline()
  expect(await site.navigate('/admin/')).toMatchObject({ status: 504 })
})

const SIGN_OUTS = {
  link: (site, path) => site.navigate(path),
  GET: (site, path) => site.get(path),
  DELETE: (site, path) => site.get(path, { method: 'DELETE' }),
  beacon: (site, path) => site.page.evaluate((path) => navigator.sendBeacon(path), path),
}
for (const [how, path] of [
  ['link', '/logout'],
  ['link', '/wp-login.php?action=logout&_wpnonce=1'],
  ['link', '/index.php?title=a&action=log-out'],
  ['GET', '/api/logout'],
  ['DELETE', '/users/sign_out.json'],
  ['beacon', '/logout'],
]) {
  test(`a sign-out by ${how} to ${path} is sent once, and deletes what isn't public or pinned`, async ({
    site,
  }) => {
    site.serve('/lab', PAGE, 'SECRET')
    site.serve('/files', HOUR, 'SECRET')
    site.serve('/public/', REVALIDATE)
    site.serve('/pinned/', {})
    const address = path.split('?')[0]
    site.serve(address, { location: '/public/' }, '', 303)
    await site.open()
    await Promise.all([site.navigate('/lab'), site.navigate('/public/'), site.get('/files')])
    await site.call('prefetch', ['/pinned/'], { pin: true })
    await site.stopWorker()
    await SIGN_OUTS[how](site, path)
    await eventually(async () => JSON.stringify(await site.dump())).not.toContain('SECRET')
    await eventually(() => site.count(address)).toBe(1)
    await site.goOffline()
    const opens = async (page) => (await site.navigate(page)).status === 200
    expect([await opens('/lab'), await opens('/public/'), await opens('/pinned/')]).toEqual([
      false,
      true,
      true,
    ])
  })
}

for (const how of ['link', 'GET']) {
  test(`what another tab asks for during a sign-out by ${how} isn't kept`, async ({ site }) => {
    site.serve('/inbox', HOUR, 'secret')
    site.serve('/logout', { ...NO_STORE, ...PAGE })
    const release = site.hold('/logout')
    await site.open()
    await site.get('/inbox')
    const signingOut = SIGN_OUTS[how](site, '/logout')
    await eventually(() => site.stored('/inbox')).toEqual([])
    expect(await site.text('/inbox')).toBe('secret')
    release()
    await signingOut
    expect(JSON.stringify(await site.dump())).not.toContain('secret')
  })
}

test('the page that a sign-out leads to opens offline', async ({ site }) => {
  site.serve('/logout', { location: '/welcome/' }, '', 302)
  site.serve('/welcome/', {}, 'welcome')
  await site.open()
  await site.navigate('/logout')
  await site.call('stats')
  await site.goOffline()
  expect(await offlineText(site, '/welcome/')).toBe('welcome')
})

test('data is asked for once after a change of user, however soon', async ({ site }) => {
  const lastModified = new Date(0).toUTCString()
  site.serve('/new', HOUR)
  site.serve('/me', control('private, no-cache', { 'last-modified': lastModified }))
  site.serve('/logout', NO_STORE)
  await site.open()
  await site.get('/me')
  await site.get('/logout', { method: 'POST' })
  expect([await site.text('/new'), await site.text('/me')]).toEqual(['v1', 'v2'])
})

test("under a partition, a keepalive read or one that can't be stored leaves nothing for the next user", async ({
  site,
}) => {
  site.serve('/me', control('private, max-age=600'))
  await site.open()
  const read = async (user) => {
    await site.call('setPartition', user)
    return [await site.text('/me', { keepalive: true }), await site.text(`/me?${'x'.repeat(17_000)}`)]
  }
  expect([await read('a'), await read('b')].flat()).toEqual(['v1', 'v2', 'v3', 'v4'])
})

test('a sign-out by fetch counts in a page that was hard-reloaded, and so passes the worker by', async ({
  site,
}) => {
  site.serve('/account/', { etag: '"1"' }, html('SECRET<script src="/register.js"></script>'))
  site.serve('/logout', NO_STORE)
  await site.open()
  const tab = await site.context.newPage()
  await tab.goto(`${site.url}/account/`)
  const devtools = await site.context.newCDPSession(tab)
  await Promise.all([tab.waitForEvent('load'), devtools.send('Page.reload', { ignoreCache: true })])
  await eventually(() => site.stored('/account/')).toHaveLength(1)
  await tab.evaluate(() => fetch('/logout', { method: 'POST' }).then((response) => response.text()))
  await eventually(() => site.stored('/account/')).toEqual([])
})
