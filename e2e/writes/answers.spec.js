// What the origin's answer, or its silence, makes of a queued write.
import { garble } from '../harness/origin.js'
import { eventually, expect, html } from '../harness/test.js'
import { PAGE, ROUTES, test } from './notes-api.js'

const JSON_TYPE = { 'content-type': 'application/json' }
const note = (body, more) => ['/notes', { body, ...more }]
const FORM = '<form method="post" action="/notes"><button name="a" value="1">Send</button></form>'

/** Submits a form in a new tab while the origin is stopped, and returns the tab. */
async function submitInOutage(site, url = `${site.url}/write`) {
  const tab = await site.context.newPage()
  await tab.goto(url)
  await site.stop()
  await Promise.all([tab.waitForEvent('load'), tab.getByRole('button').click()])
  return tab
}

async function openWithForm(site, api, headers) {
  site.serve('/write', { ...PAGE, ...headers }, html(FORM))
  await api.open()
}

test('a form that is redirected to a payment page on another origin is placed once', async ({
  site,
  api,
}) => {
  const shop = await site.otherOrigin()
  await openWithForm(site, api)
  api.reply = () => ({ status: 303, headers: { location: `${shop.url}/pay` } })
  await submitInOutage(site)
  expect(await api.comeBack()).toEqual(['failed unconfirmed'])
  await site.visit()
  expect([await api.states('sendWrites'), api.bodies()]).toEqual([['failed unconfirmed'], ['a=1']])
})

for (const [name, init, tries] of [
  ['follows no redirects', { redirect: 'manual' }, 1],
  ['has a session header that must not go there', { headers: { 'x-csrf': '1' } }, 2],
]) {
  test(`a fetch that is redirected to another origin, and ${name}, is kept after ${tries} tries`, async ({
    site,
    api,
  }) => {
    const shop = await site.otherOrigin()
    await api.open({ sessionHeaders: ['X-CSRF'] })
    api.reply = ({ body }) =>
      body === 'order' ? { status: 303, headers: { location: `${shop.url}/pay` } } : {}
    await api.queueInOutage(note('order', init), note('next'))
    await api.comeBack()
    await eventually(api.states).toEqual(['failed unconfirmed'])
    expect([api.bodies(), new Set(api.keys()).size, shop.requests]).toEqual([
      [...Array(tries).fill('order'), 'next'],
      2,
      [],
    ])
  })
}

test('a redirect means that the write arrived, unless its page looks like a sign-in or a portal', async ({
  site,
  api,
}) => {
  site.serve('/admin/auth/user/', PAGE, html('Users'))
  site.serve('/broken', {}, '', 500)
  site.serve('/entrar', PAGE, html('<input type="email">'))
  await api.open()
  api.reply = ({ body }) =>
    body === 'portal' ? { headers: PAGE, body: html('Terms') } : { status: 303, headers: { location: body } }
  const bodies = ['/admin/auth/user/', '/broken', '/entrar?volver=/notes', 'portal']
  const ids = await api.queueInOutage(...bodies.map((body) => note(body, { headers: JSON_TYPE })))
  expect(await api.comeBack()).toEqual(['failed unconfirmed 200', 'failed unconfirmed 200'])
  expect(await api.read(ids[2])).toMatchObject({ body: bodies[2], answer: { url: site.url + bodies[2] } })
  await site.visit()
  await site.call('sendWrites')
  expect(api.bodies()).toEqual(bodies)
})

for (const [name, reply, state] of [
  ['a 500', () => ({ status: 500 }), 'failed status 500'],
  ['no answer', garble, 'failed network-error'],
]) {
  test(`a write that always gets ${name} fails after five tries, and the rest go on`, async ({
    site,
    api,
  }) => {
    await api.open()
    api.reply = ({ body }, response) => (body === 'bad' ? reply(response) : {})
    await api.queueInOutage(note('bad'), note('good'))
    await site.start()
    while (api.taken.length < 4) await site.call('sendWrites')
    await site.visit()
    expect([api.taken.length, (await site.call('writes'))[0].retryAt > Date.now() + 500_000]).toEqual([
      4,
      true,
    ])
    await site.advance(610)
    await site.visit()
    await eventually(api.bodies).toEqual([...Array(5).fill('bad'), 'good'])
    await eventually(api.states).toEqual([state])
    expect(new Set(api.keys()).size).toBe(2)
  })
}

