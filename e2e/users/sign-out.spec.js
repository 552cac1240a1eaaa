// Each test here and in people.spec.js is a sentence of docs/users-and-privacy.md.
import { tamper } from '../harness/database.js'
import { control, eventually, expect, HOUR, html, NO_STORE, test } from '../harness/test.js'

const userOf = ({ cookie }) => /user=(\w+)/.exec(cookie)?.[1] ?? 'nobody'
const setCookie = (site, user) =>
  site.page.evaluate((user) => void (document.cookie = `user=${user}; path=/`), user)
const LAST_MODIFIED = new Date(0).toUTCString()

/** Answers with the user's name. With Last-Modified, it answers any condition with a 304. */
function servePersonal(origin, path, headers, body = (user) => `secret of ${user}`) {
  origin.handle(path, (request) => ({
    headers,
    status: request.headers['if-modified-since'] ? 304 : 200,
    body: body(userOf(request.headers)),
  }))
}

function serveSignOut(site, path = '/logout', more = {}) {
  site.serve(path, { 'set-cookie': 'user=; Max-Age=0; Path=/', ...NO_STORE, ...more })
  return () => site.get(path, { method: 'POST' })
}

async function signIn(site, user) {
  await setCookie(site, user)
  await site.call('setPartition', user)
}

const picture = (user) => `<svg xmlns="http://www.w3.org/2000/svg" width="${user.charCodeAt(0)}" height="1"/>`

/** Whose picture a new page in the same tab shows. */
async function pictureOwner(site, src) {
  await site.visit(site.page, `/?${Math.random()}`)
  const isLoaded = await site.load('img', { src })
  return (
    isLoaded &&
    String.fromCharCode(await site.page.locator('img').evaluate(({ naturalWidth }) => naturalWidth))
  )
}

for (const [path, directives] of [
  ['/session/end', 'private, max-age=600'],
  ['/logout', 'private, max-age=600'],
  ['/logout', 'max-age=600'],
]) {
  test(`with no partition, ${directives} goes with a sign-out at ${path} that clears the cache`, async ({
    site,
  }) => {
    servePersonal(site, '/me', control(directives))
    const signOut = serveSignOut(site, path, { 'clear-site-data': '"cache"' })
    await site.open()
    await setCookie(site, 'a')
    expect([await site.text('/me'), await site.text('/me'), site.count('/me')]).toEqual([
      'secret of a',
      'secret of a',
      1,
    ])
    await signOut()
    await setCookie(site, 'b')
    expect(await site.text('/me')).toBe('secret of b')
    expect(JSON.stringify(await site.dump())).not.toContain('secret of a')
  })
}

const PERSONAL_SCRIPTS = {
  private: control('private, max-age=3600'),
  'Vary: Cookie': control('max-age=3600', { vary: 'Accept-Encoding, Cookie' }),
  'Vary: Cookie alone': { vary: 'Cookie', 'last-modified': new Date(0).toUTCString() },
}
for (const [kind, headers] of Object.entries(PERSONAL_SCRIPTS)) {
  test(`Back doesn't run the last user's script from the page's own memory: ${kind}`, async ({ site }) => {
    site.serve('/with-script/', control('public, no-cache'), html('<script src="/me.js"></script>'))
    site.handle('/me.js', ({ number }) => ({ headers, body: `self.ran = ${number}` }))
    await site.open()
    await site.call('setPartition', 'a')
    await site.page.goto(`${site.url}/with-script/`)
    await site.visit()
    await site.call('setPartition', 'b')
    const lastOfA = site.count('/me.js')
    await site.page.goBack()
    expect(await site.page.evaluate('self.ran')).toBeGreaterThan(lastOfA)
  })
}

test('with no partition, a personal response is not stored, but can still be invalidated', async ({
  site,
}) => {
  site.serve('/me', control('private, max-age=600'))
  await site.open()
  expect((await site.get('/me')).cache).toBe('Carafe; fwd=uri-miss; detail=personal')
  expect([await site.stored('/me'), JSON.stringify(await site.dump())]).toEqual([
    [],
    expect.not.stringContaining('"v1"'),
  ])
  await site.call('invalidate', '/me')
  expect([await site.text('/me'), await site.text('/me')]).toEqual(['v2', 'v2'])
})

test('with no partition, a personal response that is pinned answers offline, and never online', async ({
  site,
}) => {
  site.serve('/me', control('private, max-age=600'))
  await site.open()
  await site.call('prefetch', ['/me'], { pin: true })
  await site.emptyHttpCache()
  expect(await site.text('/me')).toBe('v2')
  await site.goOffline()
  expect(await site.text('/me')).toBe('v2')
})

