import { isSafe } from '../http/invalidation.js'
import { kindOf } from '../http/media-type.js'
import { originOf, withoutQuery } from '../http/url.js'
import { isMultiplexed } from '../origin/protocol.js'
import { HandedBack } from '../origin/send.js'
import type { RequestEvent } from '../request/cache-request.js'

declare const self: ServiceWorkerGlobalScope

/** What HTTP/1.1 gives an origin. */
const CONNECTIONS = 6
/** From this many stalled requests on, the page's own streams and polls may have taken the rest. */
const MANY = 4
const STALLED_MS = 1000
/** How long a request may wait behind stalled ones: when we surely hold every connection, and when we may. */
const STARVED_MS = { surely: 250, perhaps: 5000 }
/** Chromium ends an event after five minutes. */
const OVERDUE_MS = 280_000
const CHECK_EVERY_MS = 250

export class Wiped extends HandedBack {}

/** A fetch event that has no response yet. */
export interface OpenRequest extends Pick<RequestEvent, 'signal' | 'onOnlyNetwork'> {
  /** Rejects with HandedBack if we give up on the request. */
  givenUp: Promise<never>
  close(): void
}

interface Waiting {
  request: Request
  clientId: string
  since: number
  /** Whether it is data that only the origin can answer, as a long poll is. */
  isIdle: boolean
  giveUp(reason?: HandedBack): void
}

/** Whether the browser could be told to send the request again. */
export const canRepeat = ({ method, mode, redirect }: Request): boolean =>
  (method === 'GET' || method === 'HEAD') && (mode === 'navigate' || redirect === 'follow')

const ageOf = ({ since }: Waiting): number => performance.now() - since

/**
 * A page's abort doesn't reach a worker's fetch, and nor does the page's closing. So abandoned polls would take an
 * origin's connections for minutes. This gives up on those that are in the way, for the browser to sort out.
 */
export class OpenRequests {
  readonly #waiting = new Set<Waiting>()
  /** When each origin last answered, and when a request for it was last left to the browser. */
  readonly #answeredAt = new Map<string, number>()
  readonly #leftAt = new Map<string, number>()
  #isWatching = false

  open({ request, clientId }: FetchEvent): OpenRequest {
    const isData = kindOf(request.destination) === 'data' && request.mode !== 'navigate'
    const aborter = isData ? new AbortController() : undefined
    if (aborter) request.signal.onabort = () => aborter.abort(request.signal.reason)
    let reject: (reason: HandedBack) => void
    const waiting: Waiting = {
      request,
      clientId,
      since: performance.now(),
      isIdle: false,
      giveUp: (reason = new HandedBack('Failed to fetch')) => {
        if (!this.#waiting.delete(waiting)) return
        reject(reason)
        // A write's response may still have a cookie to set.
        if (isSafe(request.method)) aborter?.abort(reason)
      },
    }
    this.#waiting.add(waiting)
    this.#watch()
    return {
      givenUp: new Promise((_, fail) => (reject = fail)),
      signal: aborter?.signal,
      onOnlyNetwork: () => void (waiting.isIdle = isData),
      close: () => void this.#waiting.delete(waiting),
    }
  }

  noteAnswer(url: string): void {
    if (this.#waiting.size >= MANY) this.#answeredAt.set(originOf(url), performance.now())
  }

  noteLeft(url: string): void {
    if (this.#waiting.size >= MANY) this.#leftAt.set(originOf(url), performance.now())
  }

  /** A write can't be handed back, so one that might be another poll has to be left to the browser from the start. */
  isCrowdedFor({ url, method }: Request): boolean {
    if (this.#waiting.size < MANY || isSafe(method)) return false
    const writes = this.#to(originOf(url)).filter(({ request }) => !isSafe(request.method))
    const isLikeIt = ({ request }: Waiting): boolean => withoutQuery(request.url) === withoutQuery(url)
    const inTheWay = writes.filter((write) => ageOf(write) > STALLED_MS || isLikeIt(write))
    return inTheWay.length >= MANY && !isMultiplexed(originOf(url))
  }

  /** For a wipe. A write that has not been sent yet can't be its cause. */
  giveUpAll(): void {
    for (const waiting of this.#waiting) {
      if (canRepeat(waiting.request) || waiting.isIdle) waiting.giveUp(new Wiped('Failed to fetch'))
    }
  }

  #to(origin: string): Waiting[] {
    return [...this.#waiting].filter(({ request }) => request.url.startsWith(`${origin}/`))
  }

  #watch(): void {
    if (this.#isWatching) return
    this.#isWatching = true
    setTimeout(() => {
      this.#isWatching = false
      if (!this.#waiting.size) return
      this.#check()
      this.#watch()
    }, CHECK_EVERY_MS)
  }

  #check(): void {
    const reads = [...this.#waiting].filter(({ request }) => canRepeat(request))
    for (const read of reads) if (ageOf(read) > OVERDUE_MS) read.giveUp()
    const stalled = reads.filter((read) => read.isIdle && ageOf(read) > STALLED_MS)
    for (const origin of new Set(stalled.map(({ request }) => originOf(request.url)))) {
      const own = this.#to(origin).filter((waiting) => stalled.includes(waiting))
      // The rest have not been sent yet, and are about to be.
      if (this.#isStarved(origin)) for (const read of own.slice(0, CONNECTIONS)) read.giveUp()
    }
    if (stalled.length) void this.#dropOrphans(stalled)
  }

  /** Whether a request is waiting behind ours, with the origin silent. */
  #isStarved(origin: string): boolean {
    const all = this.#to(origin)
    const stalled = all.filter((waiting) => waiting.isIdle && ageOf(waiting) > STALLED_MS)
    if (stalled.length < MANY) return false
    const isSure = stalled.length >= CONNECTIONS
    const timeoutMs = isSure ? STARVED_MS.surely : STARVED_MS.perhaps
    const fullSince = stalled[isSure ? CONNECTIONS - 1 : MANY - 1]!.since
    // One that came in the same burst may be just as slow for the origin.
    const laterThan = fullSince + (isSure ? 0 : STALLED_MS)
    const starts = all.map(({ since }) => since)
    if (isSure) starts.push(this.#leftAt.get(origin) ?? 0)
    const answeredAt = this.#answeredAt.get(origin) ?? 0
    const isBehind = (since: number): boolean =>
      since > laterThan && performance.now() - Math.max(since, answeredAt) > timeoutMs
    return performance.now() - answeredAt > STALLED_MS && starts.some(isBehind) && !isMultiplexed(origin)
  }

  async #dropOrphans(stalled: Waiting[]): Promise<void> {
    const clients = await self.clients.matchAll({ type: 'all', includeUncontrolled: true })
    const isOrphan = ({ clientId, request }: Waiting): boolean =>
      !!clientId && !request.keepalive && !clients.some(({ id }) => id === clientId)
    for (const waiting of stalled.filter(isOrphan)) waiting.giveUp()
  }
}
