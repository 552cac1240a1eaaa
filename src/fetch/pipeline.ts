import { passedTwoCarafes } from '../http/cache-status.js'
import { directivesOf } from '../http/directives.js'
import { isSafe } from '../http/invalidation.js'
import type { Reason } from '../http/types.js'
import type { Core } from './core.js'
import { describe, type Occasion } from './exchange.js'
import { forward } from './forward.js'
import type { Rules } from './options.js'
import { answerRead } from './read-path.js'
import type { Answer } from './reply.js'
import { NetworkFailure } from './send.js'
import { answerWrite } from './write-path.js'

export function isRead({ method }: Request, { methods }: Rules): boolean {
  return method === 'GET' || method === 'HEAD' || !!methods?.includes(method as 'POST')
}

/** An HTTP URL, and one without a name and password, which a key would carry to the disk. */
export function isCacheableUrl(url: string): boolean {
  return /^https?:\/\/[^/@]*\//.test(url)
}

/** Why a read is none of a cache's business, if it isn't. */
export function reasonToSkip({ cache, headers }: Request): Reason | undefined {
  // RFC 9111 §5.2.1.5
  if (cache === 'no-store' || directivesOf(headers).has('no-store')) return 'no-store'
  if (headers.get('accept') === 'text/event-stream') return 'stream'
  // RFC 9111 §4.3.2: these conditions are for the origin alone.
  return headers.has('if-match') || headers.has('if-unmodified-since') ? 'request' : undefined
}

/** Answers any request. It fails only where the network would have: an exception of ours costs just the caching. */
export async function respond(
  core: Core,
  request: Request,
  occasion: Occasion,
  known?: Rules,
): Promise<Answer> {
  const startedAt = core.host.monotonic()
  const report = (status: number, { outcome, reason, notStored }: Omit<Answer, 'response'>): void => {
    const durationMs = core.host.monotonic() - startedAt
    core.reporter.request({
      url: request.url,
      method: request.method,
      status,
      outcome,
      reason,
      notStored,
      durationMs,
    })
  }
  try {
    const answer = await dispatch(core, request, occasion, known).catch((error: unknown) => {
      if (error instanceof NetworkFailure) throw error
      core.reporter.exception(error)
      return passOn(core, request, occasion, 'error')
    })
    // A Carafe worker behind this cache has counted and reported what it answered.
    const isRelayed =
      core.host.relay?.isLikely() &&
      !answer.copy &&
      passedTwoCarafes(answer.response.headers.get('cache-status'))
    if (!isRelayed) {
      count(core, answer, occasion)
      report(answer.response.status, answer)
    }
    return answer
  } catch (error) {
    report(0, { outcome: 'failed', reason: 'network-error' })
    throw error instanceof NetworkFailure ? error.cause : error
  }
}

async function dispatch(
  core: Core,
  request: Request,
  occasion: Occasion,
  known: Rules | undefined,
): Promise<Answer> {
  const rules = known ?? core.settings.route(request).rules
  if (rules.bypass || core.store.isDestroyed || !isCacheableUrl(request.url))
    return passOn(core, request, occasion, 'bypass')
  const uncached = (reason: Reason, notStored?: Reason): Promise<Answer> =>
    isSafe(request.method)
      ? passOn(core, request, occasion, reason)
      : answerWrite(core, request, rules, occasion, notStored)
  if (!isRead(request, rules)) return uncached('method')
  // In a page, nobody checks a hash after us.
  const skip =
    reasonToSkip(request) ?? (request.integrity && core.host.place === 'page' ? 'integrity' : undefined)
  if (skip) return uncached(skip)

  const exchange = await describe(core, request, rules, occasion).catch((error: unknown) => {
    core.reporter.exception(error)
    return 'error' as const
  })
  if (typeof exchange === 'string') return uncached(exchange, exchange === 'bypass' ? undefined : exchange)
  if (exchange.mode === 'navigate' && core.isAfterForm) {
    core.isAfterForm = false
    exchange.cache = 'no-cache'
  }
  try {
    return (await core.host.precache?.answer(exchange)) ?? (await answerRead(core, exchange))
  } finally {
    // The browser sent the navigation for nothing. Left unread, it would warn, and hold its connection.
    const unused = exchange.preload?.then((response) => response?.body?.cancel())
    if (unused) occasion.waitUntil(unused.catch(() => {}))
  }
}

async function passOn(core: Core, request: Request, { preload }: Occasion, reason: Reason): Promise<Answer> {
  let response: Response
  try {
    const preloaded = await preload
    response = preloaded && !preloaded.bodyUsed ? preloaded : await core.host.fetch(request)
  } catch (cause) {
    throw new NetworkFailure('', { cause })
  }
  try {
    if (reason !== 'bypass') response = forward(core, response, { forwarded: reason, detail: reason })
  } catch (error) {
    core.reporter.exception(error)
  }
  return { response, outcome: 'network', reason }
}

function count({ store }: Core, { outcome, reason, copy }: Answer, occasion: Occasion): void {
  if (store.isDestroyed || reason === 'bypass' || reason === 'method') return
  const { counts } = store.queue
  if (!copy) counts.misses++
  else {
    const { entry, tier } = copy
    entry.uses++
    counts.bytesSaved += entry.native === 'opaque' ? 0 : entry.bodyBytes
    if (outcome === 'revalidated') counts.revalidations++
    else {
      counts[`${tier}Hits`]++
      counts.timeSavedMs += entry.fetchMs
    }
  }
  const saving = store.noteUse(copy?.entry)
  if (saving) occasion.waitUntil(saving)
}
