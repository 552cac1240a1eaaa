import { once } from 'node:events'
import { readFileSync, statSync } from 'node:fs'
import { createSecureServer } from 'node:http2'
import { join } from 'node:path'
import { setTimeout as delay } from 'node:timers/promises'
import { gzipSync } from 'node:zlib'
import { REVALIDATE, typeOf } from '../../e2e/harness/origin.js'

const IMMUTABLE = { 'cache-control': 'public, max-age=31536000, immutable' }
const NO_CACHE = { 'cache-control': 'no-cache' }

/** The ways in which hosts set Cache-Control, each for a path. */
export const POLICIES = {
  revalidated: () => REVALIDATE,
  immutable: (path) => (/\.html$|\/$|^\/sw\.js$/.test(path) ? NO_CACHE : IMMUTABLE),
  fresh: (path) => (path === '/sw.js' ? NO_CACHE : { 'cache-control': 'public, max-age=86400' }),
}

/** A static host over HTTP/2, a round trip away. */
export class FarHost {
  roundTripMs = 0
  policy = POLICIES.revalidated
  /** Each body that has been sent, as its path and its size when gzipped. It is kept once this is an array. */
  sent
  /** The paths that have been asked for. */
  requests = []
  /** Set by a deploy. Every script then says which version it is. */
  version
  #server
  #sessions = new Set()

  /** `scripts` are served beside the folder's files, and `tag` is added to its pages. */
  async start(tls, folder, scripts = {}, tag = '') {
    this.#server = createSecureServer(tls, async ({ url, method, headers }, response) => {
      const path = decodeURIComponent(url.split('?')[0]).replace(/\/$/, '/index.html')
      if (path !== '/favicon.ico') this.requests.push(path)
      await delay(this.roundTripMs)
      const file = join(folder, path)
      const isFound = path in scripts || statSync(file, { throwIfNoEntry: false })?.isFile()
      if (!isFound) return response.writeHead(404).end()
      const isVersioned = this.version && !(path in scripts) && path.endsWith('.js')
      const { size, mtimeMs } = path in scripts ? {} : statSync(file)
      const fields = {
        ...this.policy(path),
        etag: `"${isVersioned ? this.version : 0}-${size}-${mtimeMs}"`,
        'content-type': typeOf(path),
      }
      if (headers['if-none-match'] === fields.etag) return response.writeHead(304, fields).end()
      let body = scripts[path] ?? readFileSync(file)
      if (tag && path.endsWith('.html')) body = `${body}`.replace(/<\/title>/i, `$&${tag}`)
      if (isVersioned) body = `${body}\n;(self.versions ??= []).push(${this.version})`
      if (method === 'GET') this.sent?.push([path, gzipSync(body).length])
      response.writeHead(200, { ...fields, 'content-length': Buffer.byteLength(body) }).end(body)
    })
    this.#server.on('session', (session) => this.#sessions.add(session))
    await once(this.#server.listen(0, '127.0.0.1'), 'listening')
    this.url = `https://127.0.0.1:${this.#server.address().port}`
    return this
  }

  stop() {
    this.#server.close()
    for (const session of this.#sessions) session.destroy()
  }
}
