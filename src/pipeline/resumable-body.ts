import { readerOf } from '../http/syntax.js'
import type { Chunk } from '../origin/download.js'
import type { Fetch } from '../origin/send.js'
import type { CacheRequest } from '../request/cache-request.js'
import { readBody } from '../store/body.js'
import type { Entry } from '../store/entry.js'

const SLICE_BYTES = 2e6

/**
 * Streams `part`, which begins at `start` of the entry's body, from the disk. If a wipe takes the file away, the rest
 * comes from the origin, as long as that still has the same bytes.
 */
export function resumableBody(
  fetch: Fetch,
  request: CacheRequest,
  entry: Entry,
  part: Blob,
  start: number,
): ReadableStream<Chunk> {
  let sent = 0
  let network: ReadableStreamDefaultReader<Chunk> | undefined
  let toSkip = 0

  async function fromDisk(): Promise<Chunk | undefined> {
    try {
      return new Uint8Array(await readBody(part.slice(sent, sent + SLICE_BYTES)))
    } catch (error) {
      const headers = new Headers([...request.headers].filter(([name]) => !/^(if-|range$)/.test(name)))
      const response = await fetch(new Request(entry.url, { headers, cache: 'no-store' }))
      if (!isSameBody(entry, response)) throw error
      network = response.body!.getReader()
      toSkip = start + sent
      return undefined
    }
  }

  async function fromNetwork(): Promise<Chunk> {
    for (;;) {
      const { value } = await network!.read()
      if (!value) throw new TypeError('Carafe: a body ended early.')
      const wanted = value.subarray(toSkip, toSkip + part.size - sent)
      toSkip = Math.max(0, toSkip - value.length)
      if (wanted.length) return wanted
    }
  }

  return new ReadableStream({
    async pull(controller) {
      const chunk = (!network && (await fromDisk())) || (await fromNetwork())
      sent += chunk.length
      controller.enqueue(chunk)
      if (sent < part.size) return
      controller.close()
      await network?.cancel()
    },
    cancel: (reason) => network?.cancel(reason),
  })
}

function isSameBody(entry: Entry, { status, headers }: Response): boolean {
  const stored = readerOf(entry.headers)
  const validator = ['etag', 'last-modified'].find((name) => stored.get(name))
  return status === entry.status && !!validator && headers.get(validator) === stored.get(validator)
}
