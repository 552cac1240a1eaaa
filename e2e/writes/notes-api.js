import { expect, NO_STORE, test as base } from '../harness/test.js'

export const ROUTES = [{ match: '/notes*', queue: true, invalidates: ['/list'] }]
export const PAGE = { ...NO_STORE, 'content-type': 'text/html' }

/** Gives a test `api`: an origin that takes writes at /notes, with a worker that queues them. */
export const test = base.extend({
  async api({ site }, use) {
    const api = {
      /** The writes that the origin has answered. */
      taken: [],
      reply: () => ({ status: 201, body: 'saved' }),
      isDown: false,
      async open(options, prelude) {
        await site.open({ routes: ROUTES, ...options }, prelude)
        await api.listen()
      },
      listen: () =>
        site.page.evaluate(() =>
          carafe.addEventListener('writechange', async (event) => {
            const seen = { ...event, type: event.type }
            kit.events.push(Object.assign(seen, { body: await event.response?.text() }))
          }),
        ),
      post: (body, init, page) => site.get('/notes', { method: 'POST', body, ...init }, page),
      /** Queues writes, and brings the origin back without sending them. */
      async queue(...bodies) {
        api.isDown = true
        for (const body of bodies) expect((await api.post(body)).status).toBe(202)
        api.isDown = false
      },
      /** Queues writes, each `[path, init]`, in an outage of the whole origin. They are sent only when the test says so. */
      async queueInOutage(...writes) {
        await site.stop()
        const ids = []
        for (const [path, init, page] of writes) {
          const { status, headers } = await site.get(path, { method: 'POST', ...init }, page)
          expect(status).toBe(202)
          ids.push(headers['carafe-queued'])
        }
        return ids
      },
      /** Brings the origin back, and gives the states of the writes that are left after one round. */
      async comeBack() {
        await site.start()
        return api.states('sendWrites')
      },
      read: (id) =>
        site.page.evaluate(async (id) => {
          const { request, response } = await carafe.readWrite(id)
          const { url, method, headers } = request
          const answer = response && {
            status: response.status,
            url: response.url,
            body: await response.text(),
          }
          return { url, method, headers: Object.fromEntries(headers), body: await request.text(), answer }
        }, id),
      keys: () => api.taken.map(({ headers }) => headers['idempotency-key']),
      bodies: () => api.taken.map(({ body }) => body),
      states: async (verb = 'writes', ...args) =>
        (await site.call(verb, ...args)).map(({ state, reason, status }) =>
          [state, reason, status].join(' ').trim(),
        ),
    }
    site.handleRest((request, response) => {
      if (!request.path.startsWith('/notes') || request.path.endsWith('/carafe-probe')) return { status: 404 }
      if (api.isDown) return void response.destroy()
      api.taken.push(request)
      return api.reply(request, response)
    })
    await use(api)
  },
})
