import { SharedCall } from '../cache/shared-call.js'
import { TaskQueue } from '../cache/task-queue.js'
import { LATE, within } from '../cache/wait.js'
import { isConditional } from '../http/validation.js'
import type { Chunk } from '../origin/download.js'
import { asNetworkFailure, NetworkFailure } from '../origin/failures.js'
import { type Fetched, goesAsItCame } from '../origin/send.js'
import type { CacheRequest } from '../request/cache-request.js'
import type { Entry } from '../store/entry.js'
import { isSameStaleCopy, passageFor } from './browser-cache.js'
import { browserFacts, decideNow, type DecidingParts } from './circumstances.js'
import { type Lookup, matches } from './look-up.js'
import { asNamedUsers, followNamedUser, type NamingParts } from './named-user.js'
import type { Uses } from './parts.js'
import { discardBody, type Update, updateCache, type UpdateParts } from './update.js'

/** How long to wait behind another request that may turn out to be a long poll. */
const UNSURE_JOIN_MS = 1000
/** How long to wait behind another request whose response is likely to be reusable. */
const JOIN_MS = 5000
/** Date has whole seconds, so a response can look this much older than it is. */
const DATE_RESOLUTION_MS = 1000
/** A fetch that has brought nothing for this long may never end. Nobody joins its body, or waits behind it. */
const STALLED_MS = 800
/** How long a fetch may go on for the cache alone, once a copy has answered in its place. */
const LATE_FETCH_MS = 60_000
/** HTTP/1.1 gives an origin six connections, and the page must always find one free. */
const MAX_IN_BACKGROUND = 5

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

interface FetchParts extends UpdateParts, DecidingParts, NamingParts, Uses<'send' | 'hold' | 'describer'> {
  /** Hears of each response from an origin, before the cache does. */
  onResponse: (request: CacheRequest, fetched: Fetched) => void
}

/** What a fetch is to bring, and for whom. */
interface Need {
  request: CacheRequest
  lookup: Lookup
  validate: boolean
  /** Ends the fetch, if this request leads it. */
  fetching: AbortController
  /** Whether the page has stopped waiting for it. */
  hasTimedOut: boolean
}

interface OpenFetch {
  need: Need
  call: SharedCall
  updating: Promise<Update>
  startedAt: number
  isShareable: boolean
}

const isAlike = (a: CacheRequest, b: CacheRequest): boolean =>
  a.owner === b.owner && a.audience === b.audience
const isBackground = ({ request, hasTimedOut }: Need): boolean => request.isBackground || hasTimedOut
const isStalled = ({ need, startedAt }: OpenFetch): boolean =>
  need.hasTimedOut || performance.now() - startedAt > STALLED_MS

/** Makes one fetch for all the requests that could reuse its response. */
export class SharedFetches {
  readonly #parts: FetchParts
  readonly #background = new TaskQueue(MAX_IN_BACKGROUND)
  /** For each key, the fetches that have not been stored or dropped yet, shared or not. */
  readonly #unfinished = new Map<string, OpenFetch[]>()

  constructor(parts: FetchParts) {
    this.#parts = parts
  }

  isFetching(request: CacheRequest): boolean {
    return !!this.#unfinished.get(request.key)?.some(({ need }) => isAlike(need.request, request))
  }

  /** Runs a task that fetches with no page waiting. Tasks queue up so that the page always has a free connection. */
  inBackground<T>(task: () => Promise<T>): Promise<T> {
    return this.#background.run(task)
  }

