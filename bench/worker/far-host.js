import { once } from 'node:events'
import { readFileSync, statSync } from 'node:fs'
import { createSecureServer } from 'node:http2'
import { join } from 'node:path'
import { setTimeout as delay } from 'node:timers/promises'
import { REVALIDATE, typeOf } from '../../e2e/harness/origin.js'

/** A static host over HTTP/2, a round trip away, that wants every file revalidated. */
export class FarHost {
  roundTripMs = 0
  /** The paths that have been asked for. */
  requests = []
  /** Set by a deploy. Every script then says which version it is. */
  version
  #server
  #sessions = new Set()

  /** `scripts` are served beside the folder's files, and `tag` is added to its pages. */
  async start(tls, folder, scripts = {}, tag = '') {
    this.#server = createSecureServer(tls, async ({ url, headers }, response) => {
      const path = decodeURIComponent(url.split('?')[0])
      if (path !== '/favicon.ico') this.requests.push(path)
      await delay(this.roundTripMs)
      const file = join(folder, path)
      const isFound = path in scripts || statSync(file, { throwIfNoEntry: false })?.isFile()
      if (!isFound) return response.writeHead(404).end()
      const isVersioned = this.version && !(path in scripts) && path.endsWith('.js')
      const fields = {
        ...REVALIDATE,
        etag: `"${isVersioned ? this.version : 0}"`,
        'content-type': typeOf(path),
      }
      if (headers['if-none-match'] === fields.etag) return response.writeHead(304, fields).end()
      let body = scripts[path] ?? readFileSync(file)
      if (tag && path.endsWith('.html')) body = `${body}`.replace(/<\/title>/i, `$&${tag}`)
      if (isVersioned) body = `${body}\n;(self.versions ??= []).push(${this.version})`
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
