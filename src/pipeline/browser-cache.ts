import { hasMalformedExpires, isForBrowsersCache } from '../http/policy.js'
import { readerOf } from '../http/syntax.js'
import { type Distrust, isOutdated } from '../http/types.js'
import type { Passage } from '../origin/send.js'
import type { CacheRequest } from '../request/cache-request.js'
import type { Entry } from '../store/entry.js'

/** What bears on the browser's own copy of a response. */
export interface BrowserFacts {
  stored: Entry | undefined
  /** With no copy: whether a marker says that the response was left to the browser's cache. */
  hasMarker: boolean
  /** With no copy: whether we hold entries for other requesters, which the browser's cache may not tell apart. */
  hasOthers: boolean
  distrusts: Distrust[]
  hasNamedUser: boolean
  /** Whether an earlier fetch of the URL has stalled. The browser's cache would make this one wait behind it. */
  isCrowded: boolean
}

/**
 * Decides how a request passes the browser's own cache. Left alone, that cache sends the headers that the origin
 * would see with no worker, and keeps what we can't. But it could hand back what we judged stale or were told to
 * forget, and it knows nothing of partitions.
 */
export function passageFor(request: CacheRequest, facts: BrowserFacts): Passage {
  const cache = facts.isCrowded || mustLeaveNoTrace(request, facts) ? 'no-store' : modeFor(request, facts)
  return {
    cache,
    doubt: doubtFor(request, facts, cache),
    isOutdated: !!facts.stored && isOutdated(facts.distrusts),
  }
}

function doubtFor(
  { rules, directives }: CacheRequest,
  facts: BrowserFacts,
  cache: RequestCache,
): Passage['doubt'] {
  const { stored, hasMarker, hasOthers, distrusts } = facts
  if (cache === 'no-store' || cache === 'reload') return undefined
  if (distrusts.includes('user-changed') && stored?.owner !== null) return 'other-user'
  const hasOwnTerms = rules.cacheControl !== undefined || rules.keepMs !== undefined || directives.size > 0
  const isUnknown = !stored && !hasMarker && (hasOthers || distrusts.includes('purged'))
  return cache !== 'no-cache' && (hasOwnTerms || isUnknown) ? 'stale' : undefined
}

/** A user's response must not be left where the next user's request would find it. */
function mustLeaveNoTrace(request: CacheRequest, { stored, hasNamedUser }: BrowserFacts): boolean {
  if (request.authorized) return true
  if (!hasNamedUser) return false
  if (request.kind !== 'subresource') return true
  return stored ? stored.owner !== null : !request.isSameOrigin && request.raw.credentials === 'include'
}

function modeFor(request: CacheRequest, { stored, hasMarker, distrusts }: BrowserFacts): RequestCache {
  if (request.cache === 'reload') return 'reload'
  if (isOutdated(distrusts)) return 'no-cache'
  if (stored && request.integrity && request.integrity !== stored.integrity) return 'no-cache'
  if (stored ? isForBrowsersCache(stored) : hasMarker) return request.cache
  // CORS hides Date and Age, so a copy from the browser's cache would start its life again here.
  if (!request.isSameOrigin) return 'no-cache'
  if (!stored) return request.cache
  // The browser's copy may well be fresh when ours is due for a refresh, or has run out on other terms. After an
  // outage it may be the error, which we didn't keep.
  const hasOtherTerms = stored.policy.overridden || hasMalformedExpires(readerOf(stored.headers))
  return request.isBackground || hasOtherTerms || distrusts.includes('outage') ? 'no-cache' : request.cache
}

/** Whether the browser, whose clock or arithmetic differs, has answered with the response that has run out here. */
export function isSameStaleCopy(request: CacheRequest, { headers }: Response, stored: Entry): boolean {
  const { lifetimeMs, staleWhileRevalidateMs, noCache, variesByCookie } = stored.policy
  if (request.mode === 'navigate' || stored.spans || noCache || variesByCookie || isForBrowsersCache(stored))
    return false
  const wasUsable = lifetimeMs + staleWhileRevalidateMs > stored.initialAgeMs
  return wasUsable && headers.get('date') === readerOf(stored.headers).get('date')
}