test('an outage behind a gateway uses up no tries, and sending starts by itself when it ends', async ({
  site,
  api,
}) => {
  await api.open()
  site.serve('/carafe-probe', {}, '', 502)
  api.reply = () => ({ status: 502 })
  await api.queueInOutage(note('1'))
  await site.start()
  for (let i = 0; i < 12; i++) expect(await api.states('sendWrites')).toEqual(['waiting status 502'])
  await site.advance(3600)
  await site.call('sendWrites')
  const [{ retryAt }] = await site.call('writes')
  expect(retryAt - 3_600_000 - Date.now()).toBeLessThanOrEqual(3000)
  site.serve('/carafe-probe', {}, '', 404)
  api.reply = () => ({})
  await eventually(() => site.call('writes')).toEqual([])
})

test('an open page starts a worker again that was stopped with writes waiting', async ({ site, api }) => {
  await api.open()
  await api.queueInOutage(note('1'))
  await site.stopWorker()
  await site.start()
  await eventually(api.bodies).toEqual(['1'])
})

test('a 409 is repeated after a try that timed out, but not after an outage', async ({ site, api }) => {
  await api.open({ networkTimeoutMs: 200 })
  api.reply = () => (api.taken.length === 1 ? undefined : { status: api.taken.length === 3 ? 201 : 409 })
  expect((await api.post('slow')).status).toBe(202)
  await site.call('sendWrites')
  await eventually(() => api.states('sendWrites')).toEqual([])
  expect(new Set(api.keys()).size).toBe(1)
  await api.queueInOutage(note('conflict'))
  expect(await api.comeBack()).toEqual(['failed status 409'])
})

test('a form is sent only once the origin answers, and never again if that try goes unanswered', async ({
  site,
  api,
}) => {
  await openWithForm(site, api)
  await submitInOutage(site)
  expect(await site.call('sendWrites')).toMatchObject([{ state: 'waiting', attempts: 1 }])
  api.reply = (_, response) => garble(response)
  expect(await api.comeBack()).toEqual(['failed unconfirmed'])
  expect(api.bodies()).toEqual(['a=1'])
})

test('a form that was on its way when the browser crashed is not sent again', async ({ site, api }) => {
  await openWithForm(site, api)
  await submitInOutage(site)
  api.reply = () => {}
  await site.start()
  await eventually(api.bodies).toEqual(['a=1'])
  await site.killBrowser()
  await site.startBrowser()
  await site.visit()
  expect([await api.states('sendWrites'), api.bodies()]).toEqual([['failed unconfirmed'], ['a=1']])
})

test('a reload of "Saved for later" queues nothing, before or after the form is sent, but a second submission does', async ({
  site,
  api,
}) => {
  await openWithForm(site, api)
  const tab = await submitInOutage(site)
  await tab.reload()
  expect(await api.comeBack()).toEqual([])
  await site.stopWorker()
  await tab.reload()
  expect([await tab.title(), api.bodies()]).toEqual(['Saved for later', ['a=1']])
  await submitInOutage(site)
  expect([await api.comeBack(), api.bodies()]).toEqual([[], ['a=1', 'a=1']])
})

test("under no-referrer our own form is queued, and another site's is not", async ({ site, api }) => {
  const hidden = { 'referrer-policy': 'no-referrer' }
  const other = await site.otherOrigin()
  other.serve('/', { ...PAGE, ...hidden }, FORM.replace('/notes', `${site.url}/notes?foreign`))
  await openWithForm(site, api, hidden)
  expect(await (await submitInOutage(site)).title()).toBe('Saved for later')
  const foreign = await submitInOutage(site, other.url)
  await foreign.reload().catch(() => {})
  expect([await api.comeBack(), api.taken.map(({ url }) => url)]).toEqual([[], ['/notes']])
})

test('the first queued write asks for persistent storage, from the next page if it was a form', async ({
  site,
  api,
}) => {
  const spy = () => void (StorageManager.prototype.persist = async () => (self.asked = true))
  await openWithForm(site, api)
  await site.page.evaluate(spy)
  await submitInOutage(site)
  await site.page.waitForFunction('self.asked')
  await site.start()
  await site.page.addInitScript(spy)
  await site.visit()
  await site.page.waitForFunction('self.asked')
})

test('a sync event that runs out of time asks the browser to come back', async ({ site, api }) => {
  const shortened =
    '{ const set = setTimeout; self.setTimeout = (run, ms) => set(run, ms === 150000 ? 200 : ms) }'
  await api.open({ routes: ROUTES }, shortened)
  await api.queue('1')
  api.reply = () => {}
  const outcome = await site.context
    .serviceWorkers()
    .at(-1)
    .evaluate(() => {
      let sending
      dispatchEvent(
        Object.assign(new Event('sync'), { tag: 'carafe-writes', waitUntil: (work) => (sending = work) }),
      )
      return sending.then(
        () => 'done',
        ({ message }) => message,
      )
    })
  expect(outcome).toMatch(/try again/)
})