test('what the site tells Carafe itself to keep is kept, personal or not', async ({ site }) => {
  site.serve('/header', { ...NO_STORE, 'carafe-cache-control': 'private, max-age=600' })
  site.serve('/rule', NO_STORE)
  await site.open({ routes: [{ match: '/rule', cacheControl: 'private, max-age=600' }] })
  await site.page.evaluate(() =>
    carafe.put('/put', new Response('v1', { headers: { 'cache-control': 'private, max-age=600' } })),
  )
  for (const path of ['/header', '/rule', '/put'])
    expect([await site.text(path), await site.text(path)]).toEqual(['v1', 'v1'])
})

for (const isOnline of [true, false]) {
  for (const hasPartitions of [true, false]) {
    const circumstances = `${isOnline ? 'online' : 'offline'}, ${hasPartitions ? 'with' : 'without'} partitions`
    test(`after a sign-out, Back doesn't show a private page, ${circumstances}`, async ({ site }) => {
      servePersonal(site, '/account/', control('private, no-cache', { etag: `"${Math.random()}"` }), (user) =>
        html(`secret of ${user}`),
      )
      const signOut = serveSignOut(site)
      await site.open()
      await setCookie(site, 'a')
      await site.visit(site.page, '/account/')
      if (hasPartitions) await site.call('setPartition', 'a')
      await site.visit()
      await signOut()
      if (hasPartitions) await site.call('setPartition', null)
      if (!isOnline) await site.stop()
      await site.page.goBack()
      await expect(site.page.locator('body')).toHaveText(isOnline ? 'secret of nobody' : /no usable copy/)
    })
  }
}

const STEPS = ['setPartition', 'deletePartition', 'request']
const ORDERS = STEPS.flatMap((first) => {
  const rest = STEPS.filter((step) => step !== first)
  return [
    [first, ...rest],
    [first, ...rest.reverse()],
  ]
})
for (const order of ORDERS) {
  test(`nothing of the user's is kept though another tab polls: ${order.join(', ')}`, async ({ site }) => {
    servePersonal(site, '/private', control('private, max-age=600'))
    servePersonal(site, '/unmarked', control('max-age=600'))
    const steps = {
      setPartition: () => site.call('setPartition', null),
      deletePartition: () => site.call('deletePartition', 'a'),
      request: serveSignOut(site, '/session/end'),
    }
    await site.open()
    await signIn(site, 'a')
    const other = await site.newTab()
    const poll = () => Promise.all(['/private', '/unmarked'].map((path) => site.text(path, undefined, other)))
    for (const step of order) {
      await poll()
      await steps[step]()
    }
    expect(await poll()).toEqual(['secret of nobody', 'secret of nobody'])
    expect(JSON.stringify(await site.dump())).not.toContain('secret of a')
    await site.advance(120)
    expect(await poll()).toEqual(['secret of nobody', 'secret of nobody'])
    expect(await site.stored('/unmarked')).toHaveLength(1)
  })
}

for (const earlier of [null, 'a']) {
  test(`what is fetched between a sign-in and setPartition is not left to ${earlier ?? 'nobody'}`, async ({
    site,
  }) => {
    servePersonal(site, '/me', control('max-age=600'))
    site.serve('/login', { 'set-cookie': 'user=b; Path=/' })
    await site.open()
    await site.call('setPartition', earlier)
    await site.get('/login', { method: 'POST' })
    await site.get('/me')
    await site.call('setPartition', 'b')
    expect(JSON.stringify(await site.dump())).not.toContain('secret of b')
  })
}

test("another origin's response to cookies is personal, since CORS hides its Vary", async ({ site }) => {
  const api = await site.otherOrigin()
  const cors = { 'access-control-allow-origin': site.url, 'access-control-allow-credentials': 'true' }
  servePersonal(api, '/me', { ...HOUR, ...cors, vary: 'Cookie' })
  await site.open({ routes: [{ match: `${api.url}/*` }] })
  for (const user of ['a', 'a', 'b']) {
    await setCookie(site, user)
    expect(await site.text(`${api.url}/me`, { credentials: 'include' })).toBe(`secret of ${user}`)
  }
  expect(api.count('/me')).toBe(2)
})

test('after a change of user, a slow script is waited for, unless it is public', async ({ site }) => {
  servePersonal(site, '/session.js', control('no-cache'), (user) => `document.body.append("${user}")`)
  site.serve('/public.js', control('public, no-cache'), '')
  site.serve('/page/', NO_STORE, '<body><script src="/session.js"></script>')
  await site.open({ networkTimeoutMs: 50 })
  await signIn(site, 'a')
  await site.navigate('/page/')
  await site.load('script', { src: '/public.js' })
  await signIn(site, 'b')
  const releases = ['/session.js', '/public.js'].map((path) => site.hold(path))
  const slow = site.navigate('/page/')
  await eventually(() => site.count('/session.js')).toBe(2)
  // This one starts later and times out, so the timeout has passed for the other too.
  expect(await site.load('script', { src: '/public.js' })).toBe(true)
  for (const release of releases) release()
  expect((await slow).text).toBe('b')
})

