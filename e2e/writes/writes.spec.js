// Writes that the network fails are kept, and reach the origin once, in order and as their own user.
import { Origin } from '../harness/origin.js'
import { built, writtenWorker } from '../harness/scripts.js'
import { eventually, expect, HOUR, html, NO_STORE } from '../harness/test.js'
import { PAGE, ROUTES, test } from './notes-api.js'

test('offline a write gets a 202, and once the origin is back it is sent, invalidates, and its response can be read', async ({
  site,
  api,
}) => {
  site.serve('/list', HOUR)
  await api.open()
  await site.get('/list')
  api.isDown = true
  const { status, headers } = await api.post('one')
  const id = headers['carafe-queued']
  expect([status, await site.call('writes'), await site.text('/list')]).toMatchObject([
    202,
    [{ id, method: 'POST', url: `${site.url}/notes`, reason: 'network-error' }],
    'v1',
  ])
  api.isDown = false
  await eventually(() => site.events('writechange')).toContainEqual(
    expect.objectContaining({ id, state: 'sent', status: 201, body: 'saved' }),
  )
  expect([api.bodies(), await site.call('writes'), await site.text('/list')]).toEqual([['one'], [], 'v2'])
  expect(new Set(site.to('/notes').map(({ headers }) => headers['idempotency-key']))).toEqual(
    new Set([`"${id}"`]),
  )
})

test("online a write gets the origin's answer, whatever that is, and another route's is as it was", async ({
  site,
  api,
}) => {
  site.serve('/other', {})
  await api.open()
  api.reply = () => ({ status: 503 })
  expect((await api.post('one', { headers: { 'idempotency-key': 'mine' } })).status).toBe(503)
  await site.get('/other', { method: 'POST' })
  expect([api.taken[0].headers['idempotency-key'], site.to('/other')[0].headers['idempotency-key']]).toEqual([
    'mine',
    undefined,
  ])
  await site.stop()
  expect([await site.text('/other', { method: 'POST' }), await site.call('writes')]).toEqual([
    'TypeError',
    [],
  ])
})

test('bodies of every kind and method arrive as they were, after a crash', async ({ site, api }) => {
  await api.open()
  api.isDown = true
  const statuses = await site.page.evaluate(async () => {
    const form = new FormData()
    form.set('file', new File(['é'.repeat(1e6)], 'a.txt'))
    const writes = [
      ['POST', '{"a":"é"}', { 'content-type': 'application/json' }],
      ['PATCH', new URLSearchParams({ a: 'b c' })],
      ['POST', form],
      ['PUT', new Uint8Array([65, 0, 66])],
      ['DELETE'],
    ]
    const statuses = []
    for (const [method, body, headers] of writes)
      statuses.push((await fetch('/notes', { method, body, headers })).status)
    return statuses
  })
  expect(statuses).toEqual(Array(5).fill(202))
  await site.killBrowser()
  api.isDown = false
  await site.startBrowser()
  await site.visit()
  await eventually(() => api.taken.map(({ method }) => method)).toEqual([
    'POST',
    'PATCH',
    'POST',
    'PUT',
    'DELETE',
  ])
  const { body, headers } = api.taken[2]
  const file = (await new Response(body, { headers }).formData()).get('file')
  expect([api.bodies().toSpliced(2, 1), file.name, file.size]).toEqual([
    ['{"a":"é"}', 'a=b+c', 'A\0B', ''],
    'a.txt',
    2e6,
  ])
})

test('a new write waits behind those that are queued, from any tab, and a lost answer is repeated under its key', async ({
  site,
  api,
}) => {
  await api.open()
  const tab = await site.newTab()
  api.isDown = true
  await site.page.evaluate(() =>
    Promise.all(['1', '2', '3'].map((body) => fetch('/notes', { method: 'POST', body }))).then(() => {}),
  )
  api.reply = (request, response) => (api.taken.length === 1 ? void response.writeHead(200).destroy() : {})
  const release = site.hold('/notes')
  api.isDown = false
  expect((await api.post('4', {}, tab)).status).toBe(202)
  release()
  await eventually(() => site.call('sendWrites')).toEqual([])
  expect(api.bodies()).toEqual(['1', '1', '2', '3', '4'])
  expect(new Set(api.taken.map(({ headers }) => headers['idempotency-key'])).size).toBe(4)
})

