import { remainingLife } from '../http/age.js'
import type { CacheStatus } from '../http/cache-status.js'
import { decide } from '../http/decide.js'
import {
  answersOffline,
  isTransient,
  isWithinStaleIfError,
  timesOutByDefault,
} from '../http/stale-answers.js'
import type { Reason } from '../http/types.js'
import { LATE, within } from '../store/deadline.js'
import type { Core } from './core.js'
import type { Exchange } from './exchange.js'
import { discard, type Landing } from './flights.js'
import { forward } from './forward.js'
import { type Copy, type Lookup, lookUp } from './lookup.js'
import { answerOffline } from './offline.js'
import { type Answer, answerFrom, gatewayTimeout } from './reply.js'
import { NetworkFailure } from './send.js'

const DEFAULT_TIMEOUT_MS = 3000
const NOTHING: Lookup = { miss: 'not-stored', variants: 0 }

/** A read's way through the cache: look up, decide, and serve or fetch. */
export async function answerRead(core: Core, exchange: Exchange, known?: Lookup): Promise<Answer> {
  const lookup = known ?? (await lookUp(core, exchange))
  const { copy } = lookup
  const { action, reason } = decide(exchange, copy?.entry, copy ? core.time.ageOf(copy.entry) : 0)

  let answer: Answer | undefined
  if (action === 'refuse') {
    // The Fetch standard makes this a network error, and RFC 9111 §5.2.1.7 a 504.
    if (exchange.cache === 'only-if-cached')
      throw new NetworkFailure('', { cause: new TypeError('Failed to fetch') })
    answer = { response: gatewayTimeout({ forwarded: reason, detail: reason }), outcome: 'failed', reason }
  } else if (action === 'serve' || action === 'serve-and-refresh') {
    answer = await answerFrom(core, exchange, copy!, reason)
    const isWanted = action === 'serve-and-refresh' && !(reason === 'refresh-ahead' && savesData(exchange))
    if (answer && isWanted && core.refresher.request({ ...exchange }, copy!.entry))
      exchange.preload = undefined
  } else if (copy && isHeldBack(core, exchange, copy, reason)) {
    answer = await answerFrom(core, exchange, copy, 'retry-after')
  } else {
    answer = await askOrigin(core, exchange, lookup, copy ? reason : lookup.miss, action === 'revalidate')
  }
  // The copy's body was gone, so the request starts again without it.
  return answer ?? answerRead(core, { ...exchange, preload: undefined, isBackground: false }, NOTHING)
}

function savesData({ headers }: Exchange): boolean {
  const { connection } = navigator as { connection?: { saveData?: boolean } }
  return !!connection?.saveData || headers.get('save-data') === 'on'
}

/** While an origin wants a pause, what is merely stale answers without asking. So does any copy of the URL refused. */
function isHeldBack(core: Core, exchange: Exchange, { entry }: Copy, reason: Reason): boolean {
  const hold = core.connectivity.holdOn(exchange.url)
  if (!hold || (reason !== 'stale' && reason !== 'no-cache')) return false
  return answersOffline(exchange, entry, hold.url === exchange.url ? exchange.rules.offline : 'strict')
}

function timeoutFor(core: Core, exchange: Exchange, { entry }: Copy): number {
  const { offline, networkTimeoutMs } = exchange.rules
  if (!answersOffline(exchange, entry, offline)) return Infinity
  return (
    networkTimeoutMs ??
    (timesOutByDefault(exchange, entry, core.time.ageOf(entry)) ? DEFAULT_TIMEOUT_MS : Infinity)
  )
}

async function askOrigin(
  core: Core,
  exchange: Exchange,
  lookup: Lookup,
  reason: Reason,
  validate: boolean,
): Promise<Answer | undefined> {
  const { copy } = lookup
  // The flight has its own exchange, since it may outlive the answer and go on in the background.
  const flown = { ...exchange }
  exchange.preload = undefined
  const fetching = core.flights.fetch(flown, lookup, validate)
  const timeoutMs = copy ? timeoutFor(core, exchange, copy) : Infinity
  try {
    if (timeoutMs < Infinity && (await within(core.clock, timeoutMs, fetching)) === LATE) {
      const answer = await answerFrom(core, exchange, copy!, 'timeout', { forwarded: reason })
      if (answer) {
        flown.isBackground = true
        core.connectivity.noteServedOffline(exchange)
        // If it fails, the copy that has answered stays as it is.
        exchange.waitUntil(fetching.then(abandon, () => {}))
        return answer
      }
    }
    return await answerWith(core, exchange, await fetching, copy, reason)
  } catch (error) {
    if (!(error instanceof NetworkFailure) || exchange.signal.aborted) throw error
    return answerOffline(core, exchange, copy, reason, error)
  }
}

function abandon({ arrival, stream, isCollapsed }: Landing): void {
  stream?.cancel().catch(() => {})
  if (!isCollapsed) discard(arrival)
}

async function answerWith(
  core: Core,
  exchange: Exchange,
  landing: Landing,
  copy: Copy | undefined,
  reason: Reason,
): Promise<Answer | undefined> {
  const { arrival, stream, isCollapsed } = landing
  const { response, renewed, draft, notStored } = arrival
  const status: CacheStatus = { forwarded: reason, collapsed: isCollapsed }
  if (copy) status.forwardedStatus = response.status

  const entry = landing.entry ?? renewed
  if (entry) {
    const answer = await answerFrom(core, exchange, { entry, tier: copy?.tier ?? 'memory' }, reason, status)
    return answer && !renewed ? { response: answer.response, outcome: 'network', reason } : answer
  }
  if (copy && isTransient(response.status)) {
    const why = excuseFor(core, exchange, copy, reason)
    const answer = why && (await answerFrom(core, exchange, copy, why, status))
    if (answer) return (abandon(landing), answer)
  }
  const stored = draft && { stored: !isCollapsed, ttlMs: remainingLife(draft, draft.initialAgeMs) }
  // What is stored as the browser's own response reaches the page as that, too.
  const isOriginal = draft && !stream
  return {
    response: isOriginal
      ? response
      : forward(core, response, { ...status, ...stored, detail: notStored }, stream),
    outcome: 'network',
    reason,
    notStored,
  }
}

/** Why the copy may answer in place of the origin's error, if it may. */
function excuseFor(core: Core, exchange: Exchange, copy: Copy, reason: Reason): Reason | undefined {
  if (isWithinStaleIfError(exchange, copy.entry, core.time.ageOf(copy.entry))) return 'stale-if-error'
  return core.connectivity.holdOn(exchange.url)?.url === exchange.url &&
    isHeldBack(core, exchange, copy, reason)
    ? 'retry-after'
    : undefined
}
