import type { Decision } from '../http/decide.js'
import { isSafe } from '../http/invalidation.js'
import type { Reason } from '../http/types.js'
import type { Rules } from '../options/types.js'
import { HandedBack, NetworkFailure } from '../origin/send.js'
import type { CacheRequest, RequestEvent } from '../request/cache-request.js'
import { savesData } from '../request/page-headers.js'
import type { Triage } from '../request/triage.js'
import type { Entry } from '../store/entry.js'
import type { AskOrigin } from './ask-origin.js'
import type { FallBack } from './fall-back.js'
import type { Forward } from './forward.js'
import type { Lookup } from './look-up.js'
import type { Next } from './plugins.js'
import { type Answer, gatewayTimeout, type Serve } from './serve.js'
import type { EarlyUpdate } from './shared-fetches.js'

/** A request's steps, in their order. `pipeline.ts` gives each one the parts that it uses. */
export interface Steps {
  forward: Forward
  write(raw: Request, rules: Rules, event: RequestEvent, notStored?: Reason): Promise<Answer>
  describe(raw: Request, rules: Rules, event: RequestEvent): Promise<CacheRequest | Reason>
  askPlugins(request: CacheRequest, next: Next): Promise<Answer>
  lookUp(request: CacheRequest): Promise<Lookup>
  decide(request: CacheRequest, stored: Entry | undefined): Decision
  /** Whether the browser's own cache may answer what we have no copy for. */
  trustsBrowser(request: CacheRequest, lookup: Lookup): boolean
  serve: Serve
  refresh(request: CacheRequest, stored: Entry): void
  askOrigin: AskOrigin
  fallBack: FallBack
}

export type Routed = Triage & { rules: Rules; isSignOut?: boolean }

const NOTHING: Lookup = { miss: 'not-stored', variants: 0 }

export async function runSteps(
  steps: Steps,
  raw: Request,
  routed: Routed,
  event: RequestEvent,
): Promise<Answer> {
  const { rules } = routed
  if (routed.action === 'forward') return steps.forward(raw, event, routed.reason)
  if (routed.action === 'write') return steps.write(raw, rules, event)

  const request = await steps.describe(raw, rules, event)
  if (typeof request === 'string') {
    if (isSafe(raw.method)) return steps.forward(raw, event, request)
    return steps.write(raw, rules, event, request === 'bypass' ? undefined : request)
  }
  const next: Next = async (request, early) =>
    (await read(steps, request, await steps.lookUp(request), early)) ??
    // The copy's body was gone, so the request starts again without it.
    (await read(steps, request, NOTHING))!
  return steps.askPlugins(request, next)
}

async function read(
  steps: Steps,
  request: CacheRequest,
  lookup: Lookup,
  early?: EarlyUpdate,
): Promise<Answer | undefined> {
  const { copy } = lookup
  const { action, reason } = steps.decide(request, copy?.entry)

  if (action === 'refuse') {
    if (request.cache === 'only-if-cached' && steps.trustsBrowser(request, lookup))
      return steps.forward(request.raw, request.event, reason)
    // The Fetch standard makes this a network error, and RFC 9111 §5.2.1.7 a 504.
    if (request.cache === 'only-if-cached') throw new NetworkFailure(new TypeError('Failed to fetch'))
    return gatewayTimeout(reason, reason)
  }
  if (action === 'serve' || action === 'serve-and-refresh') {
    const answer = await steps.serve(request, copy!, reason)
    const isWanted =
      action === 'serve-and-refresh' && !(reason === 'refresh-ahead' && savesData(request.headers))
    if (answer && isWanted) steps.refresh(request, copy!.entry)
    return answer
  }
  const forwarded = copy ? reason : lookup.miss
  try {
    return await steps.askOrigin(request, lookup, { action, reason: forwarded }, early)
  } catch (error) {
    const isOffline =
      error instanceof NetworkFailure && !(error.cause instanceof HandedBack) && !request.signal.aborted
    const answer = isOffline && (await steps.fallBack(request, copy, forwarded))
    if (!answer) throw error
    return answer
  }
}
