import { createHash } from 'node:crypto'
import { once } from 'node:events'
import { readFileSync, statSync } from 'node:fs'
import { createServer } from 'node:http'
import { extname, join } from 'node:path'
import { text } from 'node:stream/consumers'

const TYPES = {
  '.html': 'text/html',
  '.js': 'text/javascript',
  '.mjs': 'text/javascript',
  '.css': 'text/css',
  '.json': 'application/json',
  '.svg': 'image/svg+xml',
  '.png': 'image/png',
  '.woff': 'font/woff',
  '.woff2': 'font/woff2',
  '.wav': 'audio/wav',
  '.pdf': 'application/pdf',
}
export const typeOf = (path) => (path.endsWith('/') ? 'text/html' : (TYPES[extname(path)] ?? 'text/plain'))

export const REVALIDATE = { 'cache-control': 'public, max-age=0, must-revalidate' }
export const HOUR = { 'cache-control': 'max-age=3600' }
export const NO_STORE = { 'cache-control': 'no-store' }

/** Ends a request in a network error. Were the socket only closed, the browser would send the request again. */
export const garble = (response) =>
  void response.socket.end('HTTP/1.1 200 OK\r\nContent-Length: 1\r\nContent-Length: 2\r\n\r\n')

/** A browser may remember an origin, so no other gets its port. */
const usedPorts = new Set()

/** A real server on loopback that records what reaches it. */
export class Origin {
  requests = []
  /** Added to the time in `Date`, to match a worker whose clock has been moved. */
  clockOffset = 0
  #replies = new Map()
  #folder
  #server = createServer({ maxHeaderSize: 1e5 }, (request, response) => this.#handle(request, response))

  async start(port = this.port ?? 0) {
    await once(this.#server.listen(port, '127.0.0.1'), 'listening')
    this.port = this.#server.address().port
    if (!port && usedPorts.has(this.port)) return this.stop().then(() => this.start(0))
    usedPorts.add(this.port)
    this.url = `http://127.0.0.1:${this.port}`
    return this
  }

  async stop() {
    if (!this.#server.listening) return
    const closed = once(this.#server.close(), 'close')
    this.#server.closeAllConnections()
    await closed
  }

  /**
   * Answers a path. The default body is "v1", "v2" and so on, counting the path's requests. With an ETag among
   * the headers, conditions and ranges are honoured.
   */
  serve(path, headers = {}, body, status = 200) {
    this.handle(path, () => ({ headers, body, status }))
  }

  /** `reply(request, response)` returns `{ status, headers, body }`, or nothing if it answers by itself. */
  handle(path, reply) {
    this.#replies.set(path, reply)
  }

  /** Keeps a path's requests waiting until the returned function is called. */
  hold(path) {
    const reply = this.#replies.get(path) ?? ((...args) => this.#folder(...args))
    let release
    const released = new Promise((resolve) => (release = resolve))
    this.handle(path, async (...args) => (await released, reply(...args)))
    return release
  }

  /** Serves the files of a folder, under `base`, for every path that has no reply of its own. */
  serveFolder(folder, headers = REVALIDATE, base = '/') {
    this.#folder = ({ path }) => {
      const file = join(
        folder,
        decodeURIComponent(path.slice(base.length)),
        path.endsWith('/') ? 'index.html' : '',
      )
      const found =
        path.startsWith(base) && file.startsWith(folder) && statSync(file, { throwIfNoEntry: false })
      if (!found?.isFile?.()) return { status: 404, body: 'not found' }
      const body = readFileSync(file)
      return { body, headers: { ...headers, etag: `"${createHash('sha1').update(body).digest('hex')}"` } }
    }
  }

  /** Answers every path that has no reply of its own. */
  handleRest(reply) {
    this.#folder = reply
  }

  to(path) {
    return this.requests.filter((request) => request.path === path)
  }

  count(path) {
    return this.to(path).length
  }

  async #handle(incoming, response) {
    const { method, headers, url } = incoming
    const request = { method, headers, url, path: url.split('?')[0], incoming }
    this.requests.push(request)
    request.number = this.count(request.path)
    response.on('close', () => (request.isClosed = true))
    // An upload that the browser gives up on has no body.
    request.body = method === 'GET' ? '' : await text(incoming).catch(() => '')
    response.setHeader('date', new Date(Date.now() + this.clockOffset).toUTCString())
    const reply = this.#replies.get(request.path) ?? this.#folder ?? (() => ({ status: 404 }))
    const result = await reply(request, response)
    if (!result) return
    const answer = { 'content-type': typeOf(request.path), ...result.headers }
    let body = Buffer.from(result.body ?? `v${request.number}`)
    request.status = result.status ?? 200
    const range = answer.etag && /^bytes=(\d+)-(\d*)$/.exec(headers.range)
    if (answer.etag && answer.etag === headers['if-none-match'] && request.status === 200)
      request.status = 304
    else if (range) {
      const last = Math.min(Number(range[2] || Infinity), body.length - 1)
      answer['content-range'] = `bytes ${range[1]}-${last}/${body.length}`
      body = body.subarray(Number(range[1]), last + 1)
      request.status = 206
    }
    const hasBody = request.status !== 304 && request.status !== 204
    response.writeHead(request.status, { ...answer, ...(hasBody && { 'content-length': body.length }) })
    response.end(hasBody ? body : undefined)
  }
}
