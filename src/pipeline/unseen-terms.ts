import { directivesOf } from '../http/directives.js'
import { isForCdn } from '../http/policy.js'
import { readerOf } from '../http/syntax.js'
import type { HeaderReader, Policy } from '../http/types.js'
import { variesUnseen } from '../http/vary.js'
import type { CacheRequest } from '../request/cache-request.js'
import type { Entry } from '../store/entry.js'

/** What a site's look and code are made of. Anything else behind a redirect may be somebody's own, as an avatar is. */
const CODE = /^(script|style|font|manifest)$|work(er|let)$/

/** Many servers don't mark what is a user's own. These are what their signed-in pages and their downloads look like. */
function looksPersonal(
  { kind, destination, isImpersonal }: CacheRequest,
  headers: HeaderReader,
  policy: Policy,
): boolean {
  if (isImpersonal || policy.impersonal || policy.overridden || CODE.test(destination)) return false
  if (/^\s*attachment\b/i.test(headers.get('content-disposition') ?? '')) return true
  const isUnchecked = kind === 'page' && !headers.get('etag') && !headers.get('last-modified')
  return isUnchecked && (policy.noCache || policy.mustRevalidate) && !policy.public
}

/** Narrows a response's terms by what a worker can't see of it. */
export function withUnseenTerms(
  request: CacheRequest,
  headers: HeaderReader,
  native: Entry['native'],
  policy: Policy,
): Policy {
  const isRedirected = native === 'redirected'
  const hasHiddenVary =
    !request.isSameOrigin &&
    request.raw.credentials === 'include' &&
    native !== 'opaque' &&
    headers.get('vary') === null
  // A redirect hides its own headers, and CORS hides Vary. In doubt, it is personal.
  const isInDoubt =
    hasHiddenVary ||
    (isRedirected && !CODE.test(request.destination)) ||
    looksPersonal(request, headers, policy)
  // Only the origin can say where the redirect leads now, or which variant is due.
  const isForOfflineOnly = isRedirected || variesUnseen(headers, request.kind)
  return {
    ...policy,
    ...(request.isImpersonal && { impersonal: true }),
    ...(isInDoubt && !policy.overridden && { private: true, public: false }),
    ...(isForOfflineOnly && { lifetimeMs: 0, staleWhileRevalidateMs: 0 }),
  }
}

/**
 * Applies the current rules to an entry that an earlier release stored under laxer ones. `hasUsers` says that the user
 * has changed at least once.
 */
export function withTodaysTerms(request: CacheRequest, entry: Entry, hasUsers: boolean): Entry {
  const headers = readerOf(entry.headers)
  if (entry.policy.overridden !== undefined) {
    const isPersonal =
      entry.owner === '' && !entry.policy.private && looksPersonal(request, headers, entry.policy)
    return isPersonal ? { ...entry, policy: { ...entry.policy, private: true } } : entry
  }
  const overridden = request.rules.cacheControl !== undefined || headers.get('carafe-cache-control') !== null
  const policy = withUnseenTerms(request, headers, entry.native, { ...entry.policy, overridden })
  if (!overridden && isForCdn(directivesOf(headers))) policy.staleWhileRevalidateMs = 0
  // What was stored as nobody's may have come just after a sign-in or before a sign-out.
  if (entry.owner === '' && hasUsers) Object.assign(policy, { private: true, overridden: false })
  return { ...entry, policy }
}
