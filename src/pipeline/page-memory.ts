import { fieldNames } from '../http/syntax.js'
import type { HeaderReader } from '../http/types.js'
import type { CacheRequest } from '../request/cache-request.js'

/**
 * The Cache-Control to show the page's own memory cache, which reuses subresources without asking us. It would apply
 * `stale-while-revalidate` a second time, and knows nothing of partitions.
 */
export function controlForPage({ kind, owner }: CacheRequest, headers: HeaderReader): string | null {
  const cacheControl = headers.get('cache-control')
  if (kind !== 'subresource') return cacheControl
  const isPersonal =
    /\bprivate\b/i.test(cacheControl ?? '') || fieldNames(headers.get('vary')).includes('cookie')
  // When the user goes Back, the page's memory cache reuses even a no-cache response, so only no-store is safe.
  if (owner && isPersonal) return 'private, no-store'
  return (
    cacheControl && cacheControl.replace(/(stale-while-revalidate=)[^,]*/gi, (_, name: string) => `${name}0`)
  )
}

/**
 * The page's memory cache can't see a redirect that we followed, and would reuse its target for the first address,
 * whoever the user is by then. A picture has no need of its own address, so it can be rebuilt to forbid that.
 */
export function withoutReuse(response: Response): Response {
  if (response.status !== 200) return response
  const headers = new Headers(response.headers)
  headers.set('cache-control', 'no-cache')
  return new Response(response.body, { headers })
}
