import { createHash } from 'node:crypto'
import { once } from 'node:events'
import { readdirSync, readFileSync } from 'node:fs'
import { createServer } from 'node:http'
import { extname, join, sep } from 'node:path'
import { json } from 'node:stream/consumers'
import { setTimeout as delay } from 'node:timers/promises'
import { conditions, GUIDES, photo, PLANS } from './content.js'
import { Logbook } from './logbook.js'
import { sampleFile } from './sample-site.js'

const TYPES = {
  '.html': 'text/html; charset=utf-8',
  '.js': 'text/javascript',
  '.css': 'text/css',
  '.svg': 'image/svg+xml',
  '.webmanifest': 'application/manifest+json',
}
/** How long each mode takes to answer. Even the normal one is as far away as a real server. */
const DELAYS_MS = { normal: 120, slow: 4000, failing: 120, unreachable: 0 }
const CSP = "default-src 'self'"

/** The demo's server, on loopback. */
export async function startOrigin(folder, port) {
  const names = readdirSync(folder, { recursive: true }).filter(extname)
  const files = new Map(
    names.map((name) => [`/${name.replaceAll(sep, '/')}`, readFileSync(join(folder, name))]),
  )
  let mode = 'normal'
  let reports = 0
  const logbook = new Logbook()

  function find(path, user) {
    const data = (value, control) => ({ body: JSON.stringify(value), type: 'application/json', control })
    const [, folder, name] = /^\/(photos|guides)\/(\w+)/.exec(path) ?? []
    if (path === '/api/conditions')
      return data(
        conditions(++reports),
        'public, max-age=5, stale-while-revalidate=600, stale-if-error=86400',
      )
    if (path === '/api/plan') return data(PLANS[user], 'private, max-age=60')
    if (path === '/api/logbook')
      return data(logbook.entriesOf(user), 'private, max-age=0, stale-if-error=86400')
    const sample = path.startsWith('/sample/') && sampleFile(...path.split('/').slice(2))
    if (sample)
      return { body: sample[0], type: TYPES[sample[1]], control: 'public, max-age=0, must-revalidate' }
    if (folder === 'guides' && Object.hasOwn(GUIDES, name)) return data(GUIDES[name], 'no-cache')
    if (folder === 'photos' && Number(name) > 0)
      return { body: photo(Number(name)), type: TYPES['.svg'], control: 'public, max-age=86400' }
    const file = path === '/' ? '/index.html' : path
    const control = path.startsWith('/assets/')
      ? 'public, max-age=31536000, immutable'
      : 'public, max-age=0, must-revalidate'
    return files.has(file) && { body: files.get(file), type: TYPES[extname(file)], control }
  }

  const server = createServer(async (request, response) => {
    const [path, query] = request.url.split('?')
    if (path === '/switches') {
      if (request.method === 'POST' && Object.hasOwn(DELAYS_MS, query)) mode = query
      return response.writeHead(200, { 'cache-control': 'no-store' }).end(mode)
    }
    // With no worker yet, or after its data was cleared, the page has to load for the switch to be turned back.
    const isWayBack = request.headers['sec-fetch-dest'] === 'serviceworker' || files.has(path) || path === '/'
    const current = isWayBack ? 'normal' : mode
    // A slow server still applies a write that the page has given up on, which is why writes need keys.
    const sending = json(request).catch(() => null)
    await delay(DELAYS_MS[current])
    if (current === 'unreachable') return response.destroy()
    if (current === 'failing') return response.writeHead(503).end('The server is failing.')
    const user = request.headers.cookie?.includes('demo-user=ranger') ? 'ranger' : 'hiker'
    if (path === '/api/logbook' && request.method === 'POST') {
      const refusal = logbook.add(user, (await sending) ?? {}, request.headers['idempotency-key'])
      if (refusal) return response.writeHead(422).end(refusal)
      // With these headers the answer becomes the stored logbook, so the entry is there after a reload offline.
      const headers = {
        'content-type': 'application/json',
        'content-location': path,
        'cache-control': 'private, max-age=1, stale-if-error=86400',
      }
      return response.writeHead(200, headers).end(JSON.stringify(logbook.entriesOf(user)))
    }
    const found = find(path, user)
    if (!found) return response.writeHead(404).end('Not found.')
    const etag = `"${createHash('sha256').update(found.body).digest('base64url').slice(0, 12)}"`
    const headers = { 'content-type': found.type, 'cache-control': found.control, etag }
    if (path === '/') headers['content-security-policy'] = CSP
    if (request.headers['if-none-match'] === etag) response.writeHead(304, headers).end()
    else
      response.writeHead(200, { ...headers, 'content-length': Buffer.byteLength(found.body) }).end(found.body)
  })
  await once(server.listen(port, '127.0.0.1'), 'listening')
  return {
    url: `http://127.0.0.1:${server.address().port}/`,
    stop: () => server.close().closeAllConnections(),
  }
}
