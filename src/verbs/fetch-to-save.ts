import type { Reason } from '../http/types.js'
import type { Lookup } from '../pipeline/look-up.js'
import type { Pipeline } from '../pipeline/pipeline.js'
import { discardBody } from '../pipeline/update.js'
import type { CacheRequest, RequestEvent } from '../request/cache-request.js'

/** What a verb works with: the cache, and the event that its call came with. */
export type VerbParts = Pipeline & { event: RequestEvent }

export interface Outcome {
  /** Why the response is not on disk. */
  reason: Reason | undefined
  status: number
  redirectedTo?: string
}

/** Fetches with no page waiting, and resolves once the outcome is on disk. */
export async function fetchToSave(
  { writer, fetches }: Pick<Pipeline, 'writer' | 'fetches'>,
  request: CacheRequest,
  lookup: Lookup,
): Promise<Outcome> {
  const { response, written } = await fetches.inBackground(async () => {
    const { update } = await fetches.fetch(request, lookup, true).shared
    const stop = (): void => update.download?.cancel()
    request.signal.addEventListener('abort', stop)
    discardBody(update)
    const { written } = await update.saved
    request.signal.removeEventListener('abort', stop)
    return { response: update.response, written }
  })
  const refusal = await writer.flushed(written)
  const { status } = response
  return {
    reason: status >= 400 ? 'status' : refusal,
    status,
    ...(refusal === 'redirect' && { redirectedTo: response.url }),
  }
}
