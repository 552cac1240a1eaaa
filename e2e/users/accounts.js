import { control, html } from '../harness/test.js'

export const PRIVATE = control('private, no-cache')
export const OFFLINE_DATA = control('private, max-age=0, stale-if-error=86400')
export const POST = { method: 'POST', body: 'a note' }

export const userOf = ({ headers }) => /user=(\w+)/.exec(headers.cookie)?.[1]
export const naming = (user) => ({ 'carafe-partition': user ? `"${user}"` : 'none' })
export const bearer = (token, init) => ({ ...init, headers: { authorization: token } })

export const setUser = (page, user) =>
  page.evaluate((user) => void (document.cookie = `user=${user}; Path=/`), user ?? '')

/** Serves a page that says whose it is, in its text and in its header. */
export function serveNamed(site, path, headers = PRIVATE, body = '') {
  site.handle(path, (request) => ({
    headers: { 'content-type': 'text/html', ...headers, ...naming(userOf(request)) },
    body: html(`<p>${userOf(request) ?? 'nobody'}</p>${body}`),
  }))
}

/** Has a write queued, by stopping the origin for it. */
export async function queueWrite(site, path = '/api/notes', init = POST, page = site.page) {
  await site.stop()
  const { status } = await site.get(path, init, page)
  await site.start()
  return status
}

/** Starts a `changePartition` whose work waits. `finish` runs source as the end of the work, and gives the outcome. */
export async function startChange(page, name = 'change') {
  await page.evaluate(
    (name) =>
      new Promise((started) => {
        const work = () => new Promise((end) => started(void (self[`end ${name}`] = end)))
        self[name] = carafe.changePartition(work).then(
          () => 'changed',
          ({ message }) => message,
        )
      }),
    name,
  )
  return (source) =>
    page.evaluate(([name, source]) => (self[`end ${name}`]((0, eval)(source)), self[name]), [name, source])
}

/** The warnings in a page's console, from now on. */
export function warningsOf(page) {
  const warnings = []
  page.on('console', (message) => message.type() === 'warning' && warnings.push(message.text()))
  return warnings
}
