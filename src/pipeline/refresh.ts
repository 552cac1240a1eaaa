import { setRecent } from '../cache/recent.js'
import { backoff, TaskQueue } from '../cache/task-queue.js'
import { LATE, within } from '../cache/wait.js'
import { isTransient } from '../http/stale-answers.js'
import { originOf } from '../http/url.js'
import { NetworkFailure } from '../origin/failures.js'
import { type CacheRequest, cancelUnusedPreload, preloadOf } from '../request/cache-request.js'
import type { Entry } from '../store/entry.js'
import { lookUp, type LookUpParts } from './look-up.js'
import type { Uses } from './parts.js'
import type { SharedFetches } from './shared-fetches.js'
import { discardBody } from './update.js'

export const MAX_REFRESHES = 4
const MAX_QUEUED_REFRESHES = 200
const MAX_FAILURES = 1000
const FIRST_BACKOFF_MS = 2000
/** A refresh that hangs gives up its turn after this long. */
const TURN_MS = 30_000

type RefreshParts = LookUpParts & Uses<'pauses' | 'reporter' | 'describer'>

/** Refreshes entries in the background, a few at a time. */
export class Refresher {
  readonly #parts: RefreshParts
  readonly #fetches: SharedFetches
  readonly #queue = new TaskQueue(MAX_REFRESHES, MAX_QUEUED_REFRESHES)
  readonly #queued = new Set<string>()
  readonly #failures = new Map<string, { failures: number; retryAt: number }>()

  constructor(parts: RefreshParts, fetches: SharedFetches) {
    this.#parts = parts
    this.#fetches = fetches
  }

  refresh(request: CacheRequest, entry: Entry): void {
    const { id } = entry
    const isBackingOff = Date.now() < (this.#failures.get(id)?.retryAt ?? 0)
    if (isBackingOff || this.#queued.has(id) || this.#queue.isFull) return
    this.#queued.add(id)
    // The preloaded response is taken now, or it would be cancelled while the refresh waits for its turn.
    const preloading = request.event.preload?.take()
    const event = { waitUntil: request.event.waitUntil, preload: preloading && preloadOf(preloading) }
    const turn = this.#queue
      .run(() => this.#fetches.inBackground(() => this.#run({ ...request, event }, entry)))
      .catch(this.#parts.reporter.exception)
    event.waitUntil(
      turn.finally(() => {
        this.#queued.delete(id)
        cancelUnusedPreload(event)
      }),
    )
  }

  /** The network is back, so earlier failures say nothing about the next try. */
  forgive(): void {
    this.#failures.clear()
  }

  async #run(asked: CacheRequest, entry: Entry): Promise<void> {
    const { pauses, session, log, describer } = this.#parts
    const wantsPause = pauses.covers(originOf(asked.url))
    if (asked.owner !== session.owner || wantsPause || this.#fetches.isFetching(asked)) return
    const aborter = new AbortController()
    let request = wholeRead({ ...asked, isBackground: true, signal: aborter.signal, mark: log.mark() })
    if (request.ownersHeaders.length && request.kind === 'data')
      request = await describer.withSessionHeaders(request)
    // Without the user's token, the origin would refuse the refresh or send its anonymous response.
    if (entry.authorized && !request.authorized) return
    const lookup = await lookUp(this.#parts, request)
    // The entry was replaced or deleted while the refresh waited for its turn.
    if (lookup.copy?.entry.receivedAt !== entry.receivedAt) return

    const attempt = async (): Promise<boolean> => {
      const { update } = await this.#fetches.fetch(request, lookup, true).shared
      discardBody(update)
      const saved = await update.saved
      return !isTransient(update.response.status) && (!!saved.entry || (await saved.written) !== 'incomplete')
    }
    const failed = (error: unknown): false => {
      if (error instanceof NetworkFailure) return false
      throw error
    }
    const succeeded = await within(TURN_MS, attempt().catch(failed))
    if (succeeded === true) return void this.#failures.delete(entry.id)
    if (succeeded === LATE) aborter.abort()
    const failures = (this.#failures.get(entry.id)?.failures ?? 0) + 1
    const retryAt = Date.now() + backoff(failures, FIRST_BACKOFF_MS)
    setRecent(this.#failures, entry.id, { failures, retryAt }, MAX_FAILURES)
  }
}

/** The same request without the page's own conditions, whose answer would be no use to us. */
function wholeRead(request: CacheRequest): CacheRequest {
  const { raw, headers } = request
  const conditions = ['if-none-match', 'if-modified-since'].filter((name) => headers.has(name))
  if (raw.mode === 'navigate' || (!conditions.length && raw.method !== 'HEAD')) return request
  const rest = new Headers([...headers].filter(([name]) => !conditions.includes(name)))
  const method = raw.method === 'HEAD' ? 'GET' : raw.method
  return { ...request, method, headers: rest, raw: new Request(raw.clone(), { method, headers: rest }) }
}
