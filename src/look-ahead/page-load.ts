import type { Fetched } from '../origin/send.js'
import type { Lookup } from '../pipeline/look-up.js'
import type { Front } from '../pipeline/pipeline.js'
import type { Next } from '../pipeline/plugins.js'
import type { Answer } from '../pipeline/serve.js'
import type { CacheRequest } from '../request/cache-request.js'
import type { Value } from '../store/values.js'
import { EarlyFetch, type Occasion } from './early-fetch.js'
import type { Use } from './lists.js'

/** An early answer that is this much older than the page's own may be from before a deploy. */
const MAX_LEAD_MS = 1000
/** A page that has taken no early answer for this long has finished loading, and wants its files as they are now. */
export const MAX_IDLE_MS = 2000
/** By then, what the page hasn't come for is thrown away. */
const LONGEST_LOAD_MS = 15_000
const NEEDS_COOKIES_MS = 86_400_000
/** Over HTTP/1.1, a page with this many fetches of its own needs the origin's connections. */
const BUSY_PAGE = 5

/** The early fetches of one page load, and the terms on which the page's requests may have their answers. */
export class PageLoad {
  readonly #parts: Front
  readonly #turnedAwayAt: Value<number>
  readonly #early = new Map<string, EarlyFetch>()
  /** Those that the page hasn't come for. */
  readonly #unclaimed = new Set<EarlyFetch>()
  readonly #askedByPage = new Set<string>()
  /** The page's requests that an early fetch has answered. */
  readonly #answered = new WeakSet<CacheRequest>()
  #respond!: () => void
  readonly #responded = new Promise<void>((resolve) => (this.#respond = resolve))
  #respondedAt = Infinity
  #activeAt = 0
  #isMultiplexed = false
  #ownFetches = 0
  #timer: ReturnType<typeof setTimeout> | undefined

  /** `turnedAwayAt` is when the origin last refused a file without cookies that it gave with them. */
  constructor(parts: Front, turnedAwayAt: Value<number>) {
    this.#parts = parts
    this.#turnedAwayAt = turnedAwayAt
  }

  askEarly(uses: Use[], known: Pick<Occasion, 'page' | 'isKnown' | 'isMultiplexed'>): void {
    const needsCookies = Math.abs(Date.now() - this.#turnedAwayAt.get()) < NEEDS_COOKIES_MS
    const hasResponded = (): boolean => this.#respondedAt < Infinity
    const occasion = { ...known, needsCookies, hasResponded, responded: this.#responded }
    this.#isMultiplexed = known.isMultiplexed
    for (const { file } of uses) {
      if (this.#early.has(file.url) || this.#askedByPage.has(file.url)) continue
      const early = new EarlyFetch(this.#parts, occasion, file)
      early.settled.catch(this.#parts.reporter.exception)
      this.#early.set(file.url, early)
      this.#unclaimed.add(early)
    }
  }

  /** After anything but the page itself, such as a redirect or a download, the files that wait for it go on waiting. */
  noteResponse(isPage: boolean): void {
    this.endIn(LONGEST_LOAD_MS)
    if (!isPage) return
    this.#respondedAt = this.#activeAt = Date.now()
    this.#respond()
  }

  async answer(request: CacheRequest, next: Next): Promise<Answer> {
    this.#askedByPage.add(request.url)
    this.#early.get(request.url)?.withdraw()
    const answer = await next(request)
    return this.#answered.has(request) ? { ...answer, details: { early: 'used' } } : answer
  }

  async send(request: CacheRequest, lookup: Lookup, next: () => Promise<Fetched>): Promise<Fetched> {
    const early = this.#early.get(request.url)
    const isClaimed = !!early?.sent && this.#unclaimed.delete(early)
    const taken = isClaimed && !this.#isTooOld(early) && (await early.answerFor(request, lookup))
    if (taken) {
      this.#answered.add(request)
      this.#activeAt = Date.now()
      return taken
    }
    if (isClaimed) this.#discard(early)
    // After a deploy, the early fetches may all be for names that the page no longer uses.
    if (++this.#ownFetches >= BUSY_PAGE && !this.#isMultiplexed)
      for (const other of this.#unclaimed) other.withdraw()
    const fetched = await next().finally(() => this.#ownFetches--)
    if (isClaimed && early.wasTurnedAway && fetched.response.status < 400)
      void this.#turnedAwayAt.set(Date.now())
    return fetched
  }

  /** Gives up the early answers that the page hasn't come for: at once for files, and a little later for data. */
  noteLoaded(): void {
    for (const early of this.#unclaimed) if (early.sent?.request.kind === 'subresource') this.#discard(early)
    this.#activeAt = Date.now()
    this.endIn(MAX_IDLE_MS)
  }

  endIn(ms: number): void {
    clearTimeout(this.#timer)
    this.#timer = setTimeout(() => this.#unclaimed.forEach((early) => this.#discard(early)), ms)
  }

  #isTooOld({ fetched }: EarlyFetch): boolean {
    const { receivedAt = Infinity } = fetched ?? {}
    const idleMs = Date.now() - Math.max(receivedAt, this.#activeAt)
    return this.#respondedAt - receivedAt > MAX_LEAD_MS || idleMs > MAX_IDLE_MS
  }

  #discard(early: EarlyFetch): void {
    const { writer, reporter } = this.#parts
    this.#unclaimed.delete(early)
    early.withdraw()
    if (!early.sent) return
    void writer.count({ earlyUnused: 1 })
    early.discard().then((details) => reporter.request(details), reporter.exception)
  }
}