for (const status of [408, 429, 500, 503]) {
  test(`a ${status} holds the queue back for as long as Retry-After says`, async ({ site, api }) => {
    await api.open()
    api.reply = () => ({ status, headers: { 'retry-after': '3600' } })
    await api.queue('1', '2')
    expect(await api.states('sendWrites')).toEqual([`waiting status ${status}`, 'waiting behind'])
    const tries = api.taken.length
    api.reply = () => ({})
    await site.stopWorker()
    await site.visit()
    await api.post('3')
    expect([(await site.call('writes')).length, api.taken.length]).toEqual([3, tries])
    await site.advance(3601)
    await site.visit()
    await eventually(() => api.bodies().slice(tries)).toEqual(['1', '2', '3'])
  })
}

for (const [name, reply] of [
  ['a 401', { status: 401 }],
  ['a redirect to a sign-in address', { status: 302, headers: { location: '/login?next=1' } }],
]) {
  test(`${name} pauses the queue until the user has signed in`, async ({ site, api }) => {
    site.serve('/login', PAGE)
    await api.open()
    api.reply = () => reply
    await api.queue('1', '2')
    await eventually(api.states).toEqual([expect.stringContaining('waiting sign-in'), 'waiting behind'])
    api.reply = () => ({ status: 303, headers: { location: '/' } })
    await site.get('/login', { method: 'POST' })
    await eventually(() => site.call('writes')).toEqual([])
  })
}

for (const [location, tries] of [
  ['/gate', 1],
  ['/issues/12-login-button-is-grey', 1],
  ['/login?next=1', 2],
]) {
  test(`a write that is redirected to ${location} is kept as unconfirmed after ${tries} tries, and holds up no other`, async ({
    site,
    api,
  }) => {
    site.serve(location.split('?')[0], PAGE, '<input name="p" type="password">')
    await api.open()
    api.reply = ({ body }) => (body === '1' ? { status: 303, headers: { location } } : {})
    await api.queue('1', '2')
    await eventually(async () => (await api.states())[0]).toMatch(/sign-in|unconfirmed/)
    // A new page is no sign that the user has signed in.
    await site.visit()
    expect(api.bodies().filter((body) => body === '1')).toHaveLength(1)
    for (let round = 0; round < 2; round++)
      expect(await api.states('sendWrites')).toEqual(['failed unconfirmed 200'])
    expect(api.bodies()).toEqual([...Array(tries).fill('1'), '2'])
  })
}

test('another 4xx fails that write alone, which a later page can see, send again or delete', async ({
  site,
  api,
}) => {
  await api.open()
  api.reply = ({ body }) => ({ status: body === 'good' ? 200 : 422 })
  await api.queue('bad', 'good', 'worse')
  await site.call('sendWrites')
  await site.stopWorker()
  await site.visit()
  expect(await api.states('sendWrites')).toEqual(['failed status 422', 'failed status 422'])
  const [bad, worse] = await site.call('writes')
  api.reply = () => ({})
  expect([await site.call('deleteWrite', worse.id), await site.call('deleteWrite', worse.id)]).toEqual([
    true,
    false,
  ])
  expect([await site.call('sendWrites', bad.id), api.bodies()]).toEqual([[], ['bad', 'good', 'worse', 'bad']])
})

test('a write is sent and listed only under its own partition, and goes with deletePartition', async ({
  site,
  api,
}) => {
  await api.open()
  api.isDown = true
  for (const user of ['a', 'b', 'c']) await site.call('setPartition', user).then(() => api.post(user))
  await site.call('setPartition', null)
  api.isDown = false
  await site.call('deletePartition', 'b')
  expect([await site.call('sendWrites'), api.bodies()]).toEqual([[], []])
  await site.call('setPartition', 'b')
  await site.call('setPartition', 'a')
  await eventually(api.bodies).toEqual(['a'])
})

for (const [partition, sentWith] of [
  ['a', 'Bearer second'],
  [null, 'Bearer first'],
]) {
  test(`Authorization is never stored, and with the partition ${partition} the write takes "${sentWith}"`, async ({
    site,
    api,
  }) => {
    site.serve('/me', NO_STORE)
    await api.open()
    await site.call('setPartition', partition)
    api.isDown = true
    await api.post('1', { headers: { authorization: 'Bearer first' } })
    await site.stopWorker()
    api.isDown = false
    expect(await api.states('sendWrites')).toEqual(['waiting authorization'])
    for (const authorization of ['Bearer second', 'Bearer first']) {
      await site.get('/me', { cache: 'no-store', headers: { authorization } })
      if (authorization === sentWith) break
      expect(await site.call('sendWrites')).toHaveLength(1)
    }
    await eventually(() => api.taken.map(({ headers }) => headers.authorization)).toEqual([sentWith])
  })
}

