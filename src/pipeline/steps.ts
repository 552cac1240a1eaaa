import { isSafe } from '../http/invalidation.js'
import { isGatewayFailure } from '../http/stale-answers.js'
import { cancelBody } from '../http/syntax.js'
import type { Reason } from '../http/types.js'
import { HandedBack, NetworkFailure } from '../origin/send.js'
import type { CacheRequest, Incoming } from '../request/cache-request.js'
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

const NOTHING: Lookup = { miss: 'not-stored', variants: 0 }

/** A request's steps, in their order. */
export async function runSteps(parts: StepParts, incoming: Incoming, triage: Triage): Promise<Answer> {
  const { describer, plugins, reporter } = parts
  const write = (): Promise<Answer> => plugins.write(incoming) ?? sendWrite(parts, incoming)
  if (triage.action === 'forward') return forward(parts, incoming, triage.reason)
  if (triage.action === 'write') return write()

  const described = await describer.describe(incoming).catch((error: unknown): Reason => {
    reporter.exception(error)
    return 'error'
  })
  if (typeof described === 'string') {
    if (isSafe(incoming.raw.method)) return forward(parts, incoming, described)
    return described === 'bypass' ? write() : sendWrite(parts, incoming, described)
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

  if (action === 'refuse') return refuse(parts, request, lookup)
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

/** For a request that may not go to the origin, and that no copy of ours answers. The browser's may. */
async function refuse(parts: StepParts, request: CacheRequest, lookup: Lookup): Promise<Answer> {
  const reason = 'only-if-cached'
  // RFC 9111 §5.2.1.7 makes this a 504, and the Fetch standard a network error.
  if (request.cache !== reason) return gatewayTimeout(reason, reason)
  const facts = browserFacts(parts, request, lookup)
  const { cache, doubt } = passageFor({ ...request, cache: 'force-cache' }, facts)
  if (cache === 'force-cache' && !doubt && !parts.session.changedAt) return forward(parts, request, reason)
  throw new NetworkFailure(new TypeError('Failed to fetch'))
}
