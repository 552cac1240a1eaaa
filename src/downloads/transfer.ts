import { destinationOf } from '../http/media-type.js'
import { parseContentRange } from '../http/range.js'
import { cancelBody, declaredLength, reasonPhrase } from '../http/syntax.js'
import type { Fields, Reason } from '../http/types.js'
import { validatorsOf } from '../http/validation.js'
import { asNetworkFailure } from '../origin/failures.js'
import type { Fetched } from '../origin/send.js'
import type { Lookup } from '../pipeline/look-up.js'
import { discardBody, draftToKeep, updateCache } from '../pipeline/update.js'
import type { CacheRequest } from '../request/cache-request.js'
import type { Outcome, VerbParts } from '../verbs/fetch-to-save.js'
import { type FileParts, PIECE_BYTES, UnfinishedFile, type UnfinishedHead } from './unfinished-file.js'

/** On a slow connection, what has arrived is written this often. */
const FLUSH_EVERY_MS = 1000
/** A connection that has brought nothing for this long is taken to be cut. */
const SILENCE_MS = 60_000

export interface TransferOptions {
  /** What an earlier try left of the file. */
  unfinished: UnfinishedHead | undefined
  /** Runs what needs a connection, once one is free. */
  connected: <T>(work: () => Promise<T>) => Promise<T>
  onBytes(received: number, total: number | undefined): void
}

/** What is left to do once the connection is free again. */
type Rest = () => Promise<Outcome>

/** Brings one file of a download to the disk, from where an earlier try left it if the server allows. */
export class Transfer {
  readonly #parts: VerbParts & FileParts
  readonly #request: CacheRequest
  readonly #lookup: Lookup
  readonly #options: TransferOptions
  readonly #silent = new AbortController()
  #heardAt = 0
  #file: UnfinishedFile | undefined

  constructor(parts: VerbParts & FileParts, request: CacheRequest, lookup: Lookup, options: TransferOptions) {
    this.#parts = parts
    this.#request = request
    this.#lookup = lookup
    this.#options = options
    this.#file = options.unfinished && new UnfinishedFile(parts, options.unfinished)
  }

  async run(): Promise<Outcome> {
    const rest = await this.#options.connected(async () => {
      const { signal } = this.#request
      const stop = (): void => this.#silent.abort()
      if (signal.aborted) stop()
      signal.addEventListener('abort', stop)
      this.#heardAt = performance.now()
      const timer = setInterval(() => {
        this.#file?.flushIfIdle()
        if (performance.now() - this.#heardAt > SILENCE_MS) stop()
      }, FLUSH_EVERY_MS)
      try {
        return await this.#receive()
      } catch (error) {
        // A partial file that can't be resumed would only take up room, so it is dropped.
        await (this.#file?.validator && this.#file.received ? this.#file.flush() : this.#drop())
        throw error
      } finally {
        clearInterval(timer)
        signal.removeEventListener('abort', stop)
      }
    })
    return rest()
  }

