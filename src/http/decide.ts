import { isForBrowsersCache } from './policy.js'
import { answersOffline, isReload, isWithinStaleIfError } from './stale-answers.js'
import { parseSeconds } from './syntax.js'
import { type Distrust, isOutdated, type Reason, type RequestFacts, type StoredFacts } from './types.js'

export interface Decision {
  action: 'serve' | 'serve-and-refresh' | 'revalidate' | 'fetch' | 'refuse'
  reason: Reason
  /** Where the origin is asked: how long it has until the copy answers in its place, if the copy ever does. */
  timeoutMs?: number | undefined
}

/** 'stand-in' is a stale copy that answered for a slow or failing origin, which may already have the next deploy. */
export type PageSource = 'network' | 'cache' | 'stand-in'

/** What is known beside the request and the copy. */
export interface Circumstances {
  ageMs: number
  distrusts: Distrust[]
  /** Whether the URL's Retry-After is in force. */
  isPaused?: boolean
  savesData?: boolean
  /** Where the page that asks came from, if that is known. */
  pageSource?: PageSource | undefined
  /** Set once the origin has been asked, and has not answered or has answered with an error. */
  failure?: 'network' | 'gateway' | 'status'
}

/** An entry is refreshed ahead of time from this many uses on, in the last fifth of its time in the cache. */
const OFTEN_USED = 3
const LATE_IN_LIFE = 0.8
const DEFAULT_TIMEOUT_MS = 3000
/** Code waits longer for the network: a page from the network may be of a new deploy, which old code would break. */
const CODE_TIMEOUT_MS = 30_000
const CODE = /^(script|style|json)$|work(er|let)$/

/** RFC 9111 §4, and the Fetch standard's cache modes: what to do about a request, given the copy that matches it. */
export function decide(request: RequestFacts, stored: StoredFacts | undefined, now: Circumstances): Decision {
  const { failure } = now
  if (stored && failure && failure !== 'status') {
    // The gateway has just passed a write on, and a copy from before the write would suggest that the write failed.
    const isBelied = failure === 'gateway' && now.distrusts.some((why) => /overwritten|after-form/.test(why))
    return (answersOffline(request, stored) && !isBelied) || excusesError(request, stored, now)
      ? { action: 'serve', reason: 'offline' }
      : { action: 'refuse', reason: 'unusable-offline' }
  }
  if (stored && failure && excusesError(request, stored, now))
    return { action: 'serve', reason: 'stale-if-error' }

  const { action, reason }: Decision = stored
    ? decideOnCopy(request, stored, now)
    : { action: 'fetch', reason: 'not-stored' }
  const isServed = action === 'serve' || action === 'serve-and-refresh'
  // §5.2.1.7
  if (request.cache === 'only-if-cached' || request.directives.has('only-if-cached'))
    return isServed ? { action: 'serve', reason } : { action: 'refuse', reason: 'only-if-cached' }
  if (isServed && failure) return { action: 'refuse', reason: 'status' }
  if (isServed || !stored || !answersOffline(request, stored)) return { action, reason }
  const isMerelyStale = reason === 'stale' || reason === 'no-cache'
  // During a URL's Retry-After, a copy that is merely stale answers without asking the origin. A reload still asks.
  if (now.isPaused && isMerelyStale && !isReload(request)) return { action: 'serve', reason: 'retry-after' }
  const timeoutMs = timeoutFor(request, stored, now)
  // An old page needs the code that was stored with it.
  if (now.pageSource === 'stand-in' && isMerelyStale && timeoutMs && CODE.test(request.destination))
    return { action: 'serve-and-refresh', reason: 'timeout' }
  return { action, reason, timeoutMs }
}

