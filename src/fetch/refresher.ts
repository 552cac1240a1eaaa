import { createCache } from '../cache/create-cache.js'
import { backoff, TaskQueue } from '../cache/task-queue.js'
import { isTransient } from '../http/stale-answers.js'
import { LATE, within } from '../store/deadline.js'
import type { Entry } from '../store/entry.js'
import type { Core } from './core.js'
import type { Exchange } from './exchange.js'
import { discard } from './flights.js'
import { MAX_QUEUED_REFRESHES, MAX_REFRESHES } from './limits.js'
import { lookUp } from './lookup.js'
import { NetworkFailure } from './send.js'

const FIRST_BACKOFF_MS = 2000
/** A refresh that hangs gives up its turn after this long. */
const TURN_MS = 30_000

/** Refreshes entries in the background, a few at a time. */
export class Refresher {
  readonly #core: Core
  readonly #queue = new TaskQueue(MAX_REFRESHES, MAX_QUEUED_REFRESHES)
  readonly #queued = new Set<string>()
  readonly #setbacks = createCache<string, { failures: number; retryAt: number }>({
    maxCount: 1000,
    eviction: 'lru',
  })

  constructor(core: Core) {
    this.#core = core
  }

  /** Returns whether it took on the refresh, and with it the request's preloaded response. */
  request(exchange: Exchange, entry: Entry): boolean {
    const { id } = entry
    const isBackingOff = this.#core.clock.now() < (this.#setbacks.get(id)?.retryAt ?? 0)
    if (isBackingOff || this.#queued.has(id) || this.#queue.isFull) return false
    this.#queued.add(id)
    const turn = this.#queue.run(() => this.#refresh(exchange, entry))
    exchange.waitUntil(turn.catch(this.#core.reporter.exception).finally(() => this.#queued.delete(id)))
    return true
  }

  /** The network is back, so earlier failures say nothing about the next try. */
  forgive(): void {
    this.#setbacks.clear()
  }

  async #refresh(asked: Exchange, entry: Entry): Promise<void> {
    const { clock, store, flights, connectivity } = this.#core
    if (asked.owner !== store.owner || connectivity.holdOn(asked.url) || flights.isFetching(asked)) return
    const aborter = new AbortController()
    const exchange = wholeRead({
      ...asked,
      isBackground: true,
      signal: aborter.signal,
      mark: store.log.mark(),
    })
    const lookup = await lookUp(this.#core, exchange)
    // It was replaced or deleted while it waited.
    if (lookup.copy?.entry.receivedAt !== entry.receivedAt) return

    const attempt = async (): Promise<boolean> => {
      const { arrival } = await flights.fetch(exchange, lookup, true)
      discard(arrival)
      const kept = await arrival.kept
      return !isTransient(arrival.response.status) && (!!kept.entry || (await kept.written) !== 'incomplete')
    }
    const failed = (error: unknown): false => {
      if (error instanceof NetworkFailure) return false
      throw error
    }
    const succeeded = await within(clock, TURN_MS, attempt().catch(failed))
    if (succeeded === true) return void this.#setbacks.delete(entry.id)
    if (succeeded === LATE) aborter.abort()
    const failures = (this.#setbacks.get(entry.id)?.failures ?? 0) + 1
    this.#setbacks.set(entry.id, { failures, retryAt: clock.now() + backoff(failures, FIRST_BACKOFF_MS) })
  }
}

/** The same request without the page's own conditions, whose answer would be no use to us. */
function wholeRead(exchange: Exchange): Exchange {
  const { request, headers } = exchange
  const conditions = ['if-none-match', 'if-modified-since'].filter((name) => headers.has(name))
  if (request.mode === 'navigate' || (!conditions.length && request.method !== 'HEAD')) return exchange
  const rest = new Headers([...headers].filter(([name]) => !conditions.includes(name)))
  const method = request.method === 'HEAD' ? 'GET' : request.method
  return {
    ...exchange,
    method,
    headers: rest,
    request: new Request(request.clone(), { method, headers: rest }),
  }
}
