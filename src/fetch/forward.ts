import { type CacheStatus, formatCacheStatus } from '../http/cache-status.js'
import { declaredLength, hasNoBody } from '../http/length.js'
import { reasonPhrase } from '../http/syntax.js'
import type { Core } from './core.js'

/** The network's response with our Cache-Status, where it can be given one. `stream` stands for a body that is being stored. */
export function forward(
  { traffic }: Core,
  response: Response,
  cacheStatus: CacheStatus,
  stream?: Response['body'],
): Response {
  const { status, redirected } = response
  const bytes = declaredLength(response)
  // A rebuilt response has no address of its own, and only what the constructor allows can be rebuilt.
  if (redirected || status < 200 || status > 599) return response
  if (!stream && traffic?.canRelay(bytes) === false) return response
  const headers = new Headers(response.headers)
  headers.append('cache-status', formatCacheStatus(cacheStatus))
  const body = hasNoBody(status) ? null : (stream ?? response.body)
  const statusText = reasonPhrase(response.statusText)
  return new Response(body && (traffic?.relay(body, bytes) ?? body), { status, statusText, headers })
}
