import { SharedCall } from '../cache/shared-call.js'
import { decide } from '../http/decide.js'
import { isConditional } from '../http/validation.js'
import { LATE, within } from '../store/deadline.js'
import type { Mark } from '../store/changes.js'
import type { Entry } from '../store/entry.js'
import type { Arrival } from './arrival.js'
import type { Core } from './core.js'
import type { Exchange } from './exchange.js'
import { type Lookup, matches } from './lookup.js'
import { receive } from './receive.js'
import { goesAsItCame, NetworkFailure, send } from './send.js'

/** How long to wait behind another request that may turn out to be a long poll. */
const UNSURE_PATIENCE_MS = 1000
/** The same, where the response is likely to be reusable. */
const PATIENCE_MS = 5000
/** Date has whole seconds, so a response can look this much older than it is. */
const DATE_RESOLUTION_MS = 1000

interface Flight {
  call: SharedCall
  arrival: Promise<Arrival>
  leader: Exchange
}

/** One request's share in a fetch. */
export interface Landing {
  arrival: Arrival
  /** Whether the fetch was another request's. */
  isCollapsed: boolean
  /** The body, if it is being stored. */
  stream?: ReadableStream<Uint8Array<ArrayBuffer>> | undefined
  /** For a collapsed request with no stream: the entry to answer from. */
  entry?: Entry
}

const flightId = ({ key, owner, audience }: Exchange): string => `${key}\n${owner}\n${audience}`

function count(counts: Map<string, number>, key: string, change: number): void {
  const total = (counts.get(key) ?? 0) + change
  if (total) counts.set(key, total)
  else counts.delete(key)
}

function isShareable(core: Core, exchange: Exchange, { copy }: Lookup): boolean {
  const { method, headers } = exchange
  if (method === 'HEAD' || headers.has('range') || isConditional(headers)) return false
  return !goesAsItCame(core, exchange, copy?.entry)
}

/** Makes one fetch for all the requests that could reuse its response. */
export class Flights {
  readonly #core: Core
  readonly #shared = new Map<string, Flight>()
  /** For each URL, how many fetches are waiting for headers. */
  readonly #waiting = new Map<string, number>()

  /** For each flight id, how many fetches have not been stored or dropped yet, shared or not. */
  readonly #unfinished = new Map<string, number>()

  constructor(core: Core) {
    this.#core = core
  }

  isFetching(exchange: Exchange): boolean {
    return this.#unfinished.has(flightId(exchange))
  }

  /** Rejects with a NetworkFailure, also when the request is aborted. */
  async fetch(exchange: Exchange, lookup: Lookup, validate: boolean): Promise<Landing> {
    const flight = exchange.keep ? undefined : this.#shared.get(flightId(exchange))
    const canFollow = flight && isShareable(this.#core, exchange, lookup)
    const landing = canFollow && (await this.#follow(flight, exchange, lookup.copy?.entry))
    if (exchange.signal.aborted) throw new NetworkFailure('', { cause: exchange.signal.reason })
    return landing || this.#lead(exchange, lookup, validate)
  }

  async #lead(exchange: Exchange, lookup: Lookup, validate: boolean): Promise<Landing> {
    const call = new SharedCall()
    const fetching = new AbortController()
    call.signal.onabort = () => fetching.abort(call.signal.reason)
    const flight: Flight = {
      call,
      leader: exchange,
      arrival: this.#fly(exchange, lookup, validate, fetching.signal),
    }
    const id = flightId(exchange)
    if (isShareable(this.#core, exchange, lookup)) this.#shared.set(id, flight)
    count(this.#unfinished, id, 1)
    const land = (): void => {
      count(this.#unfinished, id, -1)
      if (this.#shared.get(id) === flight) this.#shared.delete(id)
    }
    const ending = flight.arrival.then(({ kept }) => kept).finally(land)
    const kept = this.#core.traffic?.hold(ending) ?? ending
    // A failed fetch is reported to those who wait for it.
    exchange.waitUntil(kept.then(({ written }) => written).catch(() => {}))

    const { signal } = exchange
    let arrival: Arrival
    try {
      arrival = await call.join(flight.arrival, signal)
    } catch (error) {
      void flight.arrival.then(discard, () => {})
      throw error instanceof NetworkFailure ? error : new NetworkFailure('', { cause: error })
    }
    const stream = exchange.isBackground ? undefined : arrival.download?.open(signal)
    if (!arrival.download) signal.addEventListener('abort', () => fetching.abort(signal.reason))
    void arrival.download?.run()
    return { arrival, stream, isCollapsed: false }
  }

  async #fly(exchange: Exchange, lookup: Lookup, validate: boolean, signal: AbortSignal): Promise<Arrival> {
    const { url } = exchange
    const errand = { stored: lookup.copy?.entry, validate, signal, isCrowded: this.#waiting.has(url) }
    count(this.#waiting, url, 1)
    const sent = await send(this.#core, exchange, errand).finally(() => count(this.#waiting, url, -1))
    this.#core.connectivity.noteResponse(exchange, sent)
    return receive(this.#core, exchange, sent, lookup)
  }

  /** Returns undefined if the request needs a fetch of its own. */
  async #follow(flight: Flight, exchange: Exchange, stored: Entry | undefined): Promise<Landing | undefined> {
    const { clock } = this.#core
    const lifetimeMs = stored && stored.policy.lifetimeMs + stored.policy.staleWhileRevalidateMs
    if (stored && (!lifetimeMs || stored.policy.noCache || stored.policy.variesByCookie)) return undefined
    if (exchange.cache === 'reload' || exchange.cache === 'no-cache') return undefined
    const patienceMs = stored || exchange.kind === 'subresource' ? PATIENCE_MS : UNSURE_PATIENCE_MS
    // The other request's failure may be its own, such as a wrong integrity hash.
    const joined = flight.call.join(flight.arrival, exchange.signal).catch(() => undefined)
    const arrival = await within(clock, patienceMs, joined)
    if (arrival === LATE || !arrival?.draft) return undefined
    if (!(await this.#mayReuse(exchange, arrival.draft, flight.leader.mark))) return undefined

    const stream = arrival.download?.open(exchange.signal)
    if (stream) return { arrival, stream, isCollapsed: true }
    const kept = await within(clock, PATIENCE_MS, arrival.kept)
    return kept !== LATE && kept.entry ? { arrival, entry: kept.entry, isCollapsed: true } : undefined
  }

  async #mayReuse(exchange: Exchange, draft: Entry, mark: Mark): Promise<boolean> {
    const { store, time } = this.#core
    if (draft.spans || !(await matches(exchange, draft)) || store.log.overtook(mark, draft, 'purges'))
      return false
    const { action } = decide(exchange, draft, Math.max(0, time.ageOf(draft) - DATE_RESOLUTION_MS))
    return action === 'serve' || action === 'serve-and-refresh'
  }
}

/** For a response that its own request no longer wants. One that is being stored goes on, for the others. */
export function discard({ response, download }: Arrival): void {
  if (download) void download.run()
  // A body that has failed already needs no cancelling.
  else response.body?.cancel().catch(() => {})
}
