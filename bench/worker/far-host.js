import { execFileSync } from 'node:child_process'
import { createHash, X509Certificate } from 'node:crypto'
import { once } from 'node:events'
import { readFileSync, statSync } from 'node:fs'
import { createSecureServer } from 'node:http2'
import { join } from 'node:path'
import { setTimeout as delay } from 'node:timers/promises'
import { REVALIDATE, typeOf } from '../../e2e/harness/origin.js'
import { aptInstall, onPath } from '../../e2e/harness/programs.js'

/** A certificate for loopback, and the flag with which Chromium trusts that one. */
export function makeCertificate(folder) {
  if (!onPath('openssl') && !aptInstall('openssl'))
    throw new Error('HTTP/2 needs a certificate. Install openssl.')
  const [key, cert] = ['key.pem', 'cert.pem'].map((name) => join(folder, name))
  const request = 'req -x509 -newkey rsa:2048 -nodes -subj /CN=127.0.0.1 -addext subjectAltName=IP:127.0.0.1'
  execFileSync('openssl', [...request.split(' '), '-keyout', key, '-out', cert], { stdio: 'ignore' })
  const spki = new X509Certificate(readFileSync(cert)).publicKey.export({ type: 'spki', format: 'der' })
  const flag = `--ignore-certificate-errors-spki-list=${createHash('sha256').update(spki).digest('base64')}`
  return { tls: { key: readFileSync(key), cert: readFileSync(cert) }, flag }
}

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