for (const hasPartitions of [true, false]) {
  test(`a picture behind a redirect is personal, ${hasPartitions ? 'with' : 'without'} partitions`, async ({
    site,
  }) => {
    site.handle('/avatar', ({ headers }) => ({
      status: 302,
      headers: control('private, no-store', { location: `/${userOf(headers)}.svg` }),
    }))
    site.serve('/a.svg', control('public, max-age=3600'), picture('a'))
    await site.open()
    await (hasPartitions ? signIn : setCookie)(site, 'a')
    expect(await pictureOwner(site, '/avatar')).toBe('a')
    await site.call('stats')
    await (hasPartitions ? signIn : setCookie)(site, 'b')
    site.handle('/avatar', (_, response) => void response.destroy())
    expect(await pictureOwner(site, '/avatar')).toBe(false)
  })
}

for (const headers of [
  control('private, no-cache', { 'last-modified': LAST_MODIFIED }),
  control('private, max-age=3600'),
]) {
  test(`a partition holds whatever lies beneath it: ${Object.values(headers)[0]}`, async ({ site }) => {
    servePersonal(site, '/me.svg', headers, picture)
    servePersonal(site, '/me/', headers)
    servePersonal(site, '/me', headers)
    await site.open()
    for (const user of ['a', 'b', 'b', 'a', 'c']) {
      await signIn(site, user)
      const seen = [
        await pictureOwner(site, '/me.svg'),
        (await site.navigate('/me/')).text,
        await site.text('/me'),
      ]
      expect(seen).toEqual([user, `secret of ${user}`, `secret of ${user}`])
    }
  })
}

test("a partition holds against the browser's cache where the device's clock is behind", async ({ site }) => {
  site.clockOffset = 3600_000
  servePersonal(site, '/me/', control('private, max-age=86400'))
  site.serve('/login', {})
  await site.open()
  for (const user of ['a', 'b']) {
    await site.get('/login', { method: 'POST' })
    await signIn(site, user)
    expect((await site.navigate('/me/')).text).toBe(`secret of ${user}`)
  }
})

test("another site's link never gains the visitor's cookies, even where the page has to be fetched again", async ({
  site,
}) => {
  servePersonal(site, '/me/', control('private, max-age=3600'))
  const other = await site.otherOrigin()
  other.serve('/', {}, `<a href="${site.url}/me/">link</a>`)
  await site.open()
  await signIn(site, 'a')
  await site.navigate('/me/')
  await site.page.evaluate(() => void (document.cookie = 'user=b; path=/; SameSite=Strict'))
  await site.call('setPartition', 'b')
  const before = site.count('/me/')
  await site.page.goto(other.url.replace('127.0.0.1', 'localhost'))
  await site.page.click('a')
  await expect(site.page.locator('body')).toHaveText('secret of nobody')
  expect(
    site
      .to('/me/')
      .slice(before)
      .filter(({ headers }) => headers.cookie),
  ).toEqual([])
})

test('the response to a POST that is in flight at a change of user is not stored', async ({ site }) => {
  servePersonal(site, '/me', control('max-age=600', { 'content-location': '/me' }))
  const release = site.hold('/me')
  await site.open()
  await signIn(site, 'a')
  const posting = site.text('/me', { method: 'POST' })
  await eventually(() => site.count('/me')).toBe(1)
  await signIn(site, 'b')
  release()
  expect([await posting, await site.text('/me')]).toEqual(['secret of a', 'secret of b'])
})

test('entries that were stored under laxer rules follow the present ones', async ({ site }) => {
  for (const path of ['/private', '/nobodys']) site.serve(path, HOUR)
  site.serve('/cdn', control('s-maxage=60', { etag: '"1"' }))
  await site.open()
  for (const path of ['/private', '/nobodys', '/cdn']) await site.get(path)
  await site.call('stats')
  const asReleased = (heads) => {
    heads.getAll().onsuccess = ({ target }) => {
      for (const head of target.result) {
        delete head.policy.overridden
        head.policy.private = head.url.endsWith('/private')
        if (head.url.endsWith('/cdn')) head.policy.staleWhileRevalidateMs = 1e10
        heads.put(head)
      }
    }
  }
  await site.page.evaluate(tamper, String(asReleased))
  await site.stopWorker()
  await site.emptyHttpCache()
  expect([await site.text('/private'), await site.text('/nobodys')]).toEqual(['v2', 'v1'])
  expect((await site.get('/cdn')).cache).toContain('fwd-status=304')
})
