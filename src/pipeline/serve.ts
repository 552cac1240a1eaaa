import type { EventDetails, Outcome } from '../api/types.js'
import { remainingLife } from '../http/age.js'
import { type CacheStatus, formatCacheStatus } from '../http/cache-status.js'
import { offsetOf, requestedSpan } from '../http/range.js'
import { hasNoBody, readerOf } from '../http/syntax.js'
import type { Fields, Reason } from '../http/types.js'
import { isNotModified } from '../http/validation.js'
import type { CacheRequest } from '../request/cache-request.js'
import { type Body, sizeOf } from '../store/body.js'
import type { Entry } from '../store/entry.js'
import type { Tier } from '../store/reader.js'
import type { Copy } from './look-up.js'
import { controlForPage } from './page-memory.js'
import type { Uses } from './parts.js'
import { resumableBody } from './resumable-body.js'

/** A response that is older than this on arrival has lain in another cache. */
const MAX_TRANSIT_MS = 5000

export interface Answer {
  response: Response
  outcome: Outcome
  reason: Reason
  notStored?: Reason | undefined
  /** The copy that answered. */
  copy?: Copy
  /** Whether it answered for an origin that can be reached, but is slow or failing. */
  isStandIn?: boolean
  /** What a plugin adds to the `request` event. */
  details?: Partial<EventDetails['request']>
}

export type ServeParts = Uses<'reader' | 'clock' | 'delivery' | 'fetch' | 'session'>

/** The 504 for when no copy may be used and the network can't be used either. */
export function gatewayTimeout(forwarded: Reason, reason: Reason): Answer {
  const headers = {
    'cache-status': formatCacheStatus({ forwarded, detail: reason }),
    'cache-control': 'no-store',
  }
  const text = 'Carafe: no usable copy, and the network did not answer.'
  return { response: new Response(text, { status: 504, headers }), outcome: 'failed', reason }
}

/** Answers from a copy. Gives undefined if its body turns out to be gone, or its user has left meanwhile. */
export async function serve(
  { reader, clock, delivery, fetch, session }: ServeParts,
  request: CacheRequest,
  copy: Copy,
  reason: Reason,
  status: CacheStatus = {},
): Promise<Answer | undefined> {
  const { entry, tier } = copy
  const ageMs = clock.ageOf(entry)
  const ttlMs = entry.precached ? undefined : remainingLife(entry, ageMs)
  const isPlainHit = ['fresh', 'refresh-ahead', 'precached'].includes(reason)
  const isValidated = status.forwardedStatus === 304 || !!status.collapsed
  const outcome: Outcome = isValidated ? 'revalidated' : isPlainHit ? tier : 'stale'
  const detail: Tier | Reason | undefined = isValidated ? undefined : isPlainHit ? tier : reason

  if (!isValidated && entry.owner !== null && entry.owner !== session.owner) return undefined
  let { body } = entry
  if (reader.isLost(body)) return undefined
  if (!body) {
    const native = await reader.nativeBody(entry)
    if (!native) return undefined
    if (entry.native !== 'code' || delivery.runsCode(request, native))
      return { response: native, outcome, reason, copy }
    body = await reader.copyOf(native)
    if (!body) return undefined
  } else if (tier === 'memory' && !request.headers.has('range')) reader.prepare(entry)
  // Given a name twice, Chromium can lose the second value on the way to the page.
  const headers = entry.headers.filter(([name]) => name !== 'cache-status' && name !== 'cache-control')
  const stored = readerOf(entry.headers)
  const cacheControl = controlForPage(request, stored)
  if (cacheControl !== null) headers.push(['cache-control', cacheControl])
  const upstream = stored.get('cache-status')
  const ours = formatCacheStatus({ ttlMs, detail, ...status })
  headers.push(['cache-status', upstream === null ? ours : `${upstream}, ${ours}`])
  // RFC 9111 §5.1: Age says that the origin was not asked. After a 304 we send Age only if the response had aged in a
  // shared cache, because the page's memory cache needs to know that age too.
  if ((!isValidated || entry.initialAgeMs > MAX_TRANSIT_MS) && !entry.precached)
    headers.push(['age', `${Math.min(Math.floor(ageMs / 1000), 2 ** 31)}`])
  // A body on disk can vanish in a wipe, so it is made resumable. Media is the exception: a player asks again by
  // itself, and may hold a body for longer than the worker lives.
  const isAtRisk =
    reader.isOnDisk(body) && request.method === 'GET' && !/^(audio|video)$/.test(request.destination)
  const wrap = (part: Body, start: number): BodyInit =>
    isAtRisk
      ? delivery.relay(resumableBody(fetch, request, entry, part as Blob, start), sizeOf(part))
      : delivery.wrap(part)
  return { response: build(request, entry, body, headers, wrap), outcome, reason, copy }
}

function build(
  request: CacheRequest,
  entry: Entry,
  body: Body,
  headers: Fields,
  wrap: (part: Body, start: number) => BodyInit,
): Response {
  const { status, statusText, length } = entry
  if (isNotModified(request.headers, entry)) return new Response(null, { status: 304, headers })
  if (request.method === 'HEAD' || hasNoBody(status))
    return new Response(null, { status, statusText, headers })
  const span = requestedSpan(request.headers, entry, length)
  if (span === 'whole') return new Response(wrap(body, 0), { status, statusText, headers })

  // The stored body is already decoded and the range counts decoded bytes, so these two headers no longer apply.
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
  return new Response(wrap(part, start), { status: 206, statusText: 'Partial Content', headers: partial })
}
