import { parseDate } from './date.js'
import { directivesOf, parseDirectives, targetedDirectivesOf, withDefaults } from './directives.js'
import { explicitLifetime, heuristicLifetime, isCacheable } from './lifetime.js'
import { fieldNames, parseSeconds } from './syntax.js'
import type { Directives, HeaderReader, Policy, Reason, RequestKind, StoredFacts } from './types.js'
import { resolve } from './url.js'

/** The final statuses of RFC 9110 and RFC 6585 whose caching rules we follow. */
const UNDERSTOOD = /^(20[0-6]|30[0-378]|40\d|41[0-7]|42[126]|50[0-5])$/
/** These answer one request's conditions or pace, not the URL (RFC 6585 forbids storing the last four). */
const NEVER_STORED = [304, 412, 416, 428, 429, 431, 511]

/** What the site's options say about a response. */
export interface Overrides {
  cacheControl?: string | undefined
  defaultCacheControl?: string | undefined
}

export interface Verdict {
  policy: Policy
  /** RFC 9111 §5.2.2.4: the fields that `no-cache` names, which are not to be served again. */
  omit: string[]
}

/** RFC 9111 §3 and §4.2.1: whether a response may be stored, and on what terms. */
export function judge(
  status: number,
  headers: HeaderReader,
  now: number,
  overrides: Overrides = {},
  kind: RequestKind = 'data',
): Verdict | Reason {
  const replaced =
    overrides.cacheControl === undefined
      ? targetedDirectivesOf(headers)
      : parseDirectives(overrides.cacheControl)
  const expires = replaced ? null : headers.get('expires')
  let directives: Directives = replaced ?? directivesOf(headers)
  if (overrides.defaultCacheControl) {
    directives = withDefaults(directives, parseDirectives(overrides.defaultCacheControl), expires !== null)
  }
  const vary = fieldNames(headers.get('vary'))

  // §5.2.2.3: must-understand lifts no-store, for a cache that knows the status.
  if (directives.has('must-understand')) {
    if (!UNDERSTOOD.test(`${status}`)) return 'status'
  } else if (directives.has('no-store')) return 'no-store'
  if (NEVER_STORED.includes(status) || status > 599) return 'status'
  // §4.1: no request ever matches.
  if (vary.includes('*')) return 'vary-star'

  const date = parseDate(headers.get('date'), now) ?? now
  const lifetimeMs = explicitLifetime(directives, expires, date)
  if (lifetimeMs === undefined && !isCacheable(status, directives)) return 'status'
  const staleWhileRevalidateMs = parseSeconds(directives.get('stale-while-revalidate')) ?? 0
  // Browsers make no guess for these, and a guess would make the site staler than it is without us.
  const mayGuess =
    !directives.has('must-revalidate') &&
    (kind === 'data' || status === 200) &&
    !(kind === 'page' && directives.has('private'))
  return {
    omit: fieldNames(directives.get('no-cache')),
    policy: {
      lifetimeMs: lifetimeMs ?? (mayGuess ? heuristicLifetime(headers, date) : 0),
      staleWhileRevalidateMs: isForCdn(directives) && !replaced ? 0 : staleWhileRevalidateMs,
      staleIfErrorMs: parseSeconds(directives.get('stale-if-error')) ?? 0,
      noCache: directives.get('no-cache') === '',
      mustRevalidate: directives.has('must-revalidate'),
      immutable: directives.has('immutable'),
      public: directives.has('public') && !directives.has('private'),
      private: directives.has('private'),
      variesByCookie: vary.includes('cookie'),
      overridden: !!replaced,
    },
  }
}

export function isPersonal(policy: Policy): boolean {
  return policy.private || policy.variesByCookie
}

/** Whether a personal copy could belong to somebody who has since left the device. */
export function mayBeAnothers(stored: StoredFacts): boolean {
  return isPersonal(stored.policy) && !stored.owner && !stored.authorized && !stored.named
}

/** Only the browser's own cache sees cookies and `Clear-Site-Data`, so online it alone may reuse such a response. */
export function isForBrowsersCache(stored: StoredFacts): boolean {
  return mayBeAnothers(stored) && !stored.policy.overridden
}

/** RFC 9111 §5.3 makes a malformed Expires stale, but browsers read a date into whatever resembles one. */
export function hasMalformedExpires(headers: HeaderReader): boolean {
  const expires = headers.get('expires')
  return !!expires && expires.length > 2 && parseDate(expires, Date.now()) === undefined
}

/** With `s-maxage`, the window for stale answers is meant for a CDN. A deploy purges the CDN, but doesn't purge us. */
export function isForCdn(directives: Directives): boolean {
  return directives.has('s-maxage')
}

/** RFC 9110 §9.3.3: a POST's response stands for its URL only when it says so, and for how long. */
export function answersGet(url: string, status: number, headers: HeaderReader): boolean {
  const location = headers.get('content-location')
  const hasLifetime =
    (targetedDirectivesOf(headers) ?? directivesOf(headers)).has('max-age') || !!headers.get('expires')
  return status === 200 && hasLifetime && location !== null && resolve(location, url) === url
}
