import { SharedCall } from '../cache/shared-call.js'
import { LATE, within } from '../cache/wait.js'
import { decide } from '../http/decide.js'
import { isConditional } from '../http/validation.js'
import type { Chunk } from '../origin/download.js'
import { type Fetched, goesAsItCame, NetworkFailure, type Send } from '../origin/send.js'
import type { CacheRequest } from '../request/cache-request.js'
import type { Mark } from '../store/changes.js'
import type { Entry } from '../store/entry.js'
import type { Store } from '../store/store.js'
import { type Lookup, matches } from './look-up.js'
import type { Update, Updater } from './update.js'

/** How long to wait behind another request that may turn out to be a long poll. */
const UNSURE_PATIENCE_MS = 1000
/** The same, where the response is likely to be reusable. */
const PATIENCE_MS = 5000
/** Date has whole seconds, so a response can look this much older than it is. */
const DATE_RESOLUTION_MS = 1000

/** One request's share in a response. */
export interface SharedResponse {
  update: Update
  /** Whether the fetch was another request's. */
  isCollapsed: boolean
  /** The body, if it is being stored. */
  stream?: ReadableStream<Chunk> | undefined
  /** For a collapsed request with no stream: the entry to answer from. */
  entry?: Entry
}

export interface PendingResponse {
  /** Rejects with a NetworkFailure, also when the request is aborted. */
  shared: Promise<SharedResponse>
  /** Says that the page has had its answer, so that the response is only for the cache. */
  moveToBackground(): void
}

export interface FetchHooks {
  send: Send
  /** Keeps the context running until the work has ended. */
  hold: <T>(work: Promise<T>) => Promise<T>
  /** Hears of each response from an origin, before the cache does. */
  onResponse: (request: CacheRequest, fetched: Fetched) => void
}

interface OpenFetch {
  call: SharedCall
  updating: Promise<Update>
  mark: Mark
}

/** What a fetch is to bring, and for whom. */
interface Need {
  request: CacheRequest
  lookup: Lookup
  validate: boolean
  isBackground: () => boolean
}

const fetchId = ({ key, owner, audience }: CacheRequest): string => `${key}\n${owner}\n${audience}`

function count(counts: Map<string, number>, key: string, change: number): void {
  const total = (counts.get(key) ?? 0) + change
  if (total) counts.set(key, total)
  else counts.delete(key)
}

/** Makes one fetch for all the requests that could reuse its response. */
export class SharedFetches {
  readonly #store: Store
  readonly #updater: Updater
  readonly #hooks: FetchHooks
  readonly #joinable = new Map<string, OpenFetch>()
  /** For each URL, how many fetches are waiting for headers. */
  readonly #waiting = new Map<string, number>()
  /** For each fetch id, how many fetches have not been stored or dropped yet, shared or not. */
  readonly #unfinished = new Map<string, number>()

  constructor(store: Store, updater: Updater, hooks: FetchHooks) {
    this.#store = store
    this.#updater = updater
    this.#hooks = hooks
  }

  isFetching(request: CacheRequest): boolean {
    return this.#unfinished.has(fetchId(request))
  }

  fetch(request: CacheRequest, lookup: Lookup, validate: boolean): PendingResponse {
    let { isBackground } = request
    return {
      shared: this.#joinOrLead({ request, lookup, validate, isBackground: () => isBackground }),
      moveToBackground() {
        isBackground = true
      },
    }
  }

