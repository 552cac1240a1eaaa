import type { Reporter } from '../api/reporter.js'
import { declaredLength } from '../http/syntax.js'
import type { Reason } from '../http/types.js'
import { type Chunk, Download } from '../origin/download.js'
import type { Fetched } from '../origin/send.js'
import type { CacheRequest } from '../request/cache-request.js'
import { isSignOut } from '../request/sign-out.js'
import { asBlob, type Body, join, sizeOf } from '../store/body.js'
import type { Entry } from '../store/entry.js'
import type { Store } from '../store/store.js'
import { type Delivery, MIN_CODE_BYTES } from './delivery.js'
import { isSameContent } from './same-content.js'
import { canSaveNative, dropped, save, type Saved, saveNative, savePart } from './save.js'

/** Chromium pads an opaque response at random, so that up to this much says nothing of its size. */
const MAX_PADDED_BYTES = 15e6

/** A response that may be stored. */
export interface Storable {
  request: CacheRequest
  fetched: Fetched
  /** Its entry, still without a body. */
  draft: Entry
  /** The copy that it would replace. */
  stored: Entry | undefined
  /** Whether no page waits for it. That can change while the body arrives. */
  isBackground: () => boolean
}

/** Gathers the bodies of responses that may be stored, and stores each once it is whole. */
export class BodySaver {
  readonly #store: Store
  readonly #delivery: Delivery
  readonly #reporter: Reporter

  constructor(store: Store, delivery: Delivery, reporter: Reporter) {
    this.#store = store
    this.#delivery = delivery
    this.#reporter = reporter
  }

  /** Takes room for a body, or says why it can't be stored. */
  reserve(draft: Entry, response: Response): Reason | undefined {
    const store = this.#store
    if (draft.native && !canSaveNative(store, response)) return 'storage-error'
    if (store.isBusy) return 'busy'
    const bytes = expectedBytes(draft, response) ?? 0
    if (bytes > store.maxEntryBytes) return 'too-large'
    return store.reserve(bytes) ? undefined : 'busy'
  }

  /** For a body that has its room. With a `download`, the body is no longer to be had from the response. */
  start(storable: Storable): { saved: Promise<Saved>; download?: Download } {
    const { draft, isBackground } = storable
    const { response } = storable.fetched
    if (draft.native === 'opaque') return { saved: this.#saveNative(storable, draft, response.clone()) }
    const expected = expectedBytes(draft, response)

    // The page is given the original then, because a rebuilt response loses its address and its compiled code.
    const isCode =
      this.#delivery.mayCompile(response, storable.request) && canSaveNative(this.#store, response)
    const original = draft.native || isCode ? response.clone() : undefined
    const finish = (chunks: Chunk[] | Reason): Saved | Promise<Saved> => {
      if (typeof chunks === 'string') return dropped(chunks)
      const body = join(chunks)
      const isWhole = expected === undefined || sizeOf(body) === expected
      return isWhole ? this.#saveBody(storable, body, original) : dropped('incomplete')
    }
    let settle!: (saved: Saved | Promise<Saved>) => void
    const saved = new Promise<Saved>((resolve) => (settle = resolve))
      .catch((error: unknown) => {
        this.#reporter.exception(error)
        return dropped('error')
      })
      // A copy that was not needed would keep the body in memory. Cancelling a used one fails harmlessly.
      .finally(() => void original?.body?.cancel().catch(() => {}))
    const download = new Download((original ? response.clone() : response).body ?? new Blob().stream(), {
      maxBytes: this.#store.maxEntryBytes,
      reservedBytes: expected ?? 0,
      reserve: (bytes) => this.#store.reserve(bytes),
      lend: this.#delivery.lend,
      // The browser races a page with such a name against the network, and cancels our answer if that wins.
      isWanted: () => isBackground() || isSignOut(storable.request.raw),
      onEnd: (chunks) => settle(finish(chunks)),
    })
    if (!original) return { saved, download }
    void download.run()
    return { saved }
  }

  async #saveBody(storable: Storable, body: Body, original?: Response): Promise<Saved> {
    const { request, fetched, draft, stored } = storable
    const bodyBytes = sizeOf(body)
    const entry: Entry = { ...draft, bodyBytes, fetchMs: Date.now() - fetched.requestedAt }
    if (draft.spans && bodyBytes < draft.length) return savePart(this.#store, request, entry, asBlob(body))
    entry.length = bodyBytes
    delete entry.spans
    const isNews = storable.isBackground() && !!stored && (await this.#differs(stored, entry, body))
    let saved: Saved | undefined
    if (original && (entry.native || bodyBytes >= MIN_CODE_BYTES))
      saved = await this.#saveNative(storable, { native: 'code', ...entry }, original)
    if (!saved || (!saved.entry && !entry.native)) saved = this.#saveEntry(storable, { ...entry, body })
    if (!isNews || !saved.entry) return saved
    // Other tabs read the disk, so they hear of the change once it is there.
    const written = saved.written.finally(() => this.#reporter.emit('entrychange', { url: request.url }))
    return { ...saved, written }
  }

  /** A copy that gives way to an error is announced when it is retired. */
  async #differs(stored: Entry, entry: Entry, body: Body): Promise<boolean> {
    if (stored.status !== entry.status) return stored.status >= 400 && entry.status < 400
    return !(await isSameContent(this.#store, stored, entry, body))
  }

  #saveEntry({ request, fetched, stored }: Storable, entry: Entry): Saved {
    return save(this.#store, request, entry, stored, fetched.isRelayed ? 'memory' : 'both')
  }

  async #saveNative(storable: Storable, entry: Entry, response: Response): Promise<Saved> {
    try {
      return await saveNative(this.#store, entry, response, (hiddenBytes) => {
        if (hiddenBytes <= MAX_PADDED_BYTES) return this.#saveEntry(storable, entry)
        if (hiddenBytes > this.#store.maxEntryBytes) return dropped('too-large')
        return this.#saveEntry(storable, { ...entry, bodyBytes: hiddenBytes })
      })
    } catch (error) {
      this.#reporter.storageFault(error)
      return dropped('storage-error')
    }
  }
}

function expectedBytes({ spans }: Entry, response: Response): number | undefined {
  if (!response.body) return 0
  const span = spans?.[0]
  return span ? span[1] - span[0] : declaredLength(response)
}
