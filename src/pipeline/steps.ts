import { isSafe } from '../http/invalidation.js'
import { isGatewayFailure } from '../http/stale-answers.js'
import { cancelBody } from '../http/syntax.js'
import type { Reason } from '../http/types.js'
import type { Rules } from '../options/types.js'
import { HandedBack, NetworkFailure } from '../origin/send.js'
import type { CacheRequest, RequestEvent } from '../request/cache-request.js'
import type { Triage } from '../request/triage.js'
import { askOrigin, type AskParts } from './ask-origin.js'
import { passageFor } from './browser-cache.js'
import { browserFacts, decideNow } from './circumstances.js'
import { fallBack, type FallBackParts } from './fall-back.js'
import { forward } from './forward.js'
import { type Lookup, lookUp } from './look-up.js'
import type { Refresher } from './refresh.js'
import { type Answer, gatewayTimeout, serve } from './serve.js'
import { sendWrite, type WriteParts } from './write.js'

export interface StepParts extends AskParts, FallBackParts, WriteParts {
  refresher: Refresher
}

export type Routed = Triage & { rules: Rules; isSignOut?: boolean }

const NOTHING: Lookup = { miss: 'not-stored', variants: 0 }

/** A request's steps, in their order. */
export async function runSteps(
  parts: StepParts,
  raw: Request,
  routed: Routed,
  event: RequestEvent,
): Promise<Answer> {
  const { describer, plugins, reporter } = parts
  const { rules } = routed
  const write = (notStored?: Reason): Promise<Answer> =>
    (notStored ? undefined : plugins.write(raw, rules, event)) ??
    sendWrite(parts, raw, rules, event, notStored)
  if (routed.action === 'forward') return forward(parts, raw, event, routed.reason)
  if (routed.action === 'write') return write()

  const described = await describer.describe(raw, rules, event).catch((error: unknown): Reason => {
    reporter.exception(error)
    return 'error'
  })
  if (typeof described === 'string') {
    if (isSafe(raw.method)) return forward(parts, raw, event, described)
    return write(described === 'bypass' ? undefined : described)
  }
  return plugins.answer(
    described,
    async (request) =>
      (await read(parts, request, await lookUp(parts, request))) ??
      // The copy's body was gone, so the request starts again without it.
      (await read(parts, request, NOTHING))!,
  )
}

async function read(parts: StepParts, request: CacheRequest, lookup: Lookup): Promise<Answer | undefined> {
  const { copy } = lookup
  const decision = decideNow(parts, request, copy?.entry)
  const { action, reason } = decision

  if (action === 'refuse') return refuse(parts, request, lookup, reason)
  if (action === 'serve' || action === 'serve-and-refresh') {
    const answer = await serve(parts, request, copy!, reason)
    if (answer && action === 'serve-and-refresh') parts.refresher.refresh(request, copy!.entry)
    return answer
  }
  const forwarded = copy ? reason : lookup.miss
  try {
    const answer = await askOrigin(parts, request, lookup, { ...decision, reason: forwarded })
    if (answer?.outcome !== 'network' || !isGatewayFailure(request, answer.response.status)) return answer
    // With nothing better to show, the gateway's own page is what the visitor would see with no worker.
    const substitute = await fallBack(parts, request, copy, forwarded)
    if (!substitute || substitute.outcome === 'failed') return answer
    cancelBody(answer.response)
    return substitute
  } catch (error) {
    const isOffline =
      error instanceof NetworkFailure && !(error.cause instanceof HandedBack) && !request.signal.aborted
    const answer = isOffline && (await fallBack(parts, request, copy, forwarded))
    if (!answer) throw error
    return answer
  }
}

/** For a request that may not go to the origin, and that no copy of ours answers. The browser's may. */
async function refuse(
  parts: StepParts,
  request: CacheRequest,
  lookup: Lookup,
  reason: Reason,
): Promise<Answer> {
  // RFC 9111 §5.2.1.7 makes this a 504, and the Fetch standard a network error.
  if (request.cache !== 'only-if-cached') return gatewayTimeout(reason, reason)
  const { cache, doubt } = passageFor(
    { ...request, cache: 'force-cache' },
    browserFacts(parts, request, lookup),
  )
  if (cache === 'force-cache' && !doubt && !parts.session.changedAt)
    return forward(parts, request.raw, request.event, reason)
  throw new NetworkFailure(new TypeError('Failed to fetch'))
}
