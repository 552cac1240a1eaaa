import { directivesOf } from '../http/directives.js'
import { isSafe } from '../http/invalidation.js'
import { isMessage } from '../http/media-type.js'
import type { Reason } from '../http/types.js'
import type { Routing } from '../options/settings.js'

export type Triage =
  /** The browser handles it, and we never see the response. */
  | { action: 'leave'; reason: Reason | 'unfetchable' | 'other-origin' | 'keepalive' }
  /** The same, for a request that changes something. What it may change is invalidated unseen. */
  | { action: 'leave-write'; reason: 'upload' }
  /** We send it on, and the cache has no part in it. */
  | { action: 'forward'; reason: Reason }
  /** We send it on, and invalidate what its response says. */
  | { action: 'write'; reason: Reason }
  | { action: 'read'; reason: 'cacheable' }

export interface Circumstances extends Routing {
  /** False once the cache has been removed. */
  isActive: boolean
  isPrecached: boolean
  /** True for a fetch event. A call of `handle` or `fetch` has to be answered. */
  mayLeave: boolean
  /** Whether the browser checks `integrity` after us, as it does behind a worker. */
  isIntegrityChecked: boolean
}

/** Whether Carafe takes a request at all, and as what. */
export function triage(request: Request, circumstances: Circumstances): Triage {
  const { method, mode, cache, keepalive } = request
  const { rules, isRouted, isCovered, isPrecached, mayLeave } = circumstances
  // Left unanswered with preload on, a navigation would reach the origin twice.
  const canLeave = mayLeave && !(mode === 'navigate' && method === 'GET')
  const bypass: Triage = { action: canLeave ? 'leave' : 'forward', reason: 'bypass' }

  // A name and password in a URL would be carried to the disk in its key, and `fetch` refuses them.
  if (!/^https?:\/\/[^/@]*\//.test(request.url))
    return mayLeave ? { action: 'leave', reason: 'unfetchable' } : bypass
  // DevTools makes only-if-cached requests in other modes, which `fetch` would reject.
  if (canLeave && cache === 'only-if-cached' && mode !== 'same-origin')
    return { action: 'leave', reason: 'unfetchable' }
  if (!circumstances.isActive) return bypass
  // `bypass` at the top level is for what no list names, and the precache is such a list.
  if (rules.bypass && (isRouted || !isPrecached || !mayLeave)) return bypass
  if (canLeave && !isCovered && !isPrecached) return { action: 'leave', reason: 'other-origin' }

  const isRead = method === 'GET' || method === 'HEAD' || !!rules.methods?.includes(method as 'POST')
  const uncached = isRead ? reasonNotToCache(request, circumstances) : 'method'
  if (!isSafe(method)) {
    if (canLeave && isUpload(request)) return { action: 'leave-write', reason: 'upload' }
    if (uncached) return { action: 'write', reason: uncached }
  }
  // An event stream can outlast the worker, and a keepalive request its page.
  if (canLeave && (uncached === 'method' || uncached === 'stream'))
    return { action: 'leave', reason: uncached }
  if (canLeave && keepalive) return { action: 'leave', reason: 'keepalive' }
  return uncached ? { action: 'forward', reason: uncached } : { action: 'read', reason: 'cacheable' }
}

function reasonNotToCache(
  { cache, headers, integrity }: Request,
  { isIntegrityChecked }: Circumstances,
): Reason | undefined {
  // RFC 9111 §5.2.1.5
  if (cache === 'no-store' || directivesOf(headers).has('no-store')) return 'no-store'
  if (headers.get('accept') === 'text/event-stream') return 'stream'
  // RFC 9111 §4.3.2: these conditions are for the origin alone.
  if (headers.has('if-match') || headers.has('if-unmodified-since')) return 'request'
  return integrity && !isIntegrityChecked ? 'integrity' : undefined
}

/** Answering an upload would cost it its progress events, and a beacon its life beyond the page. */
function isUpload(request: Request): boolean {
  const type = request.headers.get('content-type')
  // Where the browser has no request streams, a body without a type can't be told from none.
  const isBodiless =
    type === null && (request.body === null || (request.body === undefined && request.method !== 'PUT'))
  return request.keepalive || !(isBodiless || isMessage(request.method, type))
}
