import { pause } from '../cache/wait.js'
import { isSafe } from '../http/invalidation.js'
import { kindOf } from '../http/media-type.js'
import { cancelBody } from '../http/syntax.js'
import { originOf, withoutFragment, withoutQuery } from '../http/url.js'
import { isMultiplexed } from '../origin/protocol.js'
import { HandedBack } from '../origin/failures.js'
import type { RequestEvent } from '../request/cache-request.js'
import { newId } from '../store/entry.js'

declare const self: ServiceWorkerGlobalScope

/** What HTTP/1.1 gives an origin. */
const CONNECTIONS = 6
/** From this many stalled requests on, the page's own streams and polls may have taken the rest. */
const MANY = 4
const STALLED_MS = 1000
/** Chromium ends an event after five minutes. */
const OVERDUE_MS = 280_000
const TICK_MS = 250
/** A request fails at its 21st redirect. */
const MAX_CHECKS = 12
/** A page that has answered this many ticks has had its turn to follow a redirect. */
const SIGNS_OF_LIFE = 3
/** How long to wait for a page that gives no sign. It is less if it may have no script of ours, and keeps another waiting. */
const SILENCE_MS = { busy: 30_000, mute: 3000 }

export class Wiped extends HandedBack {}

type Hooks = Pick<RequestEvent, 'signal' | 'onSend' | 'needsOriginal'>

/** A request that has no response yet. */
interface Open {
  request: Request
  clientId: string
  since: number
  /** When its present fetch event began, or when it was redirected. */
  checkedAt: number
  checks: number
  isSent: boolean
  aborter: AbortController | undefined
  answering?: Promise<Response>
  /** Ends its present fetch event. */
  settle?: (outcome: Response | Promise<never>) => void
  /** Set while it has been redirected and hasn't come back. */
  away?: { url: string; signsOfLife: number } | undefined
}

/** Whether the page would follow a redirect of this request, and the origin would bear it twice. */
export const canRepeat = ({ method, mode, redirect }: Request): boolean =>
  (method === 'GET' || method === 'HEAD') && (mode === 'navigate' || redirect === 'follow')

const elapsed = (since: number): number => performance.now() - since

/**
 * A page's abort doesn't reach a worker's fetch, and nor does the page's closing. So abandoned polls would take an
 * origin's connections for minutes. To check whether a read that is in the way is still wanted, we redirect it to
 * itself and let its fetch go on. One that comes back gets that fetch's answer, and one that doesn't was abandoned.
 */
export class OpenRequests {
  readonly #open = new Set<Open>()
  readonly #askForSigns: () => void
  /** When a request for each origin was last left to the browser. */
  readonly #leftAt = new Map<string, number>()
  /** The clients that are known to give signs of life. */
  #talkative = new Set<string>()
  #isWatching = false

  constructor(askForSigns: () => void) {
    this.#askForSigns = askForSigns
  }

  /** Resolves with the response for the event, and rejects with HandedBack if we give up on the request. */
  answer({ request, clientId }: FetchEvent, start: (hooks: Hooks) => Promise<Response>): Promise<Response> {
    const isData = kindOf(request.destination) === 'data' && request.mode !== 'navigate'
    const aborter = isData ? new AbortController() : undefined
    if (aborter) request.signal.onabort = () => aborter.abort(request.signal.reason)
    const since = performance.now()
    const open: Open = { request, clientId, since, checkedAt: since, checks: 0, isSent: false, aborter }
    const onSend = (): void => void (open.isSent = isData)
    open.answering = start({ signal: aborter?.signal, onSend, needsOriginal: () => open.checks > 0 })
    this.#open.add(open)
    void this.#watch()
    return this.#attach(open)
  }

