import { mayBeAnothers } from './policy.js'
import { parseSeconds } from './syntax.js'
import type { RequestFacts, StoredFacts } from './types.js'
import { validatorsOf } from './validation.js'

/** Whether the origin failed to answer, as opposed to answering that things have changed. */
export function isTransient(status: number): boolean {
  return status === 408 || status === 429 || status >= 500
}

/** Whether a gateway says that the server behind it is gone. Code that fetches data handles such a status itself. */
export function isGatewayFailure({ kind, rules }: RequestFacts, status: number): boolean {
  return (status === 502 || status === 504) && kind !== 'data' && rules.offline !== 'strict'
}

function hasWindowForReuse({ policy }: StoredFacts): boolean {
  return policy.lifetimeMs + policy.staleIfErrorMs + policy.staleWhileRevalidateMs > 0
}

/**
 * Whether the server meant a response for reuse, so that asking for it again has no side effect. An ETag alone doesn't
 * show that, since many servers put one on every page.
 */
export function mayRefreshUnasked({ kind }: RequestFacts, stored: StoredFacts): boolean {
  if (stored.policy.public || (hasWindowForReuse(stored) && !stored.policy.noCache)) return true
  const isWanted = stored.pinned ? kind !== 'page' : kind === 'subresource' && !stored.policy.noCache
  return isWanted && validatorsOf(stored).length > 0
}

/** RFC 9111 §4.2.4 */
function forbidsStale({ policy }: StoredFacts): boolean {
  return policy.mustRevalidate || policy.noCache
}

/** Whether the visitor or the page's code asked for the origin's word. */
export function isReload({ cache, directives }: RequestFacts): boolean {
  return cache === 'no-cache' || cache === 'reload' || directives.has('no-cache')
}

/**
 * A visitor's reload should work offline, but a script that asks for revalidation must not get a stored copy instead.
 */
function demandsOrigin(request: RequestFacts): boolean {
  return request.kind === 'data' && isReload(request)
}

/** RFC 5861 §4 */
export function isWithinStaleIfError(request: RequestFacts, stored: StoredFacts, ageMs: number): boolean {
  const allowedMs = parseSeconds(request.directives.get('stale-if-error')) ?? stored.policy.staleIfErrorMs
  const isWithin = allowedMs > 0 && ageMs - stored.policy.lifetimeMs < allowedMs
  return isWithin && !forbidsStale(stored) && !mayBeAnothers(stored)
}

/** Whether the copy may answer when the network can't. */
export function answersOffline(request: RequestFacts, stored: StoredFacts): boolean {
  const { offline: mode = 'site' } = request.rules
  if (mode === 'all' || stored.pinned) return true
  if (mayBeAnothers(stored) || demandsOrigin(request)) return false
  if (hasWindowForReuse(stored) && !forbidsStale(stored)) return true
  return mode === 'site' && (request.kind !== 'data' || stored.policy.public)
}
