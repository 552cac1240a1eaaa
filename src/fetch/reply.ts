import { remainingLife } from '../http/age.js'
import { type CacheStatus, formatCacheStatus } from '../http/cache-status.js'
import { hasNoBody } from '../http/length.js'
import { offsetOf, requestedSpan } from '../http/range.js'
import { readerOf } from '../http/syntax.js'
import type { Fields, Reason } from '../http/types.js'
import { isNotModified } from '../http/validation.js'
import { asBlob, type Body, sizeOf } from '../store/body.js'
import type { Entry } from '../store/entry.js'
import type { Outcome } from './api.js'
import type { Core } from './core.js'
import type { Exchange } from './exchange.js'
import type { Copy, Tier } from './lookup.js'

export interface Answer {
  response: Response
  outcome: Outcome
  reason: Reason
  notStored?: Reason | undefined
  /** The copy that answered. */
  copy?: Copy
}

/** Up to this size a stream reaches the page faster than a Blob does. */
const MAX_STREAMED_BYTES = 250_000

export function gatewayTimeout(status: CacheStatus): Response {
  const headers = { 'cache-status': formatCacheStatus(status), 'cache-control': 'no-store' }
  return new Response('Carafe: no usable copy, and the network did not answer.', { status: 504, headers })
}

/** Answers from a copy. Returns undefined if its body turns out to be gone. */
export async function answerFrom(
  core: Core,
  exchange: Exchange,
  copy: Copy,
  reason: Reason,
  status: CacheStatus = {},
): Promise<Answer | undefined> {
  const { entry, tier } = copy
  const ageMs = core.time.ageOf(entry)
  const ttlMs = entry.precached ? undefined : remainingLife(entry, ageMs)
  const isPlainHit = ['fresh', 'refresh-ahead', 'precached'].includes(reason)
  const isValidated = status.forwardedStatus === 304 || !!status.collapsed
  const outcome: Outcome = isValidated ? 'revalidated' : isPlainHit ? tier : 'stale'
  const detail: Tier | Reason | undefined = isValidated ? undefined : isPlainHit ? tier : reason

  let { body } = entry
  if (core.store.reader.isLost(body)) return undefined
  if (!body) {
    const native = await core.store.nativeBody(entry)
    if (!native) return undefined
    const isForBrowser =
      exchange.kind === 'subresource' || /wasm/.test(native.headers.get('content-type') ?? '')
    const isPlain =
      exchange.method === 'GET' && !exchange.headers.has('range') && core.host.place === 'worker'
    if (entry.native !== 'code' || (isForBrowser && isPlain))
      return { response: native, outcome, reason, copy }
    body = await core.store.copyOf(native)
    if (!body) return undefined
  }
  const isWorker = core.host.place === 'worker'
  if (isWorker && body === entry.body && sizeOf(body) > MAX_STREAMED_BYTES) body = entry.body = asBlob(body)
  // Given a name twice, Chromium can lose the second value on the way to the page.
  const headers = entry.headers.filter(([name]) => name !== 'cache-status')
  const upstream =
    headers.length < entry.headers.length ? `${readerOf(entry.headers).get('cache-status')}, ` : ''
  headers.push(['cache-status', upstream + formatCacheStatus({ ttlMs, detail, ...status })])
  // RFC 9111 §5.1: Age says that the origin was not asked.
  if (!isValidated && !entry.precached)
    headers.push(['age', `${Math.min(Math.floor(ageMs / 1000), 2 ** 31)}`])
  return {
    response: build(exchange, entry, body, headers, isWorker ? outOfWorker : (body) => body),
    outcome,
    reason,
    copy,
  }
}

/** Given a buffer, Chromium makes a Blob of it at every hit, and waits for another process while it does. */
function outOfWorker(body: Body): BodyInit {
  if (body instanceof Blob) return body
  return new ReadableStream({
    start(controller) {
      // A copy, since other code in the worker may change or transfer what it reads.
      if (body.byteLength) controller.enqueue(new Uint8Array(body.slice(0)))
      controller.close()
    },
  })
}

function build(
  exchange: Exchange,
  entry: Entry,
  body: Body,
  headers: Fields,
  wrap: (body: Body) => BodyInit,
): Response {
  const { status, statusText, length } = entry
  if (isNotModified(exchange.headers, entry)) return new Response(null, { status: 304, headers })
  if (exchange.method === 'HEAD' || hasNoBody(status))
    return new Response(null, { status, statusText, headers })
  const span = requestedSpan(exchange.headers, entry, length)
  if (span === 'whole') return new Response(wrap(body), { status, statusText, headers })

  // The stored bytes are decoded, and a range is of those.
  const partial = new Headers(
    headers.filter(([name]) => name !== 'content-encoding' && name !== 'content-length'),
  )
  if (span === 'none') {
    partial.set('content-range', `bytes */${length}`)
    return new Response(null, { status: 416, statusText: 'Range Not Satisfiable', headers: partial })
  }
  const [start, end] = span
  const offset = entry.spans ? offsetOf(entry.spans, span)! : start
  partial.set('content-range', `bytes ${start}-${end - 1}/${length}`)
  partial.set('content-length', `${end - start}`)
  const part = body.slice(offset, offset + end - start)
  return new Response(wrap(part), { status: 206, statusText: 'Partial Content', headers: partial })
}
