// An early request is a guess, and has to be harmless where it is wrong.
import { setTimeout as delay } from 'node:timers/promises'
import { control, eventually, expect, NO_STORE, REVALIDATE } from '../harness/test.js'
import { FILES, MARKUP, TAG, test } from './shop.js'

for (const [path, directives] of [
  ['/magic/?token=1', 'public, max-age=0'],
  ['/shop/?token=1', 'public, max-age=0'],
  ['/shop/', 'no-cache'],
]) {
  test(`no early request for a file with ${directives} undoes a sign-in at ${path}`, async ({
    site,
    shop,
  }) => {
    await shop.open()
    let signedIn = Promise.resolve()
    // Session middleware: a request with no cookie gets a guest's, which here arrives after the user's.
    site.handle('/part.js', async ({ headers }) => {
      await signedIn
      return {
        headers: control(directives, {
          etag: '"1"',
          ...(!headers.cookie && { 'set-cookie': 'id=guest; Path=/' }),
        }),
        body: ';',
      }
    })
    await shop.visit()
    await site.context.clearCookies()
    signedIn = eventually(async () => (await site.context.cookies()).length).toBe(1)
    shop.page(path.split('?')[0], MARKUP, { ...NO_STORE, 'set-cookie': 'id=user; Path=/' })
    await shop.visit(path, () => eventually(shop.asked).toContain('/a.css'))
    expect([await site.context.cookies(), site.count('/part.js')]).toMatchObject([[{ value: 'user' }], 1])
  })
}

test("a script that isn't public is asked for as the user whom the page has signed in, before the page asks", async ({
  site,
  shop,
}) => {
  await shop.open()
  site.handle('/part.js', ({ headers: { cookie = 'id=guest' } }) => ({
    headers: control('no-cache', { etag: `"${cookie}"` }),
    body: `self.version = "${cookie}"`,
  }))
  await shop.visit()
  shop.page('/shop/', MARKUP, { ...NO_STORE, 'set-cookie': 'id=user; Path=/' })
  const release = site.hold('/main.js')
  const visiting = shop.visit('/shop/', () => eventually(shop.asked).toContain('/a.css'))
  await eventually(() => site.count('/part.js')).toBe(1)
  release()
  expect([await visiting, site.count('/part.js')]).toEqual(['id=user', 1])
})

test('an origin that wants cookies for its public files is asked without them at one visit only', async ({
  site,
  shop,
}) => {
  await shop.open()
  await site.page.evaluate(() => void (document.cookie = 'access=1'))
  site.handle('/part.js', ({ headers }) =>
    headers.cookie ? { headers: { ...REVALIDATE, etag: '"1"' }, body: 'self.version = 1' } : { status: 403 },
  )
  await shop.visit()
  expect(await shop.visit('/shop/', () => eventually(shop.asked).toEqual(FILES))).toBe(1)
  expect([await shop.visit(), site.to('/part.js').map(({ status }) => status)]).toEqual([1, [304]])
})

test("no early request tells of the page's query, nor another origin of its path", async ({ site, shop }) => {
  const cdn = await site.otherOrigin()
  cdn.serve(
    '/lib.js',
    {
      ...REVALIDATE,
      etag: '"1"',
      'access-control-allow-origin': '*',
      'access-control-expose-headers': 'etag',
    },
    ';',
  )
  await shop.open({ routes: [{ match: `${cdn.url}/*` }] })
  for (const path of ['/shop/', '/other/']) {
    shop.page(
      path,
      `${MARKUP}<script crossorigin referrerpolicy="unsafe-url" src="${cdn.url}/lib.js"></script>`,
    )
    await shop.visit(path)
  }
  shop.page('/reset/secret/', '', { 'referrer-policy': 'no-referrer' })
  shop.page('/shop/', '', { 'referrer-policy': 'no-referrer' })
  for (const path of ['/reset/secret/', '/shop/?token=secret']) {
    cdn.requests.length = 0
    await shop.visit(path, () => eventually(() => cdn.count('/lib.js')).toBe(1))
    expect(cdn.requests[0].headers.referer).toBe(`${site.url}/`)
    expect(site.requests.map(({ headers }) => headers.referer).join()).not.toContain('secret')
  }
})

test('after a deploy that renames every script, early requests for the old names leave the page its connections', async ({
  site,
  shop,
}) => {
  await shop.open()
  const deploy = (version) =>
    shop.page(
      '/shop/',
      Array.from({ length: 60 }, (_, i) => `<script defer src="/chunk.js?${version}-${i}"></script>`).join(
        '',
      ),
    )
  site.handle('/chunk.js', () => delay(100, { headers: { ...REVALIDATE, etag: '"1"' }, body: ';' }))
  deploy('old')
  await shop.visit()
  deploy('new')
  await shop.visit()
  const names = site.to('/chunk.js').map(({ url }) => url)
  // Once the page has filled its six connections, only early requests that were on their way can still arrive.
  const later = names.slice(names.indexOf('/chunk.js?new-11'))
  expect([later.filter((url) => url.includes('old')).length < 6, later.length > 40]).toEqual([true, true])
})

for (const [name, tag, more] of [
  ['has no script of ours', '', ''],
  ['never finishes loading', TAG, '<img src="/endless.svg">'],
]) {
  test(`a page that ${name} gets the new version of a script that it adds later`, async ({ site, shop }) => {
    await shop.open()
    await shop.visit()
    site.handle('/endless.svg', () => {})
    site.serve('/shop/', REVALIDATE, `${tag}<body>${more}`)
    site.requests.length = 0
    const release = site.hold('/shop/')
    const tab = await site.context.newPage()
    const loading = tab.goto(`${site.url}/shop/`, { waitUntil: 'domcontentloaded' })
    await eventually(() => site.to('/part.js')[0]?.status).toBe(304)
    release()
    await loading
    await delay(2500)
    shop.deploy(2)
    expect(await tab.evaluate(() => import('/part.js').then(() => self.version))).toBe(2)
  })
}
