import { createHash } from 'node:crypto'

/** Bytes that differ from place to place and from version to version. */
export const noise = (bytes, version = 1) =>
  createHash('shake128', { outputLength: bytes }).update(`${version}`).digest()

export const hashOf = (body) => createHash('sha256').update(body).digest('hex')

/** The hash of what a page reads at a URL, or the error. */
export const readHash = (page, url, init) =>
  page.evaluate(
    async ([url, init]) => {
      try {
        const digest = await crypto.subtle.digest('SHA-256', await (await fetch(url, init)).arrayBuffer())
        return [...new Uint8Array(digest)].map((byte) => byte.toString(16).padStart(2, '0')).join('')
      } catch ({ name }) {
        return name
      }
    },
    [url, init],
  )

/**
 * Serves a file that can be resumed. A test sets `body` and `headers`, and `stopAt`, the byte at which the next response
 * hangs until `cut()` ends it.
 */
export function serveFile(origin, path, body, headers = { etag: '"1"' }) {
  const file = { body, headers, obeysIfRange: true }
  origin.handle(path, (request, response) => {
    const condition = request.headers['if-range']
    const isSame = !condition || !file.obeysIfRange || condition === file.headers.etag
    const start = Number((isSame && /^bytes=(\d+)-$/.exec(request.headers.range)?.[1]) || 0)
    const { length } = file.body
    if (request.headers['if-none-match'] && request.headers['if-none-match'] === file.headers.etag)
      return void response.writeHead((request.status = 304), file.headers).end()
    response.writeHead((request.status = start ? 206 : 200), {
      'content-type': 'application/octet-stream',
      'cache-control': 'no-cache',
      'content-length': length - start,
      ...(start && { 'content-range': `bytes ${start}-${length - 1}/${length}` }),
      ...file.headers,
    })
    const { stopAt } = file
    file.stopAt = undefined
    if (!stopAt) return void response.end(file.body.subarray(start))
    response.write(file.body.subarray(start, stopAt))
    file.cut = () => response.destroy()
  })
  return file
}

/** Starts a download, and resolves once it has that many bytes. `self.downloading` then settles with its outcome. */
export function startDownload(page, name, urls, bytes) {
  return page.evaluate(
    ([name, urls, wanted]) =>
      new Promise((resolve) => {
        self.pauser = new AbortController()
        const onProgress = ({ bytes }) => bytes >= wanted && resolve()
        self.downloading = carafe
          .download(name, urls, { onProgress, signal: self.pauser.signal })
          .catch(({ name, message }) => ({ error: name, message }))
      }),
    [name, urls, bytes],
  )
}

export const outcomeOf = (page) => page.evaluate('downloading')
export const pause = (page) => page.evaluate('pauser.abort(), downloading')
