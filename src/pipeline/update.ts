import type { Reporter } from '../api/reporter.js'
import { isTransient } from '../http/stale-answers.js'
import type { Reason } from '../http/types.js'
import { describesCopy, updateFields } from '../http/validation.js'
import type { Download } from '../origin/download.js'
import type { Fetched } from '../origin/send.js'
import type { CacheRequest } from '../request/cache-request.js'
import type { Entry } from '../store/entry.js'
import type { Store } from '../store/store.js'
import type { Lookup } from './look-up.js'
import { dropped, save, type Saved } from './save.js'
import type { BodySaver } from './save-body.js'
import { draftEntry } from './storable.js'

const MAX_VARIANTS = 32

/** The response says that the URL now holds something else, which is not to be stored. */
const SUPERSEDING: Reason[] = [
  'no-store',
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
      if (isOur304) return await this.#renew(request, fetched, stored!)
      if (request.method === 'HEAD' || response.status === 304)
        return await this.#noteBodiless(request, fetched, stored)
      // An outage, or an answer to this request's own conditions, says nothing against the copy.
      const isAboutRequest =
        isTransient(response.status) || response.status === 412 || response.status === 416
      if (stored && stored.status < 500 && isAboutRequest) return unstored(response, 'status')

      const draft =
        lookup.variants >= MAX_VARIANTS
          ? 'too-many-variants'
          : await draftEntry(this.#store, request, fetched, stored)
      const notStored = typeof draft === 'string' ? draft : this.#bodies.reserve(draft, response)
      // The old copy must not answer again while an error's body is still arriving.
      const isOutdated = stored && !fetched.isRelayed && (notStored || response.status >= 400)
      const next = isOutdated ? this.#retire(request, stored, response, notStored, isBackground) : request
      if (notStored) return unstored(response, notStored)
      const storable = { request: next, fetched, draft: draft as Entry, stored, isBackground }
      return { response, draft: storable.draft, ...this.#bodies.start(storable) }
    } catch (error) {
      this.#reporter.exception(error)
      return { ...unstored(response, 'error'), ...(isOur304 && { renewed: stored! }) }
    }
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
    const updated = new Response(bodyBytes ? body : null, { status, statusText, headers })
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