function decideOnCopy(request: RequestFacts, stored: StoredFacts, now: Circumstances): Decision {
  const { cache, directives } = request
  const { ageMs, distrusts } = now
  const { policy } = stored
  const staleMs = ageMs - policy.lifetimeMs

  // The Fetch standard leaves a page's own If-Range to the origin.
  if (cache === 'reload' || request.headers.has('if-range')) return { action: 'fetch', reason: 'request' }
  if (isForBrowsersCache(stored)) return { action: 'fetch', reason: 'personal' }
  // A copy that was not checked against this hash might fail the page, where the network would not.
  if (request.integrity && request.integrity !== stored.integrity)
    return { action: 'fetch', reason: 'integrity' }
  // §4.4
  if (isOutdated(distrusts) || (distrusts.includes('after-form') && cache === 'default'))
    return { action: 'revalidate', reason: 'invalidated' }
  // §4.1: a worker can't see cookies, so only the origin can tell whether this is the right variant.
  if (policy.variesByCookie) return { action: 'revalidate', reason: 'vary-cookie' }
  if (cache === 'force-cache' || cache === 'only-if-cached') {
    return { action: 'serve', reason: staleMs < 0 ? 'fresh' : 'request-allows-stale' }
  }
  // §5.2.2.4: no-cache allows storing, but not reuse without asking.
  if (policy.noCache) return { action: 'revalidate', reason: 'no-cache' }
  // §5.2.1.4
  if (directives.has('no-cache')) return { action: 'revalidate', reason: 'request' }

  // §5.2.1.1 and §5.2.1.3
  const maxAgeMs = cache === 'no-cache' ? 0 : parseSeconds(directives.get('max-age'))
  const minFreshMs = parseSeconds(directives.get('min-fresh'))
  // RFC 8246 §2: a reload leaves a fresh, immutable response alone. Chromium still asks about the page itself.
  const isLeftAlone = policy.immutable && staleMs < 0 && request.kind !== 'page'
  const isTooOld = maxAgeMs !== undefined && ageMs >= maxAgeMs && !isLeftAlone
  if (isTooOld || (minFreshMs !== undefined && -staleMs < minFreshMs)) {
    return { action: 'revalidate', reason: 'request' }
  }

  // §4.2
  if (staleMs < 0) {
    if (!now.savesData && isWorthRefreshing(request, stored, ageMs))
      return { action: 'serve-and-refresh', reason: 'refresh-ahead' }
    return { action: 'serve', reason: 'fresh' }
  }
  // §5.2.2.2
  if (policy.mustRevalidate) return { action: 'revalidate', reason: 'stale' }
  // §5.2.1.2
  const maxStale = directives.get('max-stale')
  if (maxStale === '' || staleMs <= (parseSeconds(maxStale) ?? -1)) {
    return { action: 'serve', reason: 'request-allows-stale' }
  }
  // RFC 5861 §3. A request with max-age wants no stale answer (§5.2.1.1).
  if (staleMs < policy.staleWhileRevalidateMs && maxAgeMs === undefined) {
    return { action: 'serve-and-refresh', reason: 'stale-while-revalidate' }
  }
  return { action: 'revalidate', reason: 'stale' }
}

function isWorthRefreshing(request: RequestFacts, stored: StoredFacts, ageMs: number): boolean {
  // A navigation can't be made to pass the browser's cache, which would answer with the same copy.
  if (stored.uses < OFTEN_USED || stored.policy.immutable || request.kind === 'page') return false
  // Counted from arrival, or a response that a CDN had held for long would be refreshed at every hit.
  const heldMs = ageMs - stored.initialAgeMs
  return heldMs > Math.max(1000, (stored.policy.lifetimeMs - stored.initialAgeMs) * LATE_IN_LIFE)
}

/** A copy that a write has outdated is no better than the error. */
function excusesError(request: RequestFacts, stored: StoredFacts, now: Circumstances): boolean {
  return isWithinStaleIfError(request, stored, now.ageMs) && !now.distrusts.includes('overwritten')
}

/** When a slow network counts as offline. Unless a rule says so, a checkout, a report or a long poll keeps waiting. */
function timeoutFor(request: RequestFacts, stored: StoredFacts, now: Circumstances): number | undefined {
  const { kind, rules } = request
  const { policy } = stored
  // A script that every partition shares may still hold the last user's data, unless the server says that it is public.
  if (now.distrusts.includes('user-changed') && !stored.owner && !policy.public && !stored.pinned)
    return undefined
  if (rules.networkTimeoutMs !== undefined) return rules.networkTimeoutMs
  if (isOutdated(now.distrusts) || policy.variesByCookie) return undefined
  if (excusesError(request, stored, now)) return DEFAULT_TIMEOUT_MS
  if (CODE.test(request.destination) && (now.pageSource ?? 'network') === 'network') return CODE_TIMEOUT_MS
  const isReusablePage = kind === 'page' && (policy.public || policy.lifetimeMs > 0)
  return kind === 'subresource' || isReusablePage ? DEFAULT_TIMEOUT_MS : undefined
}
