import type { EventDetails } from '../api/types.js'
import { isWrongType } from '../http/media-type.js'
import { isPersonal } from '../http/policy.js'
import { cancelBody } from '../http/syntax.js'
import { validatorsOf } from '../http/validation.js'
import { type Fetched, NetworkFailure } from '../origin/send.js'
import { decideNow } from '../pipeline/circumstances.js'
import { type Lookup, lookUp } from '../pipeline/look-up.js'
import type { Pipeline } from '../pipeline/pipeline.js'
import { type CacheRequest, withDestination } from '../request/cache-request.js'
import type { UsedFile } from './lists.js'

/** One revalidation that is made ahead of a page's own request. The cache hears of its answer only if the page takes it. */
export class EarlyFetch {
  sent: { request: CacheRequest; lookup: Lookup; at: number } | undefined
  fetched: Fetched | undefined
  /** Resolves when it has been answered, has failed, or turns out not to be needed. */
  readonly settled: Promise<void>
  readonly #parts: Pipeline
  readonly #aborter = new AbortController()
  #isWithdrawn = false

  /** Over HTTP/1.1 it waits its turn, so that the page finds a connection free. */
  constructor(parts: Pipeline, page: CacheRequest, file: UsedFile, isMultiplexed: boolean) {
    this.#parts = parts
    this.settled = this.#prepare(page, file).then((due) => {
      if (!due) return undefined
      return isMultiplexed ? this.#send(...due) : parts.fetches.inBackground(() => this.#send(...due))
    })
  }

  /** Keeps it from being sent, if it hasn't been yet. */
  withdraw(): void {
    this.#isWithdrawn = true
  }

  /** The answer, if it is one that the page's own request could have had. */
  async answerFor(request: CacheRequest, { copy }: Lookup): Promise<Fetched | undefined> {
    const { log, session } = this.#parts
    const { request: asked, lookup, at } = this.sent!
    const stored = lookup.copy!.entry
    const isAlike = copy?.entry.bodyId === stored.bodyId && asked.integrity === request.integrity
    if (!isAlike || asked.owner !== request.owner || request.cache === 'reload') return undefined
    if (request.method !== 'GET' || [...request.headers.keys()].some((name) => /^(if-|range$)/.test(name)))
      return undefined
    // Any write may have changed data, or who the user is.
    if (request.kind === 'data' && (request.cache !== 'default' || session.hasWrittenSince(at)))
      return undefined
    await this.settled
    if (!this.fetched || log.overtook(asked.mark, stored, 'purges')) return undefined
    // Anything else may be for want of a session that the page's own response has renewed since.
    const { status, headers } = this.fetched.response
    const isFile = status === 200 && !isWrongType(request.destination, headers.get('content-type'))
    return isFile || status === 304 ? this.fetched : undefined
  }

  /** Ends one that was sent in vain, and returns its `request` event. */
  async discard(): Promise<EventDetails['request']> {
    const { request, at } = this.sent!
    setTimeout(() => this.#aborter.abort(), 60_000)
    await this.settled
    const { response, receivedAt = Date.now() } = this.fetched ?? {}
    cancelBody(response)
    const status = response?.status ?? 0
    return {
      url: request.url,
      method: 'GET',
      status,
      outcome: status === 304 ? 'revalidated' : status ? 'network' : 'failed',
      reason: 'stale',
      notStored: undefined,
      durationMs: receivedAt - at,
      early: 'unused',
    }
  }

  async #prepare(page: CacheRequest, file: UsedFile): Promise<[CacheRequest, Lookup] | undefined> {
    const { settings, describer, plugins, pauses } = this.#parts
    const { url, destination, init } = file
    const raw = new Request(url, { ...init, referrer: page.url, redirect: 'manual' })
    const { rules, isCovered, isLookAheadNamed } = settings.route(raw)
    const isWanted = destination ? rules.lookAhead !== false : isLookAheadNamed
    if (!isWanted || !isCovered || rules.bypass || plugins.covers(url, false) || pauses.covers(url))
      return undefined
    const described = await describer.describe(raw, rules, { waitUntil: page.event.waitUntil })
    if (typeof described === 'string' || described.owner !== page.owner) return undefined
    const request = withDestination(described, destination)
    const lookup = await lookUp(this.#parts, request)
    const entry = lookup.copy?.entry
    if (entry?.status !== 200 || entry.native === 'opaque') return undefined
    const isSuited = isLookAheadNamed || (!isPersonal(entry.policy) && validatorsOf(entry).length > 0)
    const { action } = decideNow(this.#parts, request, entry)
    return isSuited && (action === 'revalidate' || action === 'fetch') ? [request, lookup] : undefined
  }

  async #send(request: CacheRequest, lookup: Lookup): Promise<void> {
    if (this.#isWithdrawn) return
    const { fetches, writer } = this.#parts
    this.sent = { request, lookup, at: Date.now() }
    void writer.count({ earlyAsked: 1 })
    try {
      this.fetched = await fetches.send(request, lookup, true, this.#aborter.signal)
    } catch (error) {
      // The page's own request finds out for itself.
      if (!(error instanceof NetworkFailure)) throw error
    }
  }
}