test("with no partition, a write from before a sign-out isn't sent unless the app says so", async ({
  site,
  api,
}) => {
  site.serve('/logout', NO_STORE)
  await api.open()
  api.isDown = true
  await api.post('1')
  await site.get('/logout', { method: 'POST' })
  await eventually(() => api.states('sendWrites')).toEqual(['failed signed-out'])
  api.isDown = false
  const [{ id }] = await site.call('writes')
  expect([await site.call('sendWrites', id), api.bodies()]).toEqual([[], ['1']])
})

test("a form of ours gets a page that says so, or the route's fallback, and another site's is never queued", async ({
  site,
  api,
}) => {
  const form = (query) =>
    `<form method="post" action="${site.url}/notes${query}"><button name="a" value="1">Send`
  const other = await site.otherOrigin()
  other.serve('/', PAGE, form(''))
  site.serve('/plain/', PAGE, form(''))
  site.serve('/own/', PAGE, form('?own'))
  site.serve('/later.html', PAGE, 'Later')
  await api.open({ routes: [{ match: '/notes?own', queue: true, fallback: '/later.html' }, ...ROUTES] })
  const submit = async (url) => {
    const tab = await site.context.newPage()
    await tab.goto(url)
    await Promise.all([tab.waitForEvent('load'), tab.getByRole('button').click()])
    return tab.innerText('body')
  }
  api.isDown = true
  site.serve('/carafe-probe', {}, '', 502)
  expect(await submit(`${site.url}/plain/`)).toContain('Saved for later')
  expect(await submit(`${site.url}/own/`)).toBe('Later')
  await submit(`${other.url}/`)
  api.isDown = false
  site.serve('/carafe-probe', {}, '', 404)
  api.reply = () => ({ status: 303, headers: { location: '/later.html' } })
  expect([await site.call('sendWrites'), api.bodies()]).toEqual([[], ['a=1', 'a=1']])
  expect(await submit(`${site.url}/plain/`)).toBe('Later')
})

test("another origin's writes get no key, and have a line of their own", async ({ site, api }) => {
  const other = await new Origin().start()
  other.serve('/notes', { 'access-control-allow-origin': '*' })
  await api.open({ routes: [...ROUTES, { match: `${other.url}/*`, queue: true }] })
  await other.stop()
  expect((await site.get(`${other.url}/notes`, { method: 'POST', body: 'far' })).status).toBe(202)
  expect((await api.post('near')).status).toBe(201)
  await other.start()
  await site.call('sendWrites').finally(() => other.stop())
  expect(
    other.requests.map(({ method, body, headers }) => [method, body, headers['idempotency-key']]),
  ).toEqual([['POST', 'far', undefined]])
})

for (const [reason, prepare, bytes] of [
  ['too-large', () => {}, 101e6],
  ['storage-error', (site) => site.setQuota(1e6), 5e6],
]) {
  test(`a write that can't be kept (${reason}) gets the network's error and an event, and drops no other`, async ({
    site,
    api,
  }) => {
    await prepare(site)
    await api.open()
    await site.stop()
    await api.post('1')
    const upload = (bytes) => {
      const body = new Uint8Array(bytes)
      for (let at = 0; at < 5e6; at += 50_000) crypto.getRandomValues(body.subarray(at, at + 50_000))
      return kit.summary(fetch('/notes', { method: 'PUT', body: new Blob([body]) }))
    }
    expect(await site.page.evaluate(upload, bytes)).toEqual({ error: 'TypeError' })
    await eventually(() => site.events('writechange')).toContainEqual(
      expect.objectContaining({ state: 'refused', reason }),
    )
    expect(await site.call('writes')).toHaveLength(1)
  })
}

test('a full queue refuses a write, and only what is there counts towards that', async ({ site, api }) => {
  await api.open()
  await site.stop()
  await api.post('1')
  await api.post('2')
  const changeLast = (changes) =>
    site.page.evaluate(async (changes) => {
      const done = (request) => new Promise((resolve) => (request.onsuccess = () => resolve(request.result)))
      const db = await done(indexedDB.open(`carafe-writes-${origin}/`))
      const cursor = await done(
        db.transaction('writes', 'readwrite').objectStore('writes').openCursor(null, 'prev'),
      )
      await done(cursor.update({ ...cursor.value, ...changes }))
      db.close()
    }, changes)
  await changeLast({ countSoFar: 1e6, bytesSoFar: 1e10 })
  expect((await api.post('3')).status).toBe(202)
  await changeLast({ bytes: 1e9 })
  expect([await api.post('4'), (await site.call('writes')).length]).toEqual([{ error: 'TypeError' }, 3])
  await eventually(() => site.events('writechange')).toContainEqual(
    expect.objectContaining({ reason: 'queue-full' }),
  )
})

