import type { Reason } from '../http/types.js'
import { NetworkFailure } from '../origin/failures.js'
import { decideNow } from '../pipeline/circumstances.js'
import { type Lookup, lookUp } from '../pipeline/look-up.js'
import { save } from '../pipeline/save.js'
import type { CacheRequest } from '../request/cache-request.js'
import { fetchToSave, type Outcome, type VerbParts } from './fetch-to-save.js'

export interface SaveOptions {
  pin?: boolean | undefined
  /** The named pin that is to hold it. */
  holder?: string
  signal: AbortSignal | undefined
  /** Is told the size of a copy that was there already. */
  onFound?: (bytes: number) => void
  /** Is told the status of the origin's response. */
  onStatus?: (status: number) => void
  /** Fetches and stores it. Default: as a page's request would. */
  transfer?: (request: CacheRequest, lookup: Lookup) => Promise<Outcome>
}

/** Has a URL's response on disk, for `prefetch` or a download. Gives the reason if it can't. */
export async function saveUrl(
  parts: VerbParts,
  url: string,
  options: SaveOptions,
): Promise<Reason | undefined> {
  const { writer, settings, reporter, describer, plugins, reconnector } = parts
  const { pin, holder, signal = null, transfer = (...args) => fetchToSave(parts, ...args) } = options
  const onDisk = (reason: Reason | undefined): Reason | undefined =>
    reason === 'over-budget' && !pin && !holder && settings.diskBytes === 0 ? undefined : reason
  if (plugins.covers(url, false)) return undefined
  try {
    const described = await describer.describeOwn(url, '', parts.event, { signal })
    if (typeof described === 'string') return described
    const request = await describer.withSessionHeaders({ ...described, save: { pin, holder } })
    const lookup = await lookUp(parts, request, 'last-resort')
    const entry = lookup.copy?.entry
    const isFresh = entry && entry.status < 300 && decideNow(parts, request, entry).reason === 'fresh'
    // Unpinning needs no network.
    if (entry && (isFresh || (pin === false && entry.pinned))) {
      options.onFound?.(entry.length)
      return onDisk(await writer.flushed(save(parts, request, entry, entry).written))
    }
    const { reason, status, redirectedTo } = await transfer(request, lookup)
    options.onStatus?.(status)
    // Offline, /docs leads to a stored /docs/.
    return redirectedTo === `${url}/` ? await saveUrl(parts, redirectedTo, options) : onDisk(reason)
  } catch (error) {
    if (!(error instanceof NetworkFailure)) reporter.exception(error)
    else if (!signal?.aborted) await reconnector.noteOwnFailure(url, parts.event)
    return error instanceof NetworkFailure ? 'network-error' : 'error'
  }
}
