import { setTimeout as delay } from 'node:timers/promises'

const TYPES = { page: 'text/html', data: 'application/json', script: 'text/javascript' }
const NO_STORE = { 'cache-control': 'no-store' }
const LONG_AGO = Date.parse('2020-01-01')

/** Whether a response may hold the user's data: its headers keep every cache from giving it to another. */
export const isPersonal = ({ control, vary }) => /private|no-store/.test(control) || vary === 'Cookie'

const page = (label, more = '') =>
  `<!doctype html><title>${JSON.stringify(label)}</title><link rel="icon" href="/icon"><script src="/app.js"></script>${more}<body>`

/** One play's origin. Each response is labelled with what it was made for, and each request is recorded. */
export class GeneratedSite {
  requests = []
  versions = { page: 1, data: 1, script: 1 }
  #scenario
  #scripts
  #away
  #waiters = []

  /** `scripts` has the text of `/app.js` and `/sw.js`. `away` is another origin that serves the same. */
  constructor(scenario, scripts, away) {
    this.#scenario = scenario
    this.#scripts = scripts
    this.#away = away
  }

  deploy() {
    for (const name in this.versions) this.versions[name]++
  }

  /** Resolves when the next long poll has arrived. */
  nextPoll() {
    return new Promise((resolve) => this.#waiters.push(resolve))
  }

  async reply(request, response) {
    const { site, resources } = this.#scenario
    const { method, headers } = request
    const [path, query] = request.url.split('?')
    const user = /user=(\w+)/.exec(headers.cookie)?.[1] ?? 'nobody'
    if (site.csp) response.setHeader('content-security-policy', site.csp.replace('AWAY', this.#away))
    const send = (status, fields, body = '') =>
      void response.writeHead(status, { 'content-type': 'text/html', ...fields }).end(body)
    const ownFile = { 'cache-control': 'public, max-age=86400', 'content-type': TYPES.script }
    if (path === '/icon') return send(204, ownFile)
    if (path in this.#scripts) return send(200, ownFile, this.#scripts[path])

    request.resume()
    const name = /^\/(?:moved\/)?(page|data|script)$/.exec(path)?.[1]
    const referer = headers.referer ? new URL(headers.referer).pathname : ''
    const record = {
      method,
      path,
      name,
      isAway: headers.host.startsWith('away'),
      user,
      referer,
      cacheControl: headers['cache-control'],
      pragma: headers.pragma,
    }
    this.requests.push(record)

    if (path === '/poll') {
      if (query === 'endless')
        response.writeHead(200, { 'cache-control': 'max-age=3600' }).write(' '.repeat(2000))
      return this.#waiters.shift()?.()
    }
    if (path === '/session') return send(200, { ...NO_STORE, 'set-cookie': `user=${query}; Path=/` })
    if (path === site.signOutPath) {
      const clears = site.clears && { 'clear-site-data': site.clears }
      return send(
        200,
        { ...NO_STORE, ...clears, 'set-cookie': 'user=; Path=/; Max-Age=0' },
        page({ name: 'bye', method }),
      )
    }
    if (path === '/form') {
      return query === 'redirects'
        ? send(303, { location: '/page' })
        : send(200, {}, page({ name: 'results', method }))
    }
    if (!name) {
      const script = path.startsWith('/scripted') ? '<script src="/script"></script>' : ''
      return send(200, { 'cache-control': 'public, no-cache' }, page({ name: path }, script))
    }
    if (method !== 'GET') {
      this.versions[name]++
      return send(204, {})
    }

    const resource = resources[name]
    if (resource.redirect && !path.startsWith('/moved/')) {
      const [, status, control] = /^(\d+) (.*)/.exec(resource.redirect)
      const isAway = control === 'away' && name !== 'page'
      const location = `${isAway ? this.#away : ''}/moved/${name}`
      return send(Number(status), { location, 'cache-control': control === 'away' ? 'no-store' : control })
    }
    const variant = { Referer: referer, 'X-Flavour': headers['x-flavour'] }[resource.vary] ?? ''
    const label = { name, version: this.versions[name], user: isPersonal(resource) ? user : 'all', variant }
    const fields = { 'content-type': TYPES[name], 'access-control-allow-origin': '*' }
    if (resource.control) fields['cache-control'] = resource.control
    if (resource.vary) fields.vary = resource.vary
    if (resource.age) fields.age = resource.age
    if (resource.validator === 'etag') fields.etag = `"${Object.values(label).join('-')}"`
    if (resource.validator === 'date')
      fields['last-modified'] = new Date(LONG_AGO + label.version * 1000).toUTCString()
    const isUnchanged =
      (fields.etag && headers['if-none-match'] === fields.etag) ||
      (fields['last-modified'] && headers['if-modified-since'] === fields['last-modified'])
    if (isUnchanged && resource.status === 200) return send(304, fields)

    const text = {
      page: page(label),
      data: JSON.stringify(label),
      script: `self.ran = ${JSON.stringify(label)}`,
    }[name]
    response.writeHead(resource.status, fields).write(text)
    if (resource.body === 'slow') await delay(40)
    response.end(' '.repeat(resource.body === 'large' ? 70_000 : 600))
  }
}
