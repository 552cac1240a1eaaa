import { LATE, within } from '../cache/wait.js'
import { remainingLife } from '../http/age.js'
import type { CacheStatus } from '../http/cache-status.js'
import type { Decision } from '../http/decide.js'
import { isTransient } from '../http/stale-answers.js'
import { cancelBody } from '../http/syntax.js'
import type { Reason } from '../http/types.js'
import { oneTimeFields } from '../http/validation.js'
import type { CacheRequest } from '../request/cache-request.js'
import { decideNow, type DecidingParts } from './circumstances.js'
import { withCacheStatus } from './forward.js'
import type { Copy, Lookup } from './look-up.js'
import { withoutReuse } from './page-memory.js'
import type { Reconnector } from './reconnect.js'
import { type Answer, serve, type ServeParts } from './serve.js'
import type { SharedFetches, SharedResponse } from './shared-fetches.js'
import { discardBody } from './update.js'

export interface AskParts extends ServeParts, DecidingParts {
  fetches: SharedFetches
  reconnector: Reconnector
}

/** Answers from the origin, or from the copy where the origin is too slow or answers with an error. */
export async function askOrigin(
  parts: AskParts,
  request: CacheRequest,
  lookup: Lookup,
  { action, reason, timeoutMs }: Decision,
): Promise<Answer | undefined> {
  const { copy } = lookup
  request.event.onSend?.()
  const pending = parts.fetches.fetch(request, lookup, action === 'revalidate')
  if (timeoutMs !== undefined && timeoutMs < Infinity && (await within(timeoutMs, pending.shared)) === LATE) {
    const answer = await serve(parts, request, copy!, 'timeout', { forwarded: reason })
    if (answer) {
      pending.moveToBackground()
      parts.reconnector.noteServedOffline(request)
      // If the late fetch fails, the copy that answered the page stays as it is.
      request.event.waitUntil(pending.shared.then(abandon, () => {}))
      return { ...answer, isStandIn: true }
    }
  }
  return answerWith(parts, request, await pending.shared, copy, reason)
}

async function answerWith(
  parts: AskParts,
  request: CacheRequest,
  shared: SharedResponse,
  copy: Copy | undefined,
  reason: Reason,
): Promise<Answer | undefined> {
  const { update, stream, isCollapsed } = shared
  const { response, renewed, draft, notStored } = update
  const status: CacheStatus = { forwarded: reason, collapsed: isCollapsed }
  if (copy) status.forwardedStatus = response.status

  let entry = shared.entry ?? renewed
  if (entry) {
    const oneTime = isCollapsed ? [] : oneTimeFields(response.headers, entry.headers)
    if (oneTime.length) entry = { ...entry, headers: [...entry.headers, ...oneTime] }
    const answer = await serve(parts, request, { entry, tier: copy?.tier ?? 'memory' }, reason, status)
    return answer && !renewed ? { response: answer.response, outcome: 'network', reason } : answer
  }
  if (copy && isTransient(response.status)) {
    const excuse = decideNow(parts, request, copy.entry, { failure: 'status' })
    const answer = excuse.action === 'serve' && (await serve(parts, request, copy, excuse.reason, status))
    if (answer) {
      abandon(shared)
      return answer
    }
  }
  const answer = { response, outcome: 'network', reason, notStored } as const
  if (response.redirected && request.destination === 'image')
    return { ...answer, response: withoutReuse(response) }
  // A response that is stored as a native body reaches the page unchanged too, without being rebuilt.
  if (!stream && (draft || request.event.needsOriginal?.())) return answer
  const stored = draft && { stored: !isCollapsed, ttlMs: remainingLife(draft, draft.initialAgeMs) }
  const cacheStatus = { ...status, ...stored, detail: notStored }
  return { ...answer, response: withCacheStatus(parts.delivery, response, cacheStatus, stream, request) }
}

function abandon({ update, stream, isCollapsed }: SharedResponse): void {
  cancelBody({ body: stream ?? null })
  if (!isCollapsed) discardBody(update)
}
