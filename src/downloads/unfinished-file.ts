import { readerOf } from '../http/syntax.js'
import type { Reason } from '../http/types.js'
import { strongValidator } from '../http/validation.js'
import type { Chunk } from '../origin/download.js'
import { save, type SaveParts } from '../pipeline/save.js'
import type { CacheRequest } from '../request/cache-request.js'
import { join } from '../store/body.js'
import { blankHead, type Entry, type Head } from '../store/entry.js'
import type { Store } from '../store/store.js'

/** While the disk keeps up, one piece is on its way there as the next arrives, so a crash loses at most two. */
export const PIECE_BYTES = 3_500_000
/** What we leave unread, Chromium buffers, and throws away if the connection is cut. So we read well ahead of the disk. */
const MAX_UNWRITTEN_BYTES = 48e6
const UNFINISHED = 'unfinished '

/** The record of a file whose pieces are still arriving. No request finds it. This is a stored format. */
export interface UnfinishedHead extends Head {
  /** The entry that the file will become once it is whole. */
  draft: Entry
  /** The length that its response gave, if it gave one. */
  declared: number | undefined
}

export const isUnfinished = ({ id }: Pick<Head, 'id'>): boolean => id.startsWith(UNFINISHED)

export type FileParts = SaveParts & Pick<Store, 'pins' | 'clock'>

/** A response's body on its way to the disk. One that is small and quick becomes an ordinary entry. */
export class UnfinishedFile {
  readonly head: UnfinishedHead
  /** How many bytes have arrived, in this try and the earlier ones. */
  received: number
  /** Is told when `progress` may have grown. */
  onProgress = (): void => {}
  readonly #parts: FileParts
  #written: number
  #chunks: Chunk[] = []
  /** How many bytes have been handed to the disk. */
  #handed: number
  #isOnDisk: boolean
  #openWrites = 0
  #writing: Promise<Reason | undefined> = Promise.resolve(undefined)

  constructor(parts: FileParts, head: UnfinishedHead) {
    this.#parts = parts
    this.head = head
    this.received = this.#handed = this.#written = head.pieceBytes ?? 0
    this.#isOnDisk = head.pieceBytes !== undefined
  }

  static begin(parts: FileParts, draft: Entry, holder: string, declared: number | undefined): UnfinishedFile {
    const { url, owner, bodyId, region } = draft
    const blank = blankHead(`${UNFINISHED}${holder} ${url}`, url, parts.clock)
    // A marker's audience keeps it out of `entries`, in every release.
    const pins = { audience: 'browser unfinished', pinned: true, holders: [holder], isOnlyHeld: true }
    const head = { ...blank, ...pins, owner, bodyId, length: declared ?? 0, draft, declared }
    return new UnfinishedFile(parts, { ...head, ...(region !== undefined && { region }) })
  }

  /** RFC 9110 §13.1.5: what proves that the rest is of the same bytes. A range of a compressed body is no use. */
  get validator(): string | undefined {
    const { draft } = this.head
    return readerOf(draft.headers).get('content-encoding') ? undefined : strongValidator(draft)
  }

  /** What to show as progress. It stays near what is on disk, so that a crash takes little of it back. */
  get progress(): number {
    return Math.min(this.received, this.#written + 2 * PIECE_BYTES)
  }

  /**
   * Adds a chunk, and waits only if the disk has fallen far behind. Returns the reason if the disk has refused a write.
   */
  async add(chunk: Chunk): Promise<Reason | undefined> {
    this.#chunks.push(chunk)
    this.received += chunk.length
    const unwritten = this.received - this.#handed
    if (unwritten < (this.#openWrites ? MAX_UNWRITTEN_BYTES : PIECE_BYTES)) return undefined
    const refusal = await this.#writing
    if (!refusal) void this.flush()
    return refusal
  }

  /** Writes what has arrived. The first time, that takes room for the whole. */
  flush(): Promise<Reason | undefined> {
    const [chunks, at] = [this.#chunks, this.#handed]
    if (this.#isOnDisk && !chunks.length) return this.#writing
    this.#chunks = []
    this.#handed = this.received
    this.#isOnDisk = true
    this.#openWrites++
    const appending = this.#writing.then(
      (refusal) => refusal ?? this.#parts.pins.append(this.head, at, chunks),
    )
    const end = this.received
    return (this.#writing = appending.then((refusal) => {
      this.#openWrites--
      if (!refusal) this.#written = end
      this.onProgress()
      return refusal
    }))
  }

  /** Writes what has arrived, unless the disk is still busy with the last. */
  flushIfIdle(): void {
    if (this.#chunks.length && !this.#openWrites) void this.flush()
  }

  async discard(): Promise<void> {
    await this.#writing
    if (this.#isOnDisk) await this.#parts.writer.discard(this.head)
  }

  /** Makes it an entry. `stored` is the copy that it replaces. */
  async finish(request: CacheRequest, stored: Entry | undefined): Promise<Reason | undefined> {
    const { reader, writer, log } = this.#parts
    const { draft, key, id } = this.head
    const entry = { ...draft, bodyBytes: this.received, length: this.received }
    if (!this.#isOnDisk)
      return writer.flushed(
        save(this.#parts, request, { ...entry, body: join(this.#chunks) }, stored).written,
      )
    const refusal = await this.flush()
    if (refusal) return refusal
    // If the entry was deleted during the download, its pieces are gone too. Any other change only means that the entry
    // must be revalidated.
    const mark = log.mark()
    const pieces = (await reader.read(key, 'last-resort')).find(
      (one) => one.id === id && one.pieceBytes === this.received,
    )
    if (!pieces?.body) return 'overtaken'
    const invalid = pieces.invalid || log.overtook(request.mark, entry, 'purges')
    const whole = { ...entry, invalid, body: pieces.body, pieceBytes: this.received }
    return writer.flushed(save(this.#parts, { ...request, mark }, whole, pieces).written)
  }
}
