import type { Reporter } from '../api/reporter.js'
import { hasMalformedExpires, isForBrowsersCache } from '../http/policy.js'
import { isTransient } from '../http/stale-answers.js'
import type { Reason } from '../http/types.js'
import { describesCopy, isConditional, updateFields } from '../http/validation.js'
import type { Download } from '../origin/download.js'
import type { Fetched } from '../origin/send.js'
import type { CacheRequest } from '../request/cache-request.js'
import type { Entry } from '../store/entry.js'
import type { Store } from '../store/store.js'
import type { Lookup } from './look-up.js'
import { markerFor } from './marker.js'
import { noteOutage } from './passage.js'
import { dropped, save, type Saved } from './save.js'
import type { BodySaver } from './save-body.js'
import { draftEntry } from './storable.js'
import { isBeingWritten } from './unseen-writes.js'

const MAX_VARIANTS = 32

/** The response says that the URL now holds something else, which is not to be stored. */
const SUPERSEDING: Reason[] = [
  'no-store',
  'personal',
  'vary-star',
  'status',
  'redirect',
  'wrong-type',
  'not-reusable',
  'stream',
]

/** What a response does to the cache, as far as its headers tell. */
export interface Update {
  response: Response
  /** The copy as a 304 has left it, if the 304 answers our own question. */
  renewed?: Entry
  /** The entry that it will be. */
  draft?: Entry
  /** Where to read the body from, if it is no longer to be had from `response`. */
  download?: Download
  notStored?: Reason
  saved: Promise<Saved>
}

function unstored(response: Response, notStored: Reason): Update {
  return { response, notStored, saved: Promise.resolve(dropped(notStored)) }
}

/** Brings the cache up to date with responses. */
export class Updater {
  readonly #store: Store
  readonly #bodies: BodySaver
  readonly #reporter: Reporter

  constructor(store: Store, bodies: BodySaver, reporter: Reporter) {
    this.#store = store
    this.#bodies = bodies
    this.#reporter = reporter
  }

  /** It never throws: the page is to get the response regardless. */
  async update(
    request: CacheRequest,
    fetched: Fetched,
    lookup: Omit<Lookup, 'miss'>,
    isBackground = (): boolean => request.isBackground,
  ): Promise<Update> {
    const { response } = fetched
    const stored = lookup.copy?.entry
    const isOur304 = response.status === 304 && fetched.isValidation
    try {
      if (fetched.isAnonymous) return unstored(response, 'request')
      // The page's own response may be about to renew a session.
      if (request.isEarly && !isOur304 && response.status !== 200) return unstored(response, 'status')
      if (isOur304) return await this.#renew(request, fetched, stored!)
      if (request.method === 'HEAD' || response.status === 304)
        return await this.#noteBodiless(request, fetched, stored)
      if (stored && isTransient(response.status)) noteOutage(stored)
      // An outage, or an answer to this request's own conditions, says nothing against the copy.
      const isAboutRequest =
        isTransient(response.status) || response.status === 412 || response.status === 416
      if (stored && stored.status < 500 && isAboutRequest) return unstored(response, 'status')

      const draft = await this.#draft(request, fetched, lookup)
      const notStored = typeof draft === 'string' ? draft : this.#bodies.reserve(draft, response)
      if (request.isEarly && notStored) return unstored(response, notStored)
      // The old copy must not answer again while an error's body is still arriving.
      const isOutdated = stored && !fetched.isRelayed && (notStored || response.status >= 400)
      const next = isOutdated ? this.#retire(request, stored, response, notStored, isBackground) : request
      if (notStored) {
        this.#mark(next, fetched, lookup.marker, notStored)
        return unstored(response, notStored)
      }
      const storable = { request: next, fetched, draft: draft as Entry, stored, isBackground }
      return { response, draft: storable.draft, ...this.#bodies.start(storable) }
    } catch (error) {
      this.#reporter.exception(error)
      return { ...unstored(response, 'error'), ...(isOur304 && { renewed: stored! }) }
    }
  }

  async #draft(
    request: CacheRequest,
    fetched: Fetched,
    lookup: Omit<Lookup, 'miss'>,
  ): Promise<Entry | Reason> {
    const stored = lookup.copy?.entry
    if (lookup.variants >= MAX_VARIANTS) return 'too-many-variants'
    // The Fetch standard takes the page's own condition for 'no-store'. A navigation's may be the browser's.
    if (isConditional(request.headers) && request.mode !== 'navigate') return 'request'
    const draft = await draftEntry(this.#store, request, fetched, stored)
    const isWantedOffline = request.save || stored?.pinned || request.rules.offline === 'all'
    return typeof draft !== 'string' && isForBrowsersCache(draft) && !isWantedOffline ? 'personal' : draft
  }

  /** Notes that the browser's cache may have a response that we don't keep, and whether it may answer with it. */
  #mark(request: CacheRequest, fetched: Fetched, marker: Entry | undefined, notStored: Reason): void {
    const store = this.#store
    const isPersonal = notStored === 'personal'
    // Until something has been purged, that cache is trusted without a marker.
    const isBeyondUs = ['redirect', 'too-large'].includes(notStored) && request.mode !== 'navigate'
    const isMisread = notStored === 'not-reusable' && hasMalformedExpires(fetched.response.headers)
    if (!isPersonal && !isMisread && !(isBeyondUs && store.value('purged') && !request.owner)) return
    if (marker && !marker.invalid && marker.receivedAt > store.value('partition').since) return
    const entry = markerFor(store, request, fetched.response.headers, isPersonal)
    entry.invalid = isMisread || isBeingWritten(store, entry, fetched.requestedAt)
    request.event.waitUntil(save(store, request, entry, undefined).written)
  }