  async #joinOrLead(need: Need): Promise<SharedResponse> {
    const { request, lookup } = need
    const open = request.save ? undefined : this.#joinable.get(fetchId(request))
    const joined = open && this.#isShareable(need) && (await this.#join(open, request, lookup.copy?.entry))
    if (request.signal.aborted) throw new NetworkFailure(request.signal.reason)
    return joined || this.#lead(need)
  }

  #isShareable({ request, lookup }: Need): boolean {
    const { method, headers } = request
    if (method === 'HEAD' || headers.has('range') || isConditional(headers)) return false
    return !goesAsItCame(request, { stored: lookup.copy?.entry, trustsBrowser: this.#trustsBrowser(request) })
  }

  #trustsBrowser({ owner }: CacheRequest): boolean {
    return !owner && !this.#store.value('purged')
  }

  async #lead(need: Need): Promise<SharedResponse> {
    const { signal, mark, event } = need.request
    const call = new SharedCall()
    const fetching = new AbortController()
    call.signal.onabort = () => fetching.abort(call.signal.reason)
    const updating = this.#sendAndUpdate(need, fetching.signal)
    const open: OpenFetch = { call, updating, mark }
    const id = fetchId(need.request)
    if (this.#isShareable(need)) this.#joinable.set(id, open)
    count(this.#unfinished, id, 1)
    const close = (): void => {
      count(this.#unfinished, id, -1)
      if (this.#joinable.get(id) === open) this.#joinable.delete(id)
    }
    const saving = this.#hooks.hold(updating.then(({ saved }) => saved).finally(close))
    // A failed fetch is reported to those who wait for it.
    event.waitUntil(saving.then(({ written }) => written).catch(() => {}))

    let update: Update
    try {
      update = await call.join(updating, signal)
    } catch (error) {
      void updating.then(discardBody, () => {})
      throw error instanceof NetworkFailure ? error : new NetworkFailure(error)
    }
    const stream = need.isBackground() ? undefined : update.download?.open(signal)
    if (!update.download) signal.addEventListener('abort', () => fetching.abort(signal.reason))
    void update.download?.run()
    return { update, stream, isCollapsed: false }
  }

  async #sendAndUpdate(
    { request, lookup, validate, isBackground }: Need,
    signal: AbortSignal,
  ): Promise<Update> {
    const { url } = request
    const isCrowded = this.#waiting.has(url)
    const trustsBrowser = this.#trustsBrowser(request)
    const requestedAt = this.#store.now()
    count(this.#waiting, url, 1)
    let fetched: Fetched
    try {
      const options = { stored: lookup.copy?.entry, validate, signal, isCrowded, trustsBrowser }
      fetched = { ...(await this.#hooks.send(request, options)), requestedAt, receivedAt: this.#store.now() }
    } catch (error) {
      throw new NetworkFailure(error)
    } finally {
      count(this.#waiting, url, -1)
    }
    if (!fetched.isRelayed) this.#hooks.onResponse(request, fetched)
    return this.#updater.update(request, fetched, lookup, isBackground)
  }

  /** Returns undefined if the request needs a fetch of its own. */
  async #join(
    open: OpenFetch,
    request: CacheRequest,
    stored: Entry | undefined,
  ): Promise<SharedResponse | undefined> {
    const lifetimeMs = stored && stored.policy.lifetimeMs + stored.policy.staleWhileRevalidateMs
    if (stored && (!lifetimeMs || stored.policy.noCache || stored.policy.variesByCookie)) return undefined
    if (request.cache === 'reload' || request.cache === 'no-cache') return undefined
    const patienceMs = stored || request.kind === 'subresource' ? PATIENCE_MS : UNSURE_PATIENCE_MS
    // The other request's failure may be its own, such as a wrong integrity hash.
    const joined = open.call.join(open.updating, request.signal).catch(() => undefined)
    const update = await within(patienceMs, joined)
    if (update === LATE || !update?.draft) return undefined
    if (!(await this.#mayReuse(request, update.draft, open.mark))) return undefined

    const stream = update.download?.open(request.signal)
    if (stream) return { update, stream, isCollapsed: true }
    const saved = await within(PATIENCE_MS, update.saved)
    return saved !== LATE && saved.entry ? { update, entry: saved.entry, isCollapsed: true } : undefined
  }

  async #mayReuse(request: CacheRequest, draft: Entry, mark: Mark): Promise<boolean> {
    const store = this.#store
    if (draft.spans || !(await matches(request, draft)) || store.overtook(mark, draft, 'purges')) return false
    const { action } = decide(request, draft, Math.max(0, store.ageOf(draft) - DATE_RESOLUTION_MS))
    return action === 'serve' || action === 'serve-and-refresh'
  }
}

/** For a response that its own request no longer wants. One that is being stored goes on, for the others. */
export function discardBody({ response, download }: Update): void {
  if (download) void download.run()
  // A body that has failed already needs no cancelling.
  else response.body?.cancel().catch(() => {})
}
