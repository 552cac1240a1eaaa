import { type CacheStatus, formatCacheStatus } from '../http/cache-status.js'
import { declaredLength, hasNoBody, reasonPhrase } from '../http/syntax.js'
import type { Reason } from '../http/types.js'
import { type Fetch, NetworkFailure } from '../origin/send.js'
import type { RequestEvent } from '../request/cache-request.js'
import type { Delivery } from './delivery.js'
import type { Answer } from './serve.js'

/** The network's response with our Cache-Status, where it can be given one. `stream` stands for a body that is being stored. */
export function withCacheStatus(
  delivery: Delivery,
  response: Response,
  cacheStatus: CacheStatus,
  stream?: Response['body'],
): Response {
  const { status, redirected } = response
  const bytes = declaredLength(response)
  // A rebuilt response has no address of its own, and only what the constructor allows can be rebuilt.
  if (redirected || status < 200 || status > 599) return response
  if (!stream && !delivery.canRelay(bytes)) return response
  const headers = new Headers(response.headers)
  headers.append('cache-status', formatCacheStatus(cacheStatus))
  const body = hasNoBody(status) ? null : (stream ?? response.body)
  const statusText = reasonPhrase(response.statusText)
  return new Response(body && delivery.relay(body, bytes), { status, statusText, headers })
}

/** Sends a request on, past the cache. */
export type Forward = (raw: Request, event: RequestEvent, reason: Reason) => Promise<Answer>

export function forwarder(fetch: Fetch, delivery: Delivery, onException: (error: unknown) => void): Forward {
  return async (raw, { preload }, reason) => {
    let response: Response
    try {
      // After an exception of ours, the preloaded response may have been taken and still be unread.
      const preloaded = await (preload?.take() ?? preload?.response)
      response = preloaded && !preloaded.bodyUsed ? preloaded : await fetch(raw)
    } catch (error) {
      throw new NetworkFailure(error)
    }
    try {
      if (reason !== 'bypass')
        response = withCacheStatus(delivery, response, { forwarded: reason, detail: reason })
    } catch (error) {
      onException(error)
    }
    return { response, outcome: 'network', reason }
  }
}
