import { TaskQueue } from '../cache/task-queue.js'
import { decide } from '../http/decide.js'
import type { Reason } from '../http/types.js'
import type { PrefetchOptions, PrefetchResult } from './api.js'
import type { Core } from './core.js'
import { describeOwn, type Exchange, type Occasion } from './exchange.js'
import { discard } from './flights.js'
import { keep } from './keep.js'
import { type Lookup, lookUp } from './lookup.js'
import { NetworkFailure } from './send.js'

const PARALLEL = 4

const MESSAGES: Partial<Record<Reason, string>> = {
  'over-budget': 'it does not fit beside what is pinned. Unpin or delete something, or raise "diskBytes"',
  bypass: 'no route covers it, or its route bypasses the cache',
  'network-error': 'the network failed',
  'no-store': 'its response says no-store',
  status: 'the server answered with an error',
  'too-large': 'it is larger than "maxEntryBytes"',
  'storage-error': 'storage failed',
  overtaken: 'it was deleted, invalidated or replaced meanwhile',
}

export function explain(url: string, reason: Reason): string {
  return `Carafe: ${url} was not stored: ${MESSAGES[reason] ?? reason}.`
}

export async function prefetch(
  core: Core,
  urls: string[],
  { pin, onProgress, signal }: PrefetchOptions,
  occasion: Occasion,
): Promise<PrefetchResult[]> {
  const queue = new TaskQueue(PARALLEL)
  const saves = new Map<string, Promise<Reason | undefined>>()
  let done = 0
  const start = (url: string): Promise<Reason | undefined> =>
    queue.run(() => (signal?.throwIfAborted(), save(core, url, pin, signal, occasion)))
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

async function save(
  core: Core,
  url: string,
  pin: boolean | undefined,
  signal: AbortSignal | undefined,
  occasion: Occasion,
): Promise<Reason | undefined> {
  const onDisk = (reason: Reason | undefined): Reason | undefined =>
    reason === 'over-budget' && !pin && core.settings.diskBytes === 0 ? undefined : reason
  if (core.host.precache?.covers(url, false)) return undefined
  try {
    const described = await describeOwn(core, url, '', occasion, { signal: signal ?? null })
    if (typeof described === 'string') return described
    const exchange: Exchange = { ...described, keep: { pin } }
    const lookup = await lookUp(core, exchange, 'last-resort')
    const entry = lookup.copy?.entry
    const isFresh =
      entry && entry.status < 300 && decide(exchange, entry, core.time.ageOf(entry)).action === 'serve'
    // Unpinning needs no network.
    if (entry && (isFresh || (pin === false && entry.pinned))) {
      return onDisk(await core.store.flushed(keep(core, exchange, entry, entry).written))
    }
    const { reason, redirectedTo } = await fetchToKeep(core, exchange, lookup)
    // Offline, /docs leads to a stored /docs/.
    return redirectedTo === `${url}/` ? await save(core, redirectedTo, pin, signal, occasion) : onDisk(reason)
  } catch (error) {
    if (error instanceof NetworkFailure) return 'network-error'
    core.reporter.exception(error)
    return 'error'
  }
}

/** Fetches with no page waiting, and resolves once the outcome is on disk. */
export async function fetchToKeep(
  core: Core,
  exchange: Exchange,
  lookup: Lookup,
): Promise<{ reason: Reason | undefined; status: number; redirectedTo?: string }> {
  const { arrival } = await core.flights.fetch(exchange, lookup, true)
  const { response, download } = arrival
  const stop = (): void => download?.cancel()
  exchange.signal.addEventListener('abort', stop)
  discard(arrival)
  const { written } = await arrival.kept
  exchange.signal.removeEventListener('abort', stop)
  const refusal = await core.store.flushed(written)
  const { status } = response
  return {
    reason: status >= 400 ? 'status' : refusal,
    status,
    ...(refusal === 'redirect' && { redirectedTo: response.url }),
  }
}
