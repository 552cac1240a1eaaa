import type { Fetched } from '../origin/send.js'
import type { Lookup } from '../pipeline/look-up.js'
import type { Pipeline } from '../pipeline/pipeline.js'
import type { Next } from '../pipeline/plugins.js'
import type { Answer } from '../pipeline/serve.js'
import type { CacheRequest } from '../request/cache-request.js'
import { EarlyFetch } from './early-fetch.js'
import type { Use } from './lists.js'

/** An early answer that is this much older than the page's own may be from before a deploy. */
const MAX_LEAD_MS = 1000
/** No early answer is kept for a page that takes longer than this to ask. */
const LONGEST_LOAD_MS = 15_000

/** The early fetches of one page load, and the terms on which the page's requests may have their answers. */
export class PageLoad {
  readonly #parts: Pipeline
  readonly #early = new Map<string, EarlyFetch>()
  /** Those that the page hasn't come for. */
  readonly #unclaimed = new Set<EarlyFetch>()
  readonly #askedByPage = new Set<string>()
  /** The page's requests that an early fetch has answered. */
  readonly #answered = new WeakSet<CacheRequest>()
  #respondedAt = Infinity
  #timer: ReturnType<typeof setTimeout> | undefined

  constructor(parts: Pipeline) {
    this.#parts = parts
  }

  askEarly(page: CacheRequest, uses: Use[], isMultiplexed: boolean): void {
    for (const { file } of uses) {
      if (this.#early.has(file.url) || this.#askedByPage.has(file.url)) continue
      const early = new EarlyFetch(this.#parts, page, file, isMultiplexed)
      early.settled.catch(this.#parts.reporter.exception)
      this.#early.set(file.url, early)
      this.#unclaimed.add(early)
    }
  }

  noteResponse(): void {
    this.#respondedAt = Date.now()
    this.endIn(LONGEST_LOAD_MS)
  }

  async answer(request: CacheRequest, next: Next): Promise<Answer> {
    this.#askedByPage.add(request.url)
    this.#early.get(request.url)?.withdraw()
    const answer = await next(request)
    return this.#answered.has(request) ? { ...answer, details: { early: 'used' } } : answer
  }

  async send(request: CacheRequest, lookup: Lookup, next: () => Promise<Fetched>): Promise<Fetched> {
    const early = this.#early.get(request.url)
    if (!early?.sent || !this.#unclaimed.delete(early)) return next()
    const isTooOld = this.#respondedAt - (early.fetched?.receivedAt ?? Infinity) > MAX_LEAD_MS
    const fetched = isTooOld ? undefined : await early.answerFor(request, lookup)
    if (fetched) this.#answered.add(request)
    else this.#discard(early)
    return fetched ?? next()
  }

  /** Gives up the early answers that the page hasn't come for: at once for files, which it would have by now. */
  noteLoaded(dataTimeoutMs: number): void {
    this.#end((early) => early.sent?.request.kind === 'subresource')
    this.endIn(dataTimeoutMs)
  }

  endIn(ms: number): void {
    clearTimeout(this.#timer)
    this.#timer = setTimeout(() => this.#end(() => true), ms)
  }

  #end(isOver: (early: EarlyFetch) => boolean): void {
    for (const early of [...this.#unclaimed].filter(isOver)) {
      this.#unclaimed.delete(early)
      early.withdraw()
      if (early.sent) this.#discard(early)
    }
  }

  #discard(early: EarlyFetch): void {
    const { writer, reporter } = this.#parts
    void writer.count({ earlyUnused: 1 })
    early.discard().then((details) => reporter.request(details), reporter.exception)
  }
}
