import type { Decision } from '../http/decide.js'
import { isGatewayFailure } from '../http/stale-answers.js'
import { cancelBody } from '../http/syntax.js'
import type { Reason } from '../http/types.js'
import { HandedBack, NetworkFailure } from '../origin/failures.js'
import type { Fetched } from '../origin/send.js'
import type { CacheRequest, Incoming } from '../request/cache-request.js'
import type { Unseen } from '../request/triage.js'
import type { Values } from '../store/values.js'
import { askOrigin, type AskParts } from './ask-origin.js'
import { passageFor } from './browser-cache.js'
import { browserFacts } from './circumstances.js'
import { fallBack, type FallBackParts } from './fall-back.js'
import { forward } from './forward.js'
import type { Lookup } from './look-up.js'
import type { Parts } from './parts.js'
import type { Plugins } from './plugins.js'
import { Reconnector } from './reconnect.js'
import { Refresher } from './refresh.js'
import { type Answer, gatewayTimeout } from './serve.js'
import { SharedFetches } from './shared-fetches.js'
import { noteUnseenWrite } from './unseen-writes.js'
import { sendWrite } from './write.js'

/** The steps that reach the origin, and what they keep between requests. */
export interface Network {
  fetches: SharedFetches
  refresher: Refresher
  reconnector: Reconnector
  /** For a read that no copy answers by itself. Undefined if the copy's body turns out to be gone. */
  read(request: CacheRequest, lookup: Lookup, decision: Decision): Promise<Answer | undefined>
  /** Sends a write. With a `reason`, the request is really a read that can't be cached, and no plugin is asked. */
  write(incoming: Incoming, reason?: Reason): Promise<Answer>
  /** For a write that is left to the browser. */
  noteUnseenWrite(incoming: Incoming, reason: Unseen, committed: Promise<unknown> | undefined): Promise<void>
}

type ReadParts = Parts & AskParts & FallBackParts

export function createNetwork(base: Parts & { plugins: Plugins }, values: Values): Network {
  const { pauses, session, plugins, reporter } = base
  const fetches = new SharedFetches({ ...base, onResponse })
  const refresher = new Refresher(base, fetches)
  const reconnector = new Reconnector(base, values, refresher)
  const parts = { ...base, fetches, refresher, reconnector }

  function onResponse(request: CacheRequest, fetched: Fetched): void {
    const pausing = pauses.noteResponse(request, fetched)
    if (pausing) request.event.waitUntil(pausing.catch(reporter.storageFault))
    if (request.isSameOrigin && !fetched.mayBeCached) session.noteDate(fetched.response.headers)
    reconnector.noteResponse(request, fetched)
    plugins.noteResponse(request, fetched.response.status)
  }

  return {
    fetches,
    refresher,
    reconnector,
    read: (request, lookup, decision) =>
      decision.action === 'refuse' ? refuse(parts, request, lookup) : ask(parts, request, lookup, decision),
    write: (incoming, reason) =>
      (reason ? undefined : plugins.write(incoming)) ?? sendWrite(parts, incoming, reason),
    noteUnseenWrite: (...args) => noteUnseenWrite(parts, ...args),
  }
}

/** Asks the origin, and falls back if that fails. */
async function ask(
  parts: ReadParts,
  request: CacheRequest,
  lookup: Lookup,
  decision: Decision,
): Promise<Answer | undefined> {
  const { copy } = lookup
  const forwarded = copy ? decision.reason : lookup.miss
  try {
    const answer = await askOrigin(parts, request, lookup, { ...decision, reason: forwarded })
    if (answer?.outcome !== 'network' || !isGatewayFailure(request, answer.response.status)) return answer
    // With nothing better to show, the gateway's own page is what the visitor would see with no worker.
    const substitute = await fallBack(parts, request, copy, forwarded, 'gateway')
    if (!substitute || substitute.outcome === 'failed') return answer
    cancelBody(answer.response)
    return { ...substitute, isStandIn: true }
  } catch (error) {
    const isOffline =
      error instanceof NetworkFailure && !(error.cause instanceof HandedBack) && !request.signal.aborted
    const answer = isOffline && (await fallBack(parts, request, copy, forwarded))
    if (!answer) throw error
    return answer
  }
}

/**
 * Handles a request that may not go to the origin and that no copy of ours answers. The browser's cache may still
 * answer it.
 */
async function refuse(parts: ReadParts, request: CacheRequest, lookup: Lookup): Promise<Answer> {
  const reason = 'only-if-cached'
  // RFC 9111 §5.2.1.7 makes this a 504, and the Fetch standard a network error.
  if (request.cache !== reason) return gatewayTimeout(reason, reason)
  const facts = browserFacts(parts, request, lookup)
  const { cache, doubt } = passageFor({ ...request, cache: 'force-cache' }, facts)
  if (cache === 'force-cache' && !doubt && !parts.session.changedAt) return forward(parts, request, reason)
  throw new NetworkFailure(new TypeError('Failed to fetch'))
}
