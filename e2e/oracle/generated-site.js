import { EventEmitter, on } from 'node:events'
import { text } from 'node:stream/consumers'
import { setTimeout as delay } from 'node:timers/promises'
import { bodyOf, isPersonal, nameOf, page, resourceOf, TYPES } from './resources.js'

const NO_STORE = { 'cache-control': 'no-store' }
const LONG_AGO = Date.parse('2020-01-01')
/** Longer than the second after which the worker takes a read for stalled. */
const SLOW_READ_MS = 1500

/** One play's origin. Each response is labelled with what it was made for, and each request is recorded. */
export class GeneratedSite {
  requests = []
  versions = { page: 1, data: 1, script: 1, slow: 1, shell: 1, shellScript: 1 }
  openPolls = 0
  #scenario
  #scripts
  #away
  #polls = new EventEmitter()

  /** `scripts` gives the text of `/app.js` and `/sw.js` for a version. `away` is another origin that serves the same. */
  constructor(scenario, scripts, away) {
    this.#scenario = scenario
    this.#scripts = scripts
    this.#away = away
  }

  get hasWorker() {
    return '/sw.js' in this.#scripts
  }

  deploy() {
    for (const name in this.versions) this.versions[name]++
  }

  /** Resolves when `count` of these long polls have arrived. */
  async arrivalOf(paths, count) {
    for await (const [path] of on(this.#polls, 'arrival')) if (paths.includes(path) && !--count) return
  }

  async reply(request, response) {
    const { site } = this.#scenario
    const { method, headers } = request
    const [path, query] = request.url.split('?')
    const record = recordOf(request)
    const { name, user } = record
    this.requests.push(record)
    // A browser that is closing a tab may not finish its upload.
    if (method !== 'GET' && method !== 'HEAD') record.body = await text(request).catch(() => '')
    if (site.csp) response.setHeader('content-security-policy', site.csp.replace('AWAY', this.#away))
    const send = (status, fields, body = '') => {
      record.status = status
      response.writeHead(status, { 'content-type': 'text/html', ...fields }).end(body)
    }

    if (path in this.#scripts) {
      const fields = { 'cache-control': 'public, max-age=86400', 'content-type': TYPES.script }
      return send(200, fields, this.#scripts[path](this.versions.shell))
    }
    if (path.startsWith('/poll/')) {
      if (path === '/poll/endless')
        response.writeHead(200, { 'cache-control': 'max-age=3600' }).write(' '.repeat(2000))
      this.openPolls++
      response.on('close', () => this.openPolls--)
      return void this.#polls.emit('arrival', path)
    }
    if (path === '/quick') return send(200, NO_STORE)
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
      // With or without a worker, Chromium asks again for a script that has failed before the parser got to it. So one
      // that will fail doesn't stand behind /app.js, whose speed would decide how often it is asked for.
      const fails = this.#scenario.resources.script.status >= 400
      const markup = fails ? page({ name: path }, '', script) : page({ name: path }, script)
      return send(200, { 'cache-control': 'public, no-cache' }, markup)
    }
    if ('body' in record) {
      // A write names the status that it is to get.
      const status = Number(record.body) || 400
      if (status < 400) this.versions[name]++
      return send(status, {})
    }

    const resource = resourceOf(this.#scenario, name)
    if (name === 'slow') await delay(SLOW_READ_MS)
    if (resource.redirect && !path.startsWith('/moved/')) {
      const [, status, control] = /^(\d+) (.*)/.exec(resource.redirect)
      const isAway = control === 'away' && name !== 'page'
      const location = `${isAway ? this.#away : ''}/moved/${name}`
      return send(Number(status), { location, 'cache-control': control === 'away' ? 'no-store' : control })
    }
    const variants = { Referer: record.referer, 'X-Flavour': headers['x-flavour'] }
    const variant = name === 'slow' ? path : (variants[resource.vary] ?? '')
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

    record.status = resource.status
    response.writeHead(resource.status, fields).write(bodyOf(label))
    if (resource.body === 'slow') await delay(40)
    response.end(' '.repeat({ large: 70_000, exact: 0 }[resource.body] ?? 600))
  }
}

export const hostOf = ({ headers }) => headers[':authority'] ?? headers.host

function recordOf(request) {
  const { method, url, headers } = request
  const [path] = url.split('?')
  return {
    method,
    path,
    name: nameOf(path),
    isAway: hostOf(request).startsWith('away'),
    user: /user=(\w+)/.exec(headers.cookie)?.[1] ?? 'nobody',
    // Each play has a host name of its own.
    referer: headers.referer?.replace(/^\w+:\/\/[^/]+/, '') ?? '',
    cacheControl: headers['cache-control'],
    pragma: headers.pragma,
    hasKey: 'idempotency-key' in headers,
    at: Date.now(),
  }
}
