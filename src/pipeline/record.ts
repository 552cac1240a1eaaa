import type { Reporter } from '../api/reporter.js'
import type { RequestEvent } from '../request/cache-request.js'
import type { Writer } from '../store/writer.js'
import type { Answer } from './serve.js'

/** Adds an answer to what `stats()` reports. */
export function count(writer: Writer, { outcome, reason, copy }: Answer, event: RequestEvent): void {
  if (['bypass', 'sign-out', 'method', 'queued'].includes(reason)) return
  const { entry, tier } = copy ?? {}
  const bytesSaved = !entry || entry.native === 'opaque' ? 0 : entry.bodyBytes
  const counts = !entry
    ? { misses: 1 }
    : outcome === 'revalidated'
      ? { bytesSaved, revalidations: 1 }
      : { bytesSaved, [`${tier}Hits`]: 1, timeSavedMs: entry.fetchMs }
  const saving = writer.count(counts, entry)
  if (saving) event.waitUntil(saving)
}

/** Sends the `request` event. With no answer, the network has failed. */
export function report(
  reporter: Reporter,
  { url, method }: Request,
  startedAt: number,
  answer?: Answer,
): void {
  const { outcome = 'failed', reason = 'network-error', notStored, response, details } = answer ?? {}
  const [status, durationMs] = [response?.status ?? 0, performance.now() - startedAt]
  reporter.request({ url, method, status, outcome, reason, notStored, durationMs, ...details })
}
