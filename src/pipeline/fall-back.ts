import { answersOffline, isWithinStaleIfError } from '../http/stale-answers.js'
import type { Reason } from '../http/types.js'
import { withoutQuery } from '../http/url.js'
import type { Settings } from '../options/settings.js'
import type { CacheRequest } from '../request/cache-request.js'
import type { Describer } from '../request/describe.js'
import type { Store } from '../store/store.js'
import { type Copy, lookUp } from './look-up.js'
import type { Plugins } from './plugins.js'
import { type Answer, gatewayTimeout, type Serve } from './serve.js'

/** The best answer when the network has failed: the copy, a fallback or a 504. Undefined leaves the failure as it is. */
export type FallBack = (
  request: CacheRequest,
  copy: Copy | undefined,
  forwarded: Reason,
) => Promise<Answer | undefined>

interface Parts {
  store: Store
  settings: Settings
  describer: Describer
  plugins: Plugins
  serve: Serve
  onServedOffline: (request: CacheRequest) => void
}

export function fallBacker({ store, settings, describer, plugins, serve, onServedOffline }: Parts): FallBack {
  function isUsable(request: CacheRequest, { entry }: Copy): boolean {
    return (
      answersOffline(request, entry, request.rules.offline) ||
      isWithinStaleIfError(request, entry, store.ageOf(entry))
    )
  }

  async function usableCopy({ destination, event }: CacheRequest, url: string): Promise<Copy | undefined> {
    const other = await describer.describeOwn(url, destination, event)
    if (typeof other === 'string') return undefined
    const { copy } = await lookUp(store, other, 'last-resort')
    return copy && copy.entry.status === 200 && isUsable(other, copy) ? copy : undefined
  }

  /** A file is the same whatever its query, as in font.woff?v=4. A page is no answer to /?action=list, but is to a router's fetch of /docs. */
  async function sameFile(request: CacheRequest): Promise<Answer | undefined> {
    const path = withoutQuery(request.url)
    const isFile = /\.(?!html?$)\w+$/.test(path)
    return request.kind === 'page' || isFile || path === request.url
      ? plugins.standIn(request, path)
      : undefined
  }

  /** Redirects are never stored, but the one from /docs to /docs/ is safe to make up. */
  async function redirectToFolder(request: CacheRequest): Promise<Answer | undefined> {
    if (request.mode !== 'navigate') return undefined
    const url = new URL(request.url)
    if (url.pathname.endsWith('/')) return undefined
    url.pathname += '/'
    const copy = await usableCopy(request, url.href)
    return copy && { response: Response.redirect(url), outcome: 'fallback', reason: 'offline' }
  }

  async function fallback(request: CacheRequest, reference: string | undefined): Promise<Answer | undefined> {
    if (reference === undefined) return undefined
    const url = new URL(reference, settings.base).href
    // The request's range and conditions were about another resource.
    const plain = { ...request, headers: new Headers() }
    let answer = await plugins.standIn(plain, url, 'current')
    // A fallback that only the options name has no revision, so a copy from a later visit is the newer one.
    const copy = answer ? undefined : await usableCopy(request, url)
    answer ??= copy && (await serve(plain, copy, 'offline', { ttlMs: 0, detail: 'fallback' }))
    answer ??= await plugins.standIn(plain, url)
    return answer && { response: answer.response, outcome: 'fallback', reason: 'offline' }
  }

  return async (failed, found, forwarded) => {
    // A slow disk was not waited for while there was hope of the network.
    await store.ready('last-resort')
    const request = failed.owner === store.unknownPartition ? { ...failed, owner: store.partition } : failed
    const { copy, marker } = found
      ? { copy: found }
      : await lookUp(store, { ...request, takesAnyHints: true }, 'last-resort')

    const isForbidden = copy ? !isUsable(request, copy) : marker?.policy.private
    const answer = copy && !isForbidden && (await serve(request, copy, 'offline', { forwarded }))
    if (answer) {
      onServedOffline(request)
      return answer
    }
    const substitute =
      (await sameFile(request)) ??
      (await redirectToFolder(request)) ??
      (await fallback(request, request.rules.fallback)) ??
      (await fallback(request, request.kind === 'page' ? settings.offlinePage : undefined))
    if (substitute || !isForbidden) return substitute
    return gatewayTimeout(forwarded, 'unusable-offline')
  }
}
