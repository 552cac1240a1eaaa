import type { Reason } from '../http/types.js'
import { kindOfPath, withoutQuery } from '../http/url.js'
import type { CacheRequest } from '../request/cache-request.js'
import { UNKNOWN_OWNER } from '../store/entry.js'
import { decideNow, type DecidingParts } from './circumstances.js'
import { type Copy, lookUp, type LookUpParts } from './look-up.js'
import type { Uses } from './parts.js'
import type { Plugins } from './plugins.js'
import type { Reconnector } from './reconnect.js'
import { type Answer, gatewayTimeout, serve, type ServeParts } from './serve.js'

export interface FallBackParts
  extends ServeParts, LookUpParts, DecidingParts, Uses<'ready' | 'settings' | 'describer'> {
  plugins: Plugins
  reconnector: Reconnector
}

type Failure = 'network' | 'gateway'

/** The best answer when the network has failed: the copy, a fallback or a 504. Undefined leaves the failure as it is. */
export async function fallBack(
  parts: FallBackParts,
  failed: CacheRequest,
  found: Copy | undefined,
  forwarded: Reason,
  failure: Failure = 'network',
): Promise<Answer | undefined> {
  // The request didn't wait for a slow disk while the network might still answer. Now the disk is all that is left.
  await parts.ready('last-resort')
  const again = failed.owner === UNKNOWN_OWNER ? await parts.describer.describe(failed) : failed
  const request = typeof again === 'string' ? failed : again
  const lenient = { ...request, takesAnyHints: true }
  const { copy: newest, marker } = found ? { copy: found } : await lookUp(parts, lenient, 'last-resort')
  // A newer variant that may not answer offline must not hide a pin, which always may.
  const isHiding = newest && !isUsable(parts, request, newest, failure)
  const copy =
    (isHiding && (await lookUp(parts, { ...lenient, needsPin: true }, 'last-resort')).copy) || newest

  const isForbidden = copy ? !isUsable(parts, request, copy, failure) : marker?.policy.private
  const answer = copy && !isForbidden && (await serve(parts, request, copy, 'offline', { forwarded }))
  if (answer) {
    parts.reconnector.noteServedOffline(request)
    return answer
  }
  parts.reconnector.noteFailure(request)
  const substitute =
    (await sameFile(parts, request)) ??
    (await redirectToFolder(parts, request)) ??
    (await fallback(parts, request, request.rules.fallback)) ??
    (await fallback(parts, request, request.kind === 'page' ? parts.settings.offlinePage : undefined))
  return substitute ?? (isForbidden ? gatewayTimeout(forwarded, 'unusable-offline') : undefined)
}

function isUsable(parts: FallBackParts, request: CacheRequest, { entry }: Copy, failure: Failure): boolean {
  return decideNow(parts, request, entry, { failure }).action === 'serve'
}

async function usableCopy(
  parts: FallBackParts,
  failed: CacheRequest,
  url: string,
): Promise<Copy | undefined> {
  const other = await parts.describer.describeOwn(url, failed.destination, failed.event)
  if (typeof other === 'string') return undefined
  const { copy } = await lookUp(parts, other, 'last-resort')
  return copy?.entry.status === 200 && isUsable(parts, other, copy, 'network') ? copy : undefined
}

/**
 * Asks the plugins for the URL without its query. A file is the same whatever its query, as in font.woff?v=4. A stored
 * page must not answer a data request with a query, such as /?action=list, but may answer a router's fetch of /docs.
 */
async function sameFile({ plugins }: FallBackParts, request: CacheRequest): Promise<Answer | undefined> {
  const path = withoutQuery(request.url)
  return request.kind === 'page' || kindOfPath(path) === 'file' || path === request.url
    ? plugins.standIn(request, path)
    : undefined
}

/** Redirects are never stored, but the one from /docs to /docs/ is safe to make up. */
async function redirectToFolder(parts: FallBackParts, request: CacheRequest): Promise<Answer | undefined> {
  const url = new URL(request.url)
  if (request.mode !== 'navigate' || url.pathname.endsWith('/')) return undefined
  url.pathname += '/'
  const copy = await usableCopy(parts, request, url.href)
  return copy && { response: Response.redirect(url), outcome: 'fallback', reason: 'offline' }
}

async function fallback(
  parts: FallBackParts,
  request: CacheRequest,
  reference?: string,
): Promise<Answer | undefined> {
  if (reference === undefined) return undefined
  const url = new URL(reference, parts.settings.base).href
  // The request's range and conditions were about another resource.
  const plain = { ...request, headers: new Headers() }
  let answer = await parts.plugins.standIn(plain, url, 'current')
  // A fallback that only the options name has no revision, so a copy from a later visit is the newer one.
  const copy = answer ? undefined : await usableCopy(parts, request, url)
  answer ??= copy && (await serve(parts, plain, copy, 'offline', { ttlMs: 0, detail: 'fallback' }))
  answer ??= await parts.plugins.standIn(plain, url)
  return answer && { response: answer.response, outcome: 'fallback', reason: 'offline' }
}