  /** The response for a request that has come back from a check, if this is one. */
  resume({ url }: Request): Promise<Response> | undefined {
    const open = url.includes('#') && [...this.#open].find(({ away }) => away?.url === url)
    if (!open) return undefined
    open.away = undefined
    return this.#attach(open)
  }

  noteSignOfLife(clientId: string): void {
    this.#talkative.add(clientId)
    for (const open of this.#open) if (open.away && open.clientId === clientId) open.away.signsOfLife++
  }

  noteLeft(url: string): void {
    if (this.#open.size >= MANY) this.#leftAt.set(originOf(url), performance.now())
  }

  /** A write can't be checked, so one that might be another poll has to be left to the browser from the start. */
  isCrowdedFor({ url, method }: Request): boolean {
    if (this.#open.size < MANY || isSafe(method)) return false
    const isInTheWay = ({ request, since }: Open): boolean =>
      !isSafe(request.method) &&
      (elapsed(since) > STALLED_MS || withoutQuery(request.url) === withoutQuery(url))
    return this.#to(originOf(url)).filter(isInTheWay).length >= MANY && !isMultiplexed(originOf(url))
  }

  /** The URLs of the reads that are waiting for the origin, and that the browser could send in our place. */
  get waitingReads(): string[] {
    return this.#waitingReads().map(({ request }) => request.url)
  }

  handBackWaitingReads(): void {
    for (const open of this.#waitingReads()) this.#drop(open)
  }

  /** For a wipe. A write that has not been sent yet can't be its cause. */
  giveUpAll(): void {
    for (const open of this.#open) if (canRepeat(open.request) || open.isSent) this.#drop(open, new Wiped())
  }

  #waitingReads(): Open[] {
    return [...this.#open].filter(({ request, isSent, away }) => canRepeat(request) && isSent && !away)
  }

  #attach(open: Open): Promise<Response> {
    const responding = new Promise<Response>((resolve, reject) => {
      open.settle = resolve
      open.answering!.then(resolve, reject)
    })
    return responding.finally(() => open.away || this.#open.delete(open))
  }

  #check(open: Open): void {
    const url = `${withoutFragment(open.request.url)}#${newId()}`
    Object.assign(open, {
      away: { url, signsOfLife: 0 },
      checkedAt: performance.now(),
      checks: open.checks + 1,
    })
    open.settle!(Response.redirect(url, 307))
  }

  #drop(open: Open, reason = new HandedBack()): void {
    this.#open.delete(open)
    if (!open.away) open.settle!(Promise.reject(reason))
    // A write's response may still have a cookie to set.
    if (isSafe(open.request.method)) open.aborter?.abort(reason)
    open.answering!.then(cancelBody, () => {})
  }

  #to(origin: string): Open[] {
    return [...this.#open].filter(({ request }) => request.url.startsWith(`${origin}/`))
  }

  async #watch(): Promise<void> {
    if (this.#isWatching) return
    for (this.#isWatching = true; this.#open.size; void this.#tick()) await pause(TICK_MS)
    this.#isWatching = false
  }

  async #tick(): Promise<void> {
    const isStalledRead = ({ request, since }: Open): boolean =>
      canRepeat(request) && elapsed(since) > STALLED_MS
    const reads = [...this.#open].filter(isStalledRead)
    if (!reads.length) return
    const live = (await self.clients.matchAll({ type: 'all', includeUncontrolled: true })).map(({ id }) => id)
    this.#talkative = new Set(live.filter((id) => this.#talkative.has(id)))
    const crowded = new Map<string, Open[]>()
    for (const origin of new Set(reads.map(({ request }) => originOf(request.url)))) {
      const all = this.#to(origin)
      const stalled = all.filter(({ isSent, since }) => isSent && elapsed(since) > STALLED_MS)
      if (stalled.length >= MANY && !isMultiplexed(origin)) crowded.set(origin, all)
    }
    for (const open of reads.filter((read) => this.#open.has(read))) {
      const { request, clientId, checkedAt, away, isSent } = open
      // The browser follows the redirect of a keepalive request by itself once its page has gone.
      const isCheckable = isSent && !request.keepalive
      const silenceMs =
        SILENCE_MS[this.#talkative.has(clientId) || !this.#keepsWaiting(open) ? 'busy' : 'mute']
      if (isCheckable && clientId && !live.includes(clientId)) this.#drop(open)
      else if (away) {
        if (away.signsOfLife >= SIGNS_OF_LIFE || elapsed(checkedAt) > silenceMs) this.#drop(open)
      } else if (elapsed(checkedAt) > OVERDUE_MS) {
        // A navigation's preloaded response doesn't outlast its event.
        if (request.mode === 'navigate') this.#drop(open)
        else this.#check(open)
      } else if (isCheckable && this.#isInTheWay(open, crowded.get(originOf(request.url)))) this.#check(open)
    }
    if (reads.some(({ away }) => away)) this.#askForSigns()
  }

  /** Whether its origin has a request whose page is known to be there. */
  #keepsWaiting({ request, since }: Open): boolean {
    const origin = originOf(request.url)
    const isWaiting = (other: Open): boolean => !other.away && elapsed(other.since) > TICK_MS
    return this.#to(origin).some(isWaiting) || (this.#leftAt.get(origin) ?? 0) > since
  }

  /** Whether one of its origin's requests may be waiting behind it. Those that it was last checked for count ever less. */
  #isInTheWay({ request, checkedAt, checks }: Open, all: Open[] | undefined): boolean {
    if (!all || checks >= MAX_CHECKS || elapsed(checkedAt) < STALLED_MS) return false
    if (all.length > CONNECTIONS && elapsed(checkedAt) > STALLED_MS * 2 ** checks) return true
    const isNewcomer = ({ since }: Open): boolean =>
      since > checkedAt + (checks ? 0 : STALLED_MS) && elapsed(since) > TICK_MS
    return all.some(isNewcomer) || (this.#leftAt.get(originOf(request.url)) ?? 0) > checkedAt
  }
}
