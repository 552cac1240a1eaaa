import { parseDate } from '../http/date.js'
import { hasMalformedExpires, isForBrowsersCache, judge } from '../http/policy.js'
import { readerOf } from '../http/syntax.js'
import { originOf } from '../http/url.js'
import type { Passage } from '../origin/send.js'
import type { CacheRequest } from '../request/cache-request.js'
import type { Entry } from '../store/entry.js'
import type { Store } from '../store/store.js'
import type { Lookup } from './look-up.js'
import { isSigningOut } from './partitions.js'

/** Copies whose last revalidation met an outage. The browser's cache may have kept the error, where we didn't. */
const metOutage = new WeakSet<Entry>()

export function noteOutage(stored: Entry): void {
  metOutage.add(stored)
}

/**
 * Decides how a request passes the browser's own cache. Left alone, that cache sends the headers that the origin
 * would see with no worker, and keeps what we can't. But it could hand back what we judged stale or were told to
 * forget, and it knows nothing of partitions. `isCrowded` says that an earlier fetch of the URL has stalled.
 */
export function passageFor(store: Store, request: CacheRequest, lookup: Lookup, isCrowded: boolean): Passage {
  const stored = lookup.copy?.entry
  const known = stored ?? lookup.marker
  const cache = isCrowded || mustLeaveNoTrace(store, request, stored) ? 'no-store' : modeFor(request, lookup)
  const { rules, directives } = request
  const hasOwnTerms = rules.cacheControl !== undefined || rules.keepMs !== undefined || directives.size > 0
  const isInDoubt = known ? false : store.value('purged') || !!lookup.hasOthers
  return {
    cache,
    isSuspect: (cache === 'default' || cache === 'force-cache') && (hasOwnTerms || isInDoubt),
    accepts: (response) =>
      !mayBeLastUsers(store, request, response, known) &&
      !(cache === 'default' && stored && isSameStaleCopy(request, response, stored)),
  }
}

/** Whether whatever the browser's cache holds may answer the request. */
export function trustsBrowser(store: Store, request: CacheRequest, lookup: Lookup): boolean {
  const { cache, isSuspect } = passageFor(store, { ...request, cache: 'force-cache' }, lookup, false)
  return cache === 'force-cache' && !isSuspect && !store.value('partition').since
}

/** A user's response must not be left where the next user's request would find it. */
function mustLeaveNoTrace(store: Store, request: CacheRequest, stored: Entry | undefined): boolean {
  if (request.authorized) return true
  if (!request.owner && !isSigningOut(store)) return false
  if (request.kind !== 'subresource') return true
  return stored ? stored.owner !== null : !request.isSameOrigin && request.raw.credentials === 'include'
}

function modeFor(request: CacheRequest, { copy, marker }: Lookup): RequestCache {
  const stored = copy?.entry
  if (request.cache === 'reload') return 'reload'
  if ((stored ?? marker)?.invalid) return 'no-cache'
  if (stored && request.integrity && request.integrity !== stored.integrity) return 'no-cache'
  const isBrowsers = stored ? isForBrowsersCache(stored) : !!marker
  if (isBrowsers) return request.cache
  // CORS hides Date and Age, so a copy from the browser's cache would start its life again here.
  if (!request.isSameOrigin) return 'no-cache'
  if (!stored) return request.cache
  // The browser's copy may well be fresh when ours is due for a refresh, or has run out on other terms.
  const hasOtherTerms = stored.policy.overridden || hasMalformedExpires(readerOf(stored.headers))
  return request.isBackground || hasOtherTerms || metOutage.has(stored) ? 'no-cache' : request.cache
}

/** Whether the browser, whose clock or arithmetic differs, has answered with the response that has run out here. */
function isSameStaleCopy(request: CacheRequest, { headers }: Response, stored: Entry): boolean {
  const { lifetimeMs, staleWhileRevalidateMs, noCache, variesByCookie } = stored.policy
  if (request.mode === 'navigate' || stored.spans || noCache || variesByCookie || isForBrowsersCache(stored))
    return false
  const wasUsable = lifetimeMs + staleWhileRevalidateMs > stored.initialAgeMs
  return wasUsable && headers.get('date') === readerOf(stored.headers).get('date')
}

/** Whether the browser's cache may have answered with what it stored before the user changed. */
function mayBeLastUsers(
  store: Store,
  request: CacheRequest,
  { status, headers }: Response,
  known: Entry | undefined,
): boolean {
  const { since, sinceAtOrigin = since } = store.value('partition')
  if (!since || !status || status >= 300 || !request.isSameOrigin) return false
  const verdict = judge(200, headers, Date.now())
  if (typeof verdict === 'string') return false
  const { policy } = verdict
  // The browser tells these apart by their cookies.
  if (policy.public || policy.variesByCookie) return false
  const { kind, referrer } = request
  const isForeignLink = kind === 'page' && !!referrer && originOf(referrer) !== originOf(request.url)
  if (!policy.private && (kind === 'subresource' || isForeignLink)) return false

  const hasLifetime = !policy.noCache && policy.lifetimeMs + policy.staleWhileRevalidateMs > 0
  const isOld = (parseDate(headers.get('date'), Date.now()) ?? 0) <= sinceAtOrigin
  // Back takes any copy, whatever its headers say.
  if (isOld && (hasLifetime || request.cache === 'force-cache')) return true
  // A 304 renews the date, and without a tag it may have been about anybody's copy.
  const hasOnlyDate = headers.has('last-modified') && !headers.has('etag')
  return policy.private && hasOnlyDate && !(known && known.receivedAt > since)
}
