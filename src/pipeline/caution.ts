import { directivesOf } from '../http/directives.js'
import { isForCdn } from '../http/policy.js'
import { fieldNames, readerOf } from '../http/syntax.js'
import type { HeaderReader, Policy } from '../http/types.js'
import { variesUnseen } from '../http/vary.js'
import type { CacheRequest } from '../request/cache-request.js'
import type { Entry } from '../store/entry.js'
import type { Store } from '../store/store.js'

/** What a site's look and code are made of. Anything else behind a redirect may be somebody's own, as an avatar is. */
const CODE = /^(script|style|font|manifest)$|work(er|let)$/

/** Narrows a response's terms by what a worker can't see of it. */
export function withCaution(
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
  const isInDoubt = hasHiddenVary || (isRedirected && !CODE.test(request.destination))
  // Only the origin can say where the redirect leads now, or which variant is due.
  const isForOfflineOnly = isRedirected || variesUnseen(headers, request.kind)
  return {
    ...policy,
    ...(isInDoubt && !policy.overridden && { private: true, public: false }),
    ...(isForOfflineOnly && { lifetimeMs: 0, staleWhileRevalidateMs: 0 }),
  }
}

/** Holds an entry that was stored under laxer rules to today's. */
export function tighten(store: Store, request: CacheRequest, entry: Entry): void {
  if (entry.policy.overridden !== undefined) return
  const headers = readerOf(entry.headers)
  const overridden = request.rules.cacheControl !== undefined || headers.get('carafe-cache-control') !== null
  const policy = withCaution(request, headers, entry.native, { ...entry.policy, overridden })
  if (!overridden && isForCdn(directivesOf(headers))) policy.staleWhileRevalidateMs = 0
  // On a site with users, what was stored as nobody's may have come just after a sign-in or before a sign-out.
  if (entry.owner === '' && store.value('partition').since)
    Object.assign(policy, { private: true, overridden: false })
  entry.policy = policy
}

/**
 * The Cache-Control to show the page's own memory cache, which reuses subresources without asking us. It would apply
 * `stale-while-revalidate` a second time, and knows nothing of partitions.
 */
export function controlForPage({ kind, owner }: CacheRequest, headers: HeaderReader): string | null {
  const cacheControl = headers.get('cache-control')
  if (kind !== 'subresource') return cacheControl
  const isPersonal =
    /\bprivate\b/i.test(cacheControl ?? '') || fieldNames(headers.get('vary')).includes('cookie')
  // For Back it would reuse even what says no-cache.
  if (owner && isPersonal) return 'private, no-store'
  return (
    cacheControl && cacheControl.replace(/(stale-while-revalidate=)[^,]*/gi, (_, name: string) => `${name}0`)
  )
}
