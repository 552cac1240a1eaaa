import type { EventDetails } from '../api/types.js'
import { decide } from '../http/decide.js'
import { isPersonal } from '../http/policy.js'
import { validatorsOf } from '../http/validation.js'
import type { Settings } from '../options/settings.js'
import { isPaused } from '../origin/pauses.js'
import { NetworkFailure } from '../origin/send.js'
import { type Lookup, lookUp } from '../pipeline/look-up.js'
import type { Pipeline } from '../pipeline/pipeline.js'
import { discardBody, type PendingResponse } from '../pipeline/shared-fetches.js'
import type { Update } from '../pipeline/update.js'
import { type CacheRequest, withDestination } from '../request/cache-request.js'
import type { Store } from '../store/store.js'
import type { UsedFile } from './lists.js'

export interface EarlyParts extends Pick<Pipeline, 'describer' | 'fetches' | 'plugins'> {
  store: Store
  settings: Settings
}

/** One revalidation that is made beside a page's own request, for the page to join. */
export class EarlyFetch {
  /** Set once it has been sent. */
  sent: { request: CacheRequest; at: number; pending: PendingResponse } | undefined
  /** Set once the origin has answered. */
  answered: { update: Update; at: number } | undefined
  isUsed = false
  /** Resolves when it has been answered, has failed, or turns out not to be needed. */
  readonly settled: Promise<void>
  readonly #parts: EarlyParts
  #isWithdrawn = false

  /** Over HTTP/1.1 it waits its turn, so that the page finds a connection free. */
  constructor(parts: EarlyParts, page: CacheRequest, file: UsedFile, isMultiplexed: boolean) {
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

  /** The `request` event for one that was sent in vain. */
  describeUnused(): EventDetails['request'] {
    const { request, at } = this.sent!
    const status = this.answered?.update.response.status ?? 0
    return {
      url: request.url,
      method: 'GET',
      status,
      outcome: status === 304 ? 'revalidated' : status ? 'network' : 'failed',
      reason: 'stale',
      notStored: this.answered?.update.notStored,
      durationMs: (this.answered?.at ?? Date.now()) - at,
      early: 'unused',
    }
  }

  async #prepare(page: CacheRequest, file: UsedFile): Promise<[CacheRequest, Lookup] | undefined> {
    const { store, settings, describer, plugins } = this.#parts
    const { url, destination, init } = file
    const raw = new Request(url, { ...init, referrer: page.url, redirect: 'manual' })
    const { rules, isCovered, isLookAheadNamed } = settings.route(raw)
    const isWanted = destination ? rules.lookAhead !== false : isLookAheadNamed
    if (!isWanted || !isCovered || rules.bypass || plugins.covers(url, false)) return undefined
    if (isPaused(store.value('holds'), url)) return undefined
    const described = await describer.describe(raw, rules, { waitUntil: page.event.waitUntil })
    if (typeof described === 'string' || described.owner !== page.owner) return undefined
    const request = { ...withDestination(described, destination), isEarly: true }
    const lookup = await lookUp(store, request)
    const entry = lookup.copy?.entry
    if (entry?.status !== 200 || entry.native === 'opaque') return undefined
    const isSuited = isLookAheadNamed || (!isPersonal(entry.policy) && validatorsOf(entry).length > 0)
    const { action } = decide(request, entry, store.ageOf(entry))
    return isSuited && (action === 'revalidate' || action === 'fetch') ? [request, lookup] : undefined
  }

  async #send(request: CacheRequest, lookup: Lookup): Promise<void> {
    if (this.#isWithdrawn) return
    const pending = this.#parts.fetches.fetch(request, lookup, true)
    this.sent = { request, pending, at: Date.now() }
    void this.#parts.store.countEarly('earlyAsked')
    try {
      const { update } = await pending.shared
      this.answered = { update, at: Date.now() }
      discardBody(update)
    } catch (error) {
      // The page's own request finds out for itself.
      if (!(error instanceof NetworkFailure)) throw error
    }
  }
}
