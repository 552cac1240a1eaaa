import type { Reporter } from '../api/reporter.js'
import type { RequestEvent } from '../request/cache-request.js'
import type { Store } from '../store/store.js'
import type { Answer } from './serve.js'

/** Adds an answer to what `stats()` reports. */
export function count(store: Store, { outcome, reason, copy }: Answer, event: RequestEvent): void {
  if (store.isDestroyed || ['bypass', 'sign-out', 'method', 'queued'].includes(reason)) return
  const saving = copy
    ? store.countUse(copy.entry, outcome === 'revalidated' ? outcome : copy.tier)
    : store.countMiss()
  if (saving) event.waitUntil(saving)
}

/** Sends the `request` event. With no answer, the network has failed. */
export function report(
  reporter: Reporter,
  { url, method }: Request,
  startedAt: number,
  answer?: Answer,
): void {
  const { outcome = 'failed', reason = 'network-error', notStored, response, early } = answer ?? {}
  const durationMs = performance.now() - startedAt
  reporter.request({
    url,
    method,
    status: response?.status ?? 0,
    outcome,
    reason,
    notStored,
    durationMs,
    ...(early && { early }),
  })
}
