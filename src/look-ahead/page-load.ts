import type { Reporter } from '../api/reporter.js'
import { matches } from '../pipeline/look-up.js'
import type { Pipeline } from '../pipeline/pipeline.js'
import type { Next } from '../pipeline/plugins.js'
import type { Answer } from '../pipeline/serve.js'
import type { Update } from '../pipeline/update.js'
import type { CacheRequest } from '../request/cache-request.js'
import { EarlyFetch, type EarlyParts } from './early-fetch.js'
import type { Use } from './lists.js'

/** An early answer that is this much older than the page's own may be from before a deploy. */
const MAX_LEAD_MS = 1000
/** No early answer is kept for a page that takes longer than this to ask. */
const LONGEST_LOAD_MS = 15_000

export interface LoadParts extends EarlyParts, Pick<Pipeline, 'partitions'> {
  reporter: Reporter
}

/** The early fetches of one page load, and the terms on which the page's requests may have their answers. */
export class PageLoad {
  readonly #parts: LoadParts
  readonly #early = new Map<string, EarlyFetch>()
  /** Those that the page hasn't come for. */
  readonly #unclaimed = new Set<EarlyFetch>()
  readonly #askedByPage = new Set<string>()
  #respondedAt = Infinity
  #timer: ReturnType<typeof setTimeout> | undefined

  constructor(parts: LoadParts) {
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
    const early = this.#early.get(request.url)
    if (!early || !this.#unclaimed.delete(early)) return next(request)
    early.withdraw()
    if (!early.sent) return next(request)
    try {
      // It may have made the copy fresh, which the page must not take for the truth.
      if (this.#isTooOld(early))
        return await next(request.cache === 'default' ? { ...request, cache: 'no-cache' } : request)
      const answer = await next(request, () => this.#take(early, request))
      early.isUsed ||= !!early.answered?.update.draft && answer.reason === 'fresh'
      return early.isUsed ? { ...answer, early: 'used' } : answer
    } finally {
      this.#account(early)
    }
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
      early.sent?.pending.moveToBackground()
      if (early.sent) this.#account(early)
    }
  }

  #account(early: EarlyFetch): void {
    if (early.isUsed) return
    const { store, reporter } = this.#parts
    void store.countEarly('earlyUnused')
    const report = (): void => reporter.request(early.describeUnused())
    early.settled.then(report, report)
  }

  #isTooOld({ answered }: EarlyFetch): boolean {
    return !!answered && this.#respondedAt - answered.at > MAX_LEAD_MS
  }

  async #take(early: EarlyFetch, request: CacheRequest): Promise<Update | undefined> {
    const { store, partitions } = this.#parts
    const { request: asked, at } = early.sent!
    const isAlike = asked.owner === request.owner && asked.integrity === request.integrity
    if (!isAlike || request.cache === 'reload' || request.headers.has('range')) return undefined
    // Any write may have changed data, or who the user is.
    if (request.kind === 'data' && (request.cache !== 'default' || partitions.hasWrittenSince(at)))
      return undefined
    await early.settled
    const update = early.answered?.update
    if (!update?.draft || store.overtook(asked.mark, update.draft, 'purges')) return undefined
    early.isUsed = await matches(request, update.draft)
    return early.isUsed ? update : undefined
  }
}
