import { isCode } from '../http/media-type.js'
import { declaredLength } from '../http/syntax.js'
import type { Chunk } from '../origin/download.js'
import type { KeepAlive } from '../origin/keep-alive.js'
import { controlForPage } from '../pipeline/page-memory.js'
import { type Delivery, MIN_CODE_BYTES } from '../pipeline/delivery.js'
import type { CacheRequest } from '../request/cache-request.js'
import { asBlob, type Body, sizeOf } from '../store/body.js'

/** Up to this size a stream reaches the page faster than a Blob does. */
const MAX_STREAMED_BYTES = 250_000
/** A body this small has left the worker as soon as it has arrived. */
const BRIEF_BYTES = 64_000
const BULK_BYTES = 8e6
/**
 * Chromium pumps a rebuilt body through the worker's thread, and buffers without limit whatever that can't keep up
 * with. Many large ones at once would take gigabytes, so past this many the next goes without its Cache-Status.
 */
const MAX_BULK_RELAYS = 4

/** The browser's own response brings its address, which a script can read, and its headers, which we can't change. */
function servesAsItIs(request: CacheRequest, { url, headers }: Response): boolean {
  // A worker's location keeps the fragment that the response was fetched with, though `url` doesn't show it.
  const isSameAddress = request.raw.url === url && !request.destination.endsWith('worker')
  return isSameAddress && controlForPage(request, headers) === headers.get('cache-control')
}

export const formToHold = (body: Body): Body => (sizeOf(body) > MAX_STREAMED_BYTES ? asBlob(body) : body)

/** How responses leave a service worker. */
export function workerDelivery(keepAlive: KeepAlive): Delivery {
  let bulkRelays = 0
  return {
    // Given a buffer, Chromium makes a Blob of it at every hit, and waits for another process while it does.
    wrap(body) {
      if (body instanceof Blob) return body
      return new ReadableStream({
        start(controller) {
          // A copy, since other code in the worker may change or transfer what it reads.
          if (body.byteLength) controller.enqueue(new Uint8Array(body.slice(0)))
          controller.close()
        },
      })
    },

    lend: (chunk) => chunk,

    mayCompile(response, request) {
      const { headers, status } = response
      if (request && !servesAsItIs(request, response)) return false
      if (status !== 200 || !isCode(headers.get('content-type'))) return false
      // Scripts compress to about a quarter.
      const bytes = declaredLength(response) ?? 4 * Number(headers.get('content-length') ?? Infinity)
      return bytes >= MIN_CODE_BYTES
    },

    runsCode(request, native) {
      const { kind, method, headers } = request
      const isForBrowser = kind === 'subresource' || /wasm/.test(native.headers.get('content-type') ?? '')
      return isForBrowser && method === 'GET' && !headers.has('range') && servesAsItIs(request, native)
    },

    canRelay: (bytes = 0) => bytes < BULK_BYTES || bulkRelays < MAX_BULK_RELAYS,

    relay(body, bytes) {
      if (bytes !== undefined && bytes < BRIEF_BYTES) return body
      const isBulk = (bytes ?? 0) >= BULK_BYTES
      const { readable, writable } = new TransformStream<Chunk, Chunk>()
      if (isBulk) bulkRelays++
      // The page hears of a failure through the stream.
      void keepAlive.hold(body.pipeTo(writable).catch(() => {})).then(() => {
        if (isBulk) bulkRelays--
      })
      return readable
    },
  }
}
