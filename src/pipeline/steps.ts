import { isSafe } from '../http/invalidation.js'
import type { Reason } from '../http/types.js'
import type { CacheRequest, Incoming } from '../request/cache-request.js'
import type { Triage } from '../request/triage.js'
import { decideNow } from './circumstances.js'
import { forward } from './forward.js'
import { type Lookup, lookUp } from './look-up.js'
import type { Network } from './network.js'
import type { Parts } from './parts.js'
import type { Plugins } from './plugins.js'
import { type Answer, serve } from './serve.js'

export interface StepParts extends Parts {
  plugins: Plugins
  /** The steps that reach the origin. A hit does without them, so they are built when they are first asked for. */
  network(): Network
}

const NOTHING: Lookup = { miss: 'not-stored', variants: 0 }

/** A request's steps, in their order. */
export async function runSteps(parts: StepParts, incoming: Incoming, triage: Triage): Promise<Answer> {
  const { describer, plugins, reporter, network } = parts
  if (triage.action === 'forward') return forward(parts, incoming, triage.reason)
  if (triage.action === 'write') return network().write(incoming)

  const described = await describer.describe(incoming).catch((error: unknown): Reason => {
    reporter.exception(error)
    return 'error'
  })
  if (typeof described === 'string') {
    if (isSafe(incoming.raw.method)) return forward(parts, incoming, described)
    return network().write(incoming, described === 'bypass' ? undefined : described)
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
  if (action !== 'serve' && action !== 'serve-and-refresh')
    return parts.network().read(request, lookup, decision)
  const answer = await serve(parts, request, copy!, reason)
  if (answer && action === 'serve-and-refresh') parts.network().refresher.refresh(request, copy!.entry)
  return answer
}
