import { type CacheStatus, formatCacheStatus } from '../http/cache-status.js'
import { declaredLength, hasNoBody, reasonPhrase } from '../http/syntax.js'
import type { Reason } from '../http/types.js'
import { asNetworkFailure } from '../origin/failures.js'
import { withReferrer } from '../origin/referrer.js'
import type { CacheRequest, Incoming } from '../request/cache-request.js'
import { followNamedUser, type NamingParts } from './named-user.js'
import { controlForPage } from './page-memory.js'
import type { Delivery } from './delivery.js'
import type { Uses } from './parts.js'
import type { Answer } from './serve.js'

/** The network's response with our Cache-Status, where it can be given one. `stream` stands for a body that is being stored. */
export function withCacheStatus(
  delivery: Delivery,
  response: Response,
  cacheStatus: CacheStatus,
  stream?: Response['body'],
  request?: CacheRequest,
): Response {
  const { status, redirected } = response
  const bytes = declaredLength(response)
  // A rebuilt response has no address of its own, and only what the constructor allows can be rebuilt.
  if (redirected || status < 200 || status > 599) return response
  // CORS may hide the header from us, but a player finds it in the browser's own response.
  if (status === 206 && !stream && !response.headers.has('content-range')) return response
  if (!stream && !delivery.canRelay(bytes)) return response
  const headers = new Headers(response.headers)
  headers.append('cache-status', formatCacheStatus(cacheStatus))
  const cacheControl = request && controlForPage(request, headers)
  if (cacheControl) headers.set('cache-control', cacheControl)
  const body = hasNoBody(status) ? null : (stream ?? response.body)
  const statusText = reasonPhrase(response.statusText)
  return new Response(body && delivery.relay(body, bytes), { status, statusText, headers })
}

type ForwardParts = NamingParts & Uses<'fetch' | 'delivery'>

/** Sends a request on, past the cache. */
export async function forward(parts: ForwardParts, incoming: Incoming, reason: Reason): Promise<Answer> {
  const { raw, event } = incoming
  const { preload, signal } = event
  const isLeftAlone = reason === 'bypass' || reason === 'sign-out'
  // Passing options to fetch() would drop the Range header that the browser gave the request.
  const mayPass = !isLeftAlone && reason !== 'only-if-cached' && !raw.headers.has('range')
  const isUnstored = reason === 'no-store' || (mayPass && parts.session.hasNamedUser)
  const init: RequestInit = { ...(signal && { signal }), ...(isUnstored && { cache: 'no-store' }) }
  const takesOptions = raw.mode !== 'navigate' && (signal || isUnstored)
  const send = async (): Promise<Response> => {
    // After an exception of ours, the preloaded response may have been taken and still be unread.
    const preloaded = await (preload?.take() ?? preload?.response)
    if (preloaded && !preloaded.bodyUsed) return preloaded
    return parts.fetch(raw, takesOptions ? withReferrer(raw, init) : undefined)
  }
  event.onSend?.()
  const requestedAt = Date.now()
  let response = await send().catch(asNetworkFailure)
  try {
    if (reason !== 'bypass') await followNamedUser(parts, incoming, { response, requestedAt })
    if (!isLeftAlone && !event.needsOriginal?.())
      response = withCacheStatus(parts.delivery, response, { forwarded: reason, detail: reason })
  } catch (error) {
    parts.reporter.exception(error)
  }
  return { response, outcome: 'network', reason }
}
