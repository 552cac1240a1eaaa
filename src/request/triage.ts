import { directivesOf } from '../http/directives.js'
import { isSafe } from '../http/invalidation.js'
import { isMessage } from '../http/media-type.js'
import type { Reason } from '../http/types.js'
import { originOf } from '../http/url.js'
import type { Routing } from '../options/settings.js'
import type { Rules } from '../options/types.js'

/** Why a write goes unseen. */
export type Unseen = 'upload' | 'form' | 'sign-out' | 'crowded' | 'forbidden'

export type Triage =
  /** The browser handles it, and we never see the response. */
  | { action: 'leave'; reason: Reason | 'unfetchable' | 'other-origin' | 'keepalive' | 'forbidden' }
  /** The same, for a request that changes something. What it may change is invalidated unseen. */
  | { action: 'leave-write'; reason: Unseen }
  /** We send it on, and the cache has no part in it. */
  | { action: 'forward'; reason: Reason }
  /** We send it on, and invalidate what its response says. */
  | { action: 'write'; reason: Reason }
  | { action: 'read'; reason: 'cacheable' }

/** What a worker knows of a fetch event. A call of `handle` or `fetch` has none of this, and has to be answered. */
export interface Interception {
  /** Whether the browser may have sent it already. Left unanswered, it would then reach the origin twice. */
  mayBePreloaded: boolean
  /** Whether the worker's CSP forbids fetching it, or we have just handed it back. */
  isForbidden: boolean
  /** Whether we hold so many unanswered writes that one more could starve the page of connections. */
  isCrowded: boolean
}

export interface Circumstances extends Routing {
  /** False once the cache has been removed. */
  isActive: boolean
  isPrecached: boolean
  isInMemory: boolean
  isSignOut: boolean
  /** Whether responses must stay out of the browser's cache, which knows no partitions. */
  hasNamedUser: boolean
  interception: Interception | undefined
  /** Whether the browser checks `integrity` after us, as it does behind a worker. */
  isIntegrityChecked: boolean
}

/** Whether Carafe takes a request at all, and as what. */
export function triage(request: Request, circumstances: Circumstances): Triage {
  const { method, mode, cache, keepalive } = request
  const { rules, isRouted, isCovered, isPrecached, interception } = circumstances
  const canLeave = !!interception && !interception.mayBePreloaded
  const bypass: Triage = { action: canLeave ? 'leave' : 'forward', reason: 'bypass' }
  const isRead = method === 'GET' || method === 'HEAD' || !!rules.methods?.includes(method as 'POST')
  const leave = (reason: 'forbidden' | 'sign-out'): Triage =>
    isSafe(method) ? { action: 'leave', reason } : { action: 'leave-write', reason }

  // A name and password in a URL would be carried to the disk in its key, and `fetch` refuses them.
  if (!/^https?:\/\/[^/@]*\//.test(request.url))
    return interception ? { action: 'leave', reason: 'unfetchable' } : bypass
  // DevTools makes only-if-cached requests in other modes, which `fetch` would reject.
  if (canLeave && cache === 'only-if-cached' && mode !== 'same-origin')
    return { action: 'leave', reason: 'unfetchable' }
  if (!circumstances.isActive) return bypass
  // `bypass` at the top level is for what no list names, and the precache is such a list.
  if (rules.bypass && (isRouted || !isPrecached || !interception)) return bypass
  if (canLeave && !isCovered && !isPrecached) return { action: 'leave', reason: 'other-origin' }
  if (interception?.isForbidden) return leave('forbidden')
  if (interception && circumstances.isSignOut)
    return canLeave ? leave('sign-out') : { action: 'forward', reason: 'sign-out' }

  const uncached = isRead ? reasonNotToCache(request, circumstances) : 'method'
  if (!isSafe(method)) {
    if (!isRead && isQueueable(request, rules)) return { action: 'write', reason: 'method' }
    // The answer to a form that has passed through a worker is not kept for Back.
    if (canLeave && mode === 'navigate' && (uncached || isUpload(request)))
      return { action: 'leave-write', reason: 'form' }
    if (canLeave && isUpload(request)) return { action: 'leave-write', reason: 'upload' }
    if (uncached && interception?.isCrowded) return { action: 'leave-write', reason: 'crowded' }
    if (uncached) return { action: 'write', reason: uncached }
  }
  // The browser's cache ignores a no-store request header, so we must send such a request ourselves.
  const needsUs = uncached === 'no-store' && cache !== 'no-store'
  if (canLeave && uncached && !needsUs) return { action: 'leave', reason: uncached }
  // Most keepalive requests are pings, which should outlast their page and which no copy could answer.
  const mayBePing = keepalive && !isPrecached && !isRouted && !circumstances.isInMemory
  if (canLeave && mayBePing && !circumstances.hasNamedUser) return { action: 'leave', reason: 'keepalive' }
  return uncached ? { action: 'forward', reason: uncached } : { action: 'read', reason: 'cacheable' }
}

/**
 * A replay carries our site's cookies, so another site's form is never queued. If a form hides its source, the queue
 * later checks which page submitted it.
 */
export function isQueueable(request: Request, rules: Rules): boolean {
  return !!rules.queue && /^(POST|PUT|PATCH|DELETE)$/.test(request.method) && sourceOf(request) !== 'other'
}

/** Whose page a write comes from. Under `Referrer-Policy: no-referrer`, a form doesn't say. */
export function sourceOf({ mode, url, referrer, headers }: Request): 'own' | 'other' | 'hidden' {
  if (mode !== 'navigate') return 'own'
  const source = referrer ? originOf(referrer) : (headers.get('origin') ?? 'null')
  return source === originOf(url) ? 'own' : source === 'null' && !referrer ? 'hidden' : 'other'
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

/** If the worker answered them, an upload would lose its progress events and a beacon wouldn't outlive its page. */
function isUpload(request: Request): boolean {
  const type = request.headers.get('content-type')
  // Where the browser has no request streams, a body without a type can't be told from none.
  const isBodiless =
    type === null && (request.body === null || (request.body === undefined && request.method !== 'PUT'))
  return request.keepalive || !(isBodiless || isMessage(request.method, type))
}