  fetch(request: CacheRequest, lookup: Lookup, validate: boolean): PendingResponse {
    const need = { request, lookup, validate, fetching: new AbortController(), hasTimedOut: false }
    const moveToBackground = (): void => {
      need.hasTimedOut = true
      setTimeout(() => need.fetching.abort(), LATE_FETCH_MS)
    }
    return { shared: this.#joinOrLead(need), moveToBackground }
  }

  /** Sends a request by itself, and leaves the cache as it is. */
  async send(
    { request, lookup, validate, fetching }: Omit<Need, 'hasTimedOut'>,
    isCrowded = false,
  ): Promise<Fetched> {
    const { clock, session, send } = this.#parts
    const passage = passageFor(request, browserFacts(this.#parts, request, lookup, isCrowded))
    const stored = lookup.copy?.entry
    // Only a request that is sent unchanged can get the last user's response from the browser's cache. The others have
    // been altered to avoid it.
    const isUnguarded = request.isSameOrigin && goesAsItCame(request, passage, stored)
    const accepts = (response: Response): boolean =>
      !(isUnguarded && session.mayBeLastUsers(request, response, (stored ?? lookup.marker)?.receivedAt)) &&
      !(passage.cache === 'default' && stored && isSameStaleCopy(request, response, stored))
    const requestedAt = clock.now()
    const options = { ...passage, accepts, stored, validate, signal: fetching.signal }
    return { ...(await send(request, options).catch(asNetworkFailure)), requestedAt, receivedAt: clock.now() }
  }

  async #joinOrLead(need: Need): Promise<SharedResponse> {
    const { request } = need
    const others = this.#unfinished.get(request.key) ?? []
    const open = others.findLast((other) => other.isShareable && isAlike(other.need.request, request))
    const joined = open && !request.save && this.#isShareable(need) && (await this.#join(open, need))
    if (request.signal.aborted) throw new NetworkFailure(request.signal.reason)
    return joined || this.#lead(need)
  }

  #isShareable({ request, lookup }: Need): boolean {
    const { method, headers } = request
    if (method === 'HEAD' || headers.has('range') || isConditional(headers)) return false
    const passage = passageFor(request, browserFacts(this.#parts, request, lookup))
    return !goesAsItCame(request, passage, lookup.copy?.entry)
  }

  /** The browser makes requests for one URL wait for each other, and share a body, unless they skip its cache. */
  #isCrowded({ request, lookup }: Need): boolean {
    const mayBePoll = lookup.copy?.entry.policy.lifetimeMs === 0 && !lookup.copy.entry.native
    return !!this.#unfinished.get(request.key)?.some((open) => mayBePoll || isStalled(open))
  }

  async #lead(need: Need): Promise<SharedResponse> {
    const { fetching } = need
    const { key, signal, event } = need.request
    const call = new SharedCall()
    call.signal.onabort = () => fetching.abort(call.signal.reason)
    const updating = this.#sendAndUpdate(need, this.#isCrowded(need))
    const open = { need, call, updating, startedAt: performance.now(), isShareable: this.#isShareable(need) }
    this.#unfinished.set(key, [...(this.#unfinished.get(key) ?? []), open])
    const close = (): void => {
      const others = this.#unfinished.get(key)!.filter((other) => other !== open)
      if (others.length) this.#unfinished.set(key, others)
      else this.#unfinished.delete(key)
    }
    const saving = this.#parts.hold(updating.then(({ saved }) => saved).finally(close))
    // A failed fetch is reported to those who wait for it.
    event.waitUntil(saving.then(({ written }) => written).catch(() => {}))

    const update = await call.join(updating, signal).catch((error: unknown) => {
      void updating.then(discardBody, () => {})
      return asNetworkFailure(error)
    })
    const stream = isBackground(need) ? undefined : update.download?.open(signal)
    if (!update.download) signal.addEventListener('abort', () => fetching.abort(signal.reason))
    void update.download?.run()
    return { update, stream, isCollapsed: false }
  }

  async #sendAndUpdate(need: Need, isCrowded: boolean): Promise<Update> {
    const parts = this.#parts
    const { request, lookup } = need
    const entry = lookup.publicCopy
    const asking = entry
      ? { ...need, validate: true, lookup: { ...lookup, copy: { entry, tier: 'disk' } } as const }
      : need
    const fetched = await parts.plugins.send(request, lookup, () => this.send(asking, isCrowded))
    const is304 = !!fetched.isValidation && fetched.response.status === 304
    const options = { isBackground: () => isBackground(need) }
    if (!fetched.isRelayed) parts.onResponse(request, fetched)
    if (!fetched.isRelayed && !fetched.isAnonymous && !request.isBackground)
      await followNamedUser(parts, request, fetched)
    const named = is304 ? undefined : await asNamedUsers(parts, request, fetched.response)
    return updateCache(
      parts,
      named?.request ?? request,
      fetched,
      named?.lookup ?? (is304 ? asking.lookup : lookup),
      options,
    )
  }

  /** Returns undefined if the request needs a fetch of its own. */
  async #join(open: OpenFetch, { request, lookup }: Need): Promise<SharedResponse | undefined> {
    const stored = lookup.copy?.entry
    const lifetimeMs = stored && stored.policy.lifetimeMs + stored.policy.staleWhileRevalidateMs
    if (stored && (!lifetimeMs || stored.policy.noCache || stored.policy.variesByCookie)) return undefined
    if (request.cache === 'reload' || request.cache === 'no-cache') return undefined
    // The origin is in trouble, and a copy is better than a share in a body that may never end.
    if (stored && isBackground(open.need) && isStalled(open)) return undefined
    const timeoutMs = stored || request.kind === 'subresource' ? JOIN_MS : UNSURE_JOIN_MS
    // The other request's failure may be its own, such as a wrong integrity hash.
    const joined = open.call.join(open.updating, request.signal).catch(() => undefined)
    const update = await within(timeoutMs, joined)
    if (update === LATE || !update?.draft || !(await this.#mayReuse(request, update.draft, open)))
      return undefined
    if (update.download?.isStalled(STALLED_MS)) return undefined
    const stream = update.download?.open(request.signal)
    if (stream) return { update, stream, isCollapsed: true }
    const saved = await within(JOIN_MS, update.saved)
    return saved !== LATE && saved.entry ? { update, entry: saved.entry, isCollapsed: true } : undefined
  }

  async #mayReuse(request: CacheRequest, draft: Entry, { need }: OpenFetch): Promise<boolean> {
    const { log, clock } = this.#parts
    if (draft.spans || !(await matches(request, draft)) || log.overtook(need.request.mark, draft, 'purges'))
      return false
    const ageMs = Math.max(0, clock.ageOf(draft) - DATE_RESOLUTION_MS)
    const { action } = decideNow(this.#parts, request, draft, { ageMs, isPaused: false })
    return action === 'serve' || action === 'serve-and-refresh'
  }
}
