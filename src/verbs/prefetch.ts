import { explain } from '../api/explain.js'
import type { PrefetchOptions, PrefetchResult } from '../api/types.js'
import { TaskQueue } from '../cache/task-queue.js'
import type { Reason } from '../http/types.js'
import { NetworkFailure } from '../origin/send.js'
import { decideNow } from '../pipeline/circumstances.js'
import { lookUp } from '../pipeline/look-up.js'
import { save } from '../pipeline/save.js'
import { fetchToSave, type VerbParts } from './fetch-to-save.js'

const PARALLEL = 4

export async function prefetch(
  parts: VerbParts,
  urls: string[],
  options: PrefetchOptions,
): Promise<PrefetchResult[]> {
  const { onProgress, signal } = options
  const queue = new TaskQueue(PARALLEL)
  const saves = new Map<string, Promise<Reason | undefined>>()
  let done = 0
  const start = (url: string): Promise<Reason | undefined> =>
    queue.run(() => {
      signal?.throwIfAborted()
      return prefetchOne(parts, url, options)
    })
  const results = await Promise.allSettled(
    urls.map(async (url) => {
      if (!saves.has(url)) saves.set(url, start(url))
      const reason = await saves.get(url)
      signal?.throwIfAborted()
      const result: PrefetchResult = reason
        ? { url, ok: false, reason, message: explain(url, reason) }
        : { url, ok: true }
      onProgress?.({ ...result, done: ++done, total: urls.length })
      return result
    }),
  )
  return results.map((result) => {
    if (result.status === 'rejected') throw result.reason
    return result.value
  })
}

async function prefetchOne(
  parts: VerbParts,
  url: string,
  options: PrefetchOptions,
): Promise<Reason | undefined> {
  const { writer, settings, reporter, describer, plugins } = parts
  const { pin, signal = null } = options
  const onDisk = (reason: Reason | undefined): Reason | undefined =>
    reason === 'over-budget' && !pin && settings.diskBytes === 0 ? undefined : reason
  if (plugins.covers(url, false)) return undefined
  try {
    const described = await describer.describeOwn(url, '', parts.event, { signal })
    if (typeof described === 'string') return described
    const request = await describer.withSessionHeaders({ ...described, save: { pin } })
    const lookup = await lookUp(parts, request, 'last-resort')
    const entry = lookup.copy?.entry
    const isFresh = entry && entry.status < 300 && decideNow(parts, request, entry).reason === 'fresh'
    // Unpinning needs no network.
    if (entry && (isFresh || (pin === false && entry.pinned)))
      return onDisk(await writer.flushed(save(parts, request, entry, entry).written))
    const { reason, redirectedTo } = await fetchToSave(parts, request, lookup)
    // Offline, /docs leads to a stored /docs/.
    return redirectedTo === `${url}/` ? await prefetchOne(parts, redirectedTo, options) : onDisk(reason)
  } catch (error) {
    if (error instanceof NetworkFailure) return 'network-error'
    reporter.exception(error)
    return 'error'
  }
}
