import { control, eventually, expect, html, test } from '../harness/test.js'
import { POST, queueWrite, setUser } from './accounts.js'

const QUEUE = { match: '/api/*', queue: true }

for (const [name, route, path] of [
  ['a usual address on a bypassed route', { match: '/auth/*', bypass: true }, '/auth/logout'],
  ['a declared address', { match: '/session/end', session: 'sign-out' }, '/session/end'],
  [
    'a declared address that is bypassed',
    { match: '/auth/bye', session: 'sign-out', bypass: true },
    '/auth/bye',
  ],
]) {
  for (const how of ['fetch', 'form', 'link']) {
    test(`a sign-out by ${how} at ${name} keeps a write from being sent as the next user`, async ({
      site,
    }) => {
      site.serve(path, control('no-store', { 'content-type': 'text/html' }), html('Bye'))
      site.serve('/api/notes', {}, '', 503)
      await site.open({ routes: [route, QUEUE] })
      await queueWrite(site)
      if (how === 'fetch') await site.get(path, POST)
      else {
        const markup =
          how === 'form'
            ? `<form method="post" action="${path}"><button>Go</button></form>`
            : `<a href="${path}">Go</a>`
        await site.page.evaluate((markup) => void (document.body.innerHTML = markup), markup)
        await Promise.all([site.page.waitForURL(site.url + path), site.page.getByText('Go').click()])
        await site.visit()
      }
      await setUser(site.page, 'bob')
      expect(await site.call('sendWrites')).toMatchObject([{ state: 'failed', reason: 'signed-out' }])
      expect(site.count(path)).toBe(1)
      expect(site.to('/api/notes').filter(({ headers }) => headers.cookie)).toEqual([])
    })
  }
}

test('only a sign-in or a sign-out is kept out of the queue', async ({ site }) => {
  const routes = [
    { match: '/api/connexion*', session: 'sign-in' },
    { match: '/api/session/end', session: 'sign-out' },
    { match: '/api/tools/*', session: false },
  ]
  await site.open({ queue: true, routes })
  await site.stop()
  const queued = [
    '/api/reviews/42/sign-off',
    '/api/notes/fix-login-bug',
    '/api/tools/7/sign-out',
    '/api/tools/login',
  ]
  for (const path of queued) expect((await site.get(path, POST)).status, path).toBe(202)
  for (const path of ['/api/login', '/api/Sign_In/', '/api?action=logon', '/api/connexion?next=/'])
    expect(await site.get(path, POST), path).toEqual({ error: 'TypeError' })
  expect((await site.call('sendWrites')).map(({ state }) => state)).toEqual(queued.map(() => 'waiting'))
  for (const path of ['/api/session/end', '/api/logout'])
    expect(await site.get(path, POST), path).toEqual({ error: 'TypeError' })
})

test('a declared sign-out deletes what was stored for nobody, and an address that is declared not to be one does not', async ({
  site,
}) => {
  site.serve('/report', control('max-age=60'))
  await site.open({
    routes: [
      { match: '/end', session: 'sign-out' },
      { match: '/tools/*', session: false },
    ],
  })
  await site.get('/report')
  await site.get('/tools/sign-out', POST)
  expect(await site.stored('/report')).toEqual(['/report'])
  await site.get('/end', POST)
  await eventually(() => site.stored('/report')).toEqual([])
})

test('a write that is redirected to a declared sign-in waits, however often that happens', async ({
  site,
}) => {
  site.serve('/connexion', { 'content-type': 'text/html' }, 'Your e-mail address')
  site.serve('/api/notes', { location: '/connexion' }, '', 302)
  await site.open({ routes: [{ match: '/connexion', session: 'sign-in' }, QUEUE] })
  await queueWrite(site)
  for (let i = 0; i < 3; i++)
    expect(await site.call('sendWrites')).toMatchObject([{ state: 'waiting', reason: 'sign-in' }])
  site.serve('/api/notes')
  expect(await site.call('sendWrites')).toEqual([])
})