  /** Returns the request to store the response under. Our own deletion must not count as having overtaken it. */
  #retire(
    request: CacheRequest,
    stored: Entry,
    { status }: Response,
    notStored: Reason | undefined,
    isBackground: () => boolean,
  ): CacheRequest {
    const store = this.#store
    if (store.overtook(request.mark, stored, 'newer')) return request
    // A login screen or a limit of ours is no reason to lose what was saved for offline use.
    const isGone =
      status >= 400 || (SUPERSEDING.includes(notStored!) && !(stored.pinned && notStored === 'redirect'))
    const announce = (): void => {
      if (isGone && isBackground()) this.#reporter.emit('entrychange', { url: request.url })
    }
    request.event.waitUntil(store.discard(stored, isGone ? 'delete' : 'invalidate').then(announce))
    const wasPurged = store.overtook(request.mark, { ...stored, id: '' }, 'purges')
    return wasPurged ? request : { ...request, mark: store.mark() }
  }

  /** RFC 9111 §4.3.4 */
  async #renew(request: CacheRequest, fetched: Fetched, stored: Entry): Promise<Update> {
    const store = this.#store
    const { response, isRelayed } = fetched
    const { status, statusText, body, bodyId, bodyBytes, length, fetchMs, spans, native, integrity } = stored
    const headers = updateFields(stored.headers, response.headers)
    // Only an app's function reads the body, and giving a response one is a call to another process.
    const isRead = [request.rules.cacheControl, request.rules.defaultCacheControl].some(
      (rule) => typeof rule === 'function',
    )
    const updated = new Response(bodyBytes && isRead ? body : null, { status, statusText, headers })
    const draft = await draftEntry(
      store,
      request,
      { ...fetched, response: updated },
      stored,
      response.headers,
    )
    if (typeof draft === 'string') {
      // A native body has to outlast this answer, so its entry only stops being trusted.
      if (!isRelayed) request.event.waitUntil(store.discard(stored, native ? 'invalidate' : 'delete'))
      return { ...unstored(response, draft), renewed: { ...stored, headers } }
    }
    const renewed: Entry = { ...draft, bodyId, bodyBytes, length, fetchMs, integrity }
    Object.assign(renewed, body && { body }, spans && { spans }, native && { native })
    const saved = save(store, request, renewed, stored, isRelayed ? 'memory' : 'both')
    return { response, renewed, draft: renewed, saved: Promise.resolve(saved) }
  }

  /** RFC 9111 §4.3.4 and §4.3.5: a HEAD's response, or a 304 to the page's own condition, can renew or outdate a copy. */
  async #noteBodiless(request: CacheRequest, fetched: Fetched, stored: Entry | undefined): Promise<Update> {
    const { response } = fetched
    const update = unstored(response, request.method === 'HEAD' ? 'method' : 'status')
    if (!stored || fetched.isRelayed || isTransient(response.status)) return update
    const isAboutCopy = response.status === 304 || response.status === stored.status
    if (isAboutCopy && !response.redirected && describesCopy(response.headers, stored)) {
      const { saved } = await this.#renew({ ...request, method: 'GET' }, fetched, stored)
      return { ...update, saved }
    }
    request.event.waitUntil(this.#store.discard(stored, 'invalidate'))
    return update
  }
}