for (const [name, act] of [
  ['clear', (site) => site.call('clear')],
  ['unregister', (site) => site.call('unregister')],
  ['a disabled worker', (site) => (site.deploy({ disabled: true }), site.update())],
  ['a worker with no queue in it', (site) => (site.serve('/sw.js', {}, writtenWorker()), site.update())],
]) {
  test(`${name} leaves the writes for a later worker to send`, async ({ site, api }) => {
    await api.open()
    api.isDown = true
    await api.post('1')
    await act(site)
    await site.page.goto('about:blank')
    api.isDown = false
    site.deploy({ routes: ROUTES }, '"later"')
    await site.visit()
    await site.update()
    await eventually(api.bodies).toEqual(['1'])
  })
}

test('a sync event sends with no page open', async ({ site, api }) => {
  await api.open()
  api.isDown = true
  await api.post('1')
  const worker = site.context.serviceWorkers().at(-1)
  await site.page.goto('about:blank')
  api.isDown = false
  const isHeard = await worker.evaluate(() => {
    let sending
    const event = Object.assign(new Event('sync'), {
      tag: 'carafe-writes',
      waitUntil: (work) => (sending = work),
    })
    dispatchEvent(event)
    return sending.then(() => registration.sync.getTags()).then(() => true)
  })
  expect([isHeard, api.bodies()]).toEqual([true, ['1']])
})

test('networkTimeoutMs queues a write that hangs, and one that the page aborts is not queued', async ({
  site,
  api,
}) => {
  await site.page.goto(site.url)
  site.handle('/notes', () => {})
  const outcomes = await site.page.evaluate(async () => {
    const cache = kit.createHttpCache({ queue: true, networkTimeoutMs: 300 })
    const post = (signal) => kit.summary(cache.fetch('/notes', { method: 'POST', signal }))
    return [
      (await post(AbortSignal.timeout(100))).error,
      (await post()).status,
      (await cache.writes()).length,
    ]
  })
  expect([outcomes, api.taken]).toEqual([['TimeoutError', 202, 1], []])
})

for (const hasWorker of [false, true]) {
  test(`createHttpCache queues and sends each write once, ${hasWorker ? 'beside a worker that does' : 'with no worker'}`, async ({
    site,
    api,
  }) => {
    await (hasWorker ? api.open() : site.page.goto(site.url))
    const run = (code) => site.page.evaluate(`self.cache ??= kit.createHttpCache({ queue: true }); ${code}`)
    api.isDown = true
    for (const body of [1, 2])
      expect(
        await run(`cache.fetch('/notes', { method: 'POST', body: ${body} }).then(({ status }) => status)`),
      ).toBe(202)
    expect(await run('cache.sendWrites()')).toHaveLength(2)
    api.isDown = false
    expect([await run('cache.sendWrites()'), api.bodies()]).toEqual([[], ['1', '2']])
  })
}

test('the inspector lists the writes with why they wait, and can send or delete one', async ({
  site,
  api,
}) => {
  site.serve('/inspector.js', {}, built('inspector.js'))
  site.serve('/', PAGE, html('<script src="/inspector.js"></script><carafe-inspector style="height: 600px">'))
  await api.open()
  api.reply = () => ({ status: 401, body: '<b>Who?</b>' })
  await api.queue('1', '2')
  await site.call('sendWrites')
  await site.page.getByRole('tab', { name: 'Writes' }).click()
  const rows = site.page.getByRole('list', { name: 'Queued writes' }).getByRole('listitem')
  await expect(rows).toHaveText([/POST \/notes.*sign in/, /behind an earlier/])
  await rows.first().getByText('Body and last answer').click()
  await expect(rows.first().locator('pre')).toHaveText(['1', 'Answer 401: <b>Who?</b>'])
  for (const reply of ['dismiss', 'accept']) {
    site.page.once('dialog', (dialog) => dialog[reply]())
    await rows.first().getByRole('button', { name: 'Delete' }).click()
    if (reply === 'dismiss') expect(await site.call('writes')).toHaveLength(2)
  }
  await expect(rows).toHaveText([/sign in/])
  api.reply = () => ({ status: 503, headers: { 'retry-after': '3600' } })
  await rows.getByRole('button', { name: 'Send' }).click()
  await expect(rows).toHaveText([/answered 503.*Next try in 60 min/])
  api.reply = () => ({})
  await rows.getByRole('button', { name: 'Send' }).click()
  await expect(site.page.getByText('No writes are queued.')).toBeVisible()
})
