import { LATE, within } from '../cache/wait.js'
import { remainingLife } from '../http/age.js'
import type { CacheStatus } from '../http/cache-status.js'
import type { Decision } from '../http/decide.js'
import {
  answersOffline,
  isReload,
  isTransient,
  isWithinStaleIfError,
  timesOutByDefault,
} from '../http/stale-answers.js'
import type { Reason } from '../http/types.js'
import { isPaused } from '../origin/pauses.js'
import type { CacheRequest } from '../request/cache-request.js'
import type { Store } from '../store/store.js'
import type { Delivery } from './delivery.js'
import { withCacheStatus, withoutReuse } from './forward.js'
import type { Copy, Lookup } from './look-up.js'
import type { Answer, Serve } from './serve.js'
import { discardBody, type EarlyUpdate, type SharedFetches, type SharedResponse } from './shared-fetches.js'

const DEFAULT_TIMEOUT_MS = 3000

/** Answers from the origin, or from the copy where the origin is slow, fails or wants a pause. */
export type AskOrigin = (
  request: CacheRequest,
  lookup: Lookup,
  decision: Decision,
  early?: EarlyUpdate,
) => Promise<Answer | undefined>

interface Parts {
  store: Store
  fetches: SharedFetches
  delivery: Delivery
  serve: Serve
  onServedOffline: (request: CacheRequest) => void
}

export function originAsker({ store, fetches, delivery, serve, onServedOffline }: Parts): AskOrigin {
  async function answerWith(
    request: CacheRequest,
    shared: SharedResponse,
    copy: Copy | undefined,
    reason: Reason,
  ): Promise<Answer | undefined> {
    const { update, stream, isCollapsed } = shared
    const { response, renewed, draft, notStored } = update
    const status: CacheStatus = { forwarded: reason, collapsed: isCollapsed }
    if (copy) status.forwardedStatus = response.status

    const entry = shared.entry ?? renewed
    if (entry) {
      const answer = await serve(request, { entry, tier: copy?.tier ?? 'memory' }, reason, status)
      return answer && !renewed ? { response: answer.response, outcome: 'network', reason } : answer
    }
    if (copy && isTransient(response.status)) {
      const excuse = excuseFor(store, request, copy, reason)
      const answer = excuse && (await serve(request, copy, excuse, status))
      if (answer) {
        abandon(shared)
        return answer
      }
    }
    const answer = { response, outcome: 'network', reason, notStored } as const
    if (response.redirected && request.destination === 'image')
      return { ...answer, response: withoutReuse(response) }
    // What is stored as the browser's own response reaches the page as that, too.
    if (draft && !stream) return answer
    const stored = draft && { stored: !isCollapsed, ttlMs: remainingLife(draft, draft.initialAgeMs) }
    const cacheStatus = { ...status, ...stored, detail: notStored }
    return { ...answer, response: withCacheStatus(delivery, response, cacheStatus, stream, request) }
  }

  return async (request, lookup, { action, reason }, early) => {
    const { copy } = lookup
    if (copy && holdsBack(store, request, copy, reason)) return serve(request, copy, 'retry-after')
    const { offline, fallback } = request.rules
    if (!fallback && !(copy && answersOffline(request, copy.entry, offline))) request.event.onOnlyNetwork?.()
    const pending = fetches.fetch(request, lookup, action === 'revalidate', early)
    const timeoutMs = copy ? timeoutFor(store, request, copy) : Infinity
    if (timeoutMs < Infinity && (await within(timeoutMs, pending.shared)) === LATE) {
      const answer = await serve(request, copy!, 'timeout', { forwarded: reason })
      if (answer) {
        pending.moveToBackground()
        onServedOffline(request)
        // If it fails, the copy that has answered stays as it is.
        request.event.waitUntil(pending.shared.then(abandon, () => {}))
        return answer
      }
    }
    return answerWith(request, await pending.shared, copy, reason)
  }
}

/** While a URL wants a pause, a copy that is merely stale answers without asking. A reload asks all the same. */
function holdsBack(store: Store, request: CacheRequest, { entry }: Copy, reason: Reason): boolean {
  if ((reason !== 'stale' && reason !== 'no-cache') || isReload(request)) return false
  return isPaused(store.value('holds'), request.url) && answersOffline(request, entry, request.rules.offline)
}

function timeoutFor(store: Store, request: CacheRequest, { entry }: Copy): number {
  const { offline, networkTimeoutMs } = request.rules
  if (!answersOffline(request, entry, offline)) return Infinity
  // A script that every partition shares may still hold the last user's data, unless the server says that it is public.
  const isFromBefore = !entry.owner && entry.receivedAt <= store.value('partition').since
  if (isFromBefore && !entry.policy.public && !entry.pinned) return Infinity
  if (networkTimeoutMs !== undefined) return networkTimeoutMs
  return timesOutByDefault(request, entry, store.ageOf(entry)) ? DEFAULT_TIMEOUT_MS : Infinity
}

/** Why the copy may answer in place of the origin's error, if it may. */
function excuseFor(store: Store, request: CacheRequest, copy: Copy, reason: Reason): Reason | undefined {
  if (isWithinStaleIfError(request, copy.entry, store.ageOf(copy.entry))) return 'stale-if-error'
  return holdsBack(store, request, copy, reason) ? 'retry-after' : undefined
}

function abandon({ update, stream, isCollapsed }: SharedResponse): void {
  // A stream that has failed already needs no cancelling.
  stream?.cancel().catch(() => {})
  if (!isCollapsed) discardBody(update)
}