  async #receive(): Promise<Rest> {
    // A server may send less than it is asked for.
    while (this.#file?.validator && this.#file.received) {
      const file = this.#file
      if (file.received === file.head.declared) return this.#finish(file)
      const condition: Fields = this.#request.isSameOrigin ? [['if-range', file.validator!]] : []
      // For another origin `If-Range` would cause a preflight, so only the response's own validator tells.
      const fetched = await this.#fetch([['range', `bytes=${file.received}-`], ...condition])
      const { response } = fetched
      const { status } = response
      if (status !== 206 && status !== 416) return this.#begin(fetched)
      const length = lengthIfContinued(file, response, this.#request.isSameOrigin)
      if (length === undefined) {
        cancelBody(response)
        break
      }
      const before = file.received
      file.head.declared = file.head.length = length
      const reason = await this.#read(file, response)
      if (reason) return this.#refused(reason, status)
      if (file.received === before || file.received > length) break
    }
    const stored = this.#lookup.copy?.entry
    const validators = stored && !stored.native && this.#request.isSameOrigin ? validatorsOf(stored) : []
    // Left to itself the browser would send no-cache, which Express never answers with a 304.
    const fetched = await this.#fetch(
      validators.length ? [...validators, ['cache-control', 'max-age=0']] : [],
    )
    return this.#begin({ ...fetched, isValidation: validators.length > 0 })
  }

  async #fetch(more: Fields): Promise<Fetched> {
    const { fetch, clock, reconnector } = this.#parts
    const { raw } = this.#request
    const requestedAt = clock.now()
    // The browser's cache would hold the file a second time.
    const init = {
      headers: [...raw.headers, ...more],
      cache: 'no-store',
      signal: this.#silent.signal,
    } satisfies RequestInit
    const response = await fetch(raw, init).catch(asNetworkFailure)
    const fetched = { response, requestedAt, receivedAt: clock.now() }
    reconnector.noteResponse(this.#request, fetched)
    return fetched
  }

  /** For a response that is about the whole file. */
  async #begin(fetched: Fetched): Promise<Rest> {
    const [parts, request] = [this.#parts, this.#request]
    const { response } = fetched
    const { status, headers, redirected } = response
    // A redirected page, script or style needs its final URL, but a file such as a video is the same wherever it is
    // kept.
    const needsAddress =
      redirected && /document|script|style/.test(destinationOf(headers.get('content-type')))
    if (status < 400) await this.#drop()
    if (status !== 200 || needsAddress) return this.#storeAsUsual(fetched)

    const statusText = reasonPhrase(response.statusText)
    const seen = redirected ? new Response(null, { status, statusText, headers }) : response
    const draft = await draftToKeep(parts, {
      request,
      fetched: { ...fetched, response: seen },
      stored: this.#lookup.copy?.entry,
    })
    if (typeof draft === 'string') return this.#refused(draft, status, response)
    // Only the origin can say where the redirect leads next time.
    if (redirected) draft.invalid = true
    const length = headers.get('content-length') ?? ''
    const declared = /^\d+$/.test(length) && !headers.has('content-encoding') ? Number(length) : undefined
    const file = (this.#file = UnfinishedFile.begin(parts, draft, request.save!.holder!, declared))
    const reason =
      ((declared ?? 0) > PIECE_BYTES ? await file.flush() : undefined) ?? (await this.#read(file, response))
    if (reason) return this.#refused(reason, status, response)
    // Not every browser fails a body that ends short of its length.
    if (file.received < (declaredLength(response) ?? 0))
      asNetworkFailure(new TypeError('The body ended early.'))
    return this.#finish(file)
  }

  async #read(file: UnfinishedFile, { body }: Response): Promise<Reason | undefined> {
    const reader = body?.getReader()
    file.onProgress = () => this.#options.onBytes(file.progress, file.head.declared)
    for (;;) {
      this.#heardAt = performance.now()
      file.onProgress()
      const chunk = (await reader?.read().catch(asNetworkFailure))?.value
      const refusal = chunk && (await file.add(chunk))
      if (!chunk || refusal) return refusal
    }
  }

  async #storeAsUsual(fetched: Fetched): Promise<Rest> {
    const { status, url } = fetched.response
    const update = await updateCache(this.#parts, this.#request, fetched, this.#lookup, { keepsCopy: true })
    discardBody(update)
    const { entry, written } = await update.saved
    if (entry && status < 400) this.#options.onBytes(entry.length, entry.length)
    return async () => {
      const refusal = await this.#parts.writer.flushed(written)
      return {
        reason: status >= 400 ? 'status' : refusal,
        status,
        ...(refusal === 'redirect' && { redirectedTo: url }),
      }
    }
  }

  #finish(file: UnfinishedFile): Rest {
    file.head.declared = file.received
    this.#options.onBytes(file.progress, file.received)
    return async () => ({ reason: await file.finish(this.#request, this.#lookup.copy?.entry), status: 200 })
  }

  #refused(reason: Reason, status: number, response?: Response): Rest {
    cancelBody(response)
    this.#silent.abort()
    return () => Promise.resolve({ reason, status })
  }

  async #drop(): Promise<void> {
    const file = this.#file
    this.#file = undefined
    await file?.discard()
  }
}

/** The length of the whole, if a response holds the next bytes of the very same version. */
function lengthIfContinued(
  file: UnfinishedFile,
  { status, headers }: Response,
  isSameOrigin: boolean,
): number | undefined {
  const range = parseContentRange(headers.get('content-range'))
  const { declared } = file.head
  const isSameVersion = (headers.get('etag') ?? headers.get('last-modified')) === file.validator
  // CORS hides that the first response was compressed, but its length then differs.
  const isSameLength = declared === undefined ? isSameOrigin : range?.length === declared
  const isNext = status === 206 && range?.span[0] === file.received && !headers.has('content-encoding')
  return isNext && isSameVersion && isSameLength ? range.length : undefined
}
