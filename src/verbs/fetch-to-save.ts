import type { Reason } from '../http/types.js'
import type { Lookup } from '../pipeline/look-up.js'
import { discardBody, type SharedFetches } from '../pipeline/shared-fetches.js'
import type { CacheRequest } from '../request/cache-request.js'
import type { Store } from '../store/store.js'

/** Fetches with no page waiting, and resolves once the outcome is on disk. */
export async function fetchToSave(
  store: Store,
  fetches: SharedFetches,
  request: CacheRequest,
  lookup: Lookup,
): Promise<{ reason: Reason | undefined; status: number; redirectedTo?: string }> {
  const { response, written } = await fetches.inBackground(async () => {
    const { update } = await fetches.fetch(request, lookup, true).shared
    const stop = (): void => update.download?.cancel()
    request.signal.addEventListener('abort', stop)
    discardBody(update)
    const { written } = await update.saved
    request.signal.removeEventListener('abort', stop)
    return { response: update.response, written }
  })
  const refusal = await store.flushed(written)
  const { status } = response
  return {
    reason: status >= 400 ? 'status' : refusal,
    status,
    ...(refusal === 'redirect' && { redirectedTo: response.url }),
  }
}
