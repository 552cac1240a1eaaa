import type { Reason } from '../http/types.js'

/** A page that never reads its response must not keep others from being stored for good. */
const UNREAD_TIMEOUT_MS = 60_000

export type Chunk = Uint8Array<ArrayBuffer>

interface Reader {
  controller: ReadableStreamDefaultController<Chunk>
  /** Where it reads from once the download has stopped keeping the body. */
  rest?: ReadableStreamDefaultReader<Chunk>
  isClosed?: boolean
}

export interface DownloadOptions {
  maxBytes: number
  /** Already taken with `reserve`. */
  reservedBytes: number
  reserve(bytes: number): boolean
  /** Returns what to hand to a reader for a chunk that the download also holds. */
  lend(chunk: Chunk): Chunk
  /** Whether to go on when every reader has cancelled. */
  isWanted(): boolean
  /** Called once, before any reader sees the end, so that its next request finds the entry. */
  onEnd(body: Chunk[] | Reason): void
}

/** Gathers a body for the cache while any number of readers stream it. */
export class Download {
  readonly #options: DownloadOptions
  readonly #source: ReadableStream<Chunk>
  readonly #reader: ReadableStreamDefaultReader<Chunk>
  readonly #readers = new Set<Reader>()
  #chunks: Chunk[] = []
  #reservedBytes: number
  #progressAt = performance.now()
  #hasStarted = false
  #isOver = false
  #timer: ReturnType<typeof setTimeout> | undefined

  constructor(source: ReadableStream<Chunk>, options: DownloadOptions) {
    this.#options = options
    this.#reservedBytes = options.reservedBytes
    this.#source = source
    this.#reader = source.getReader()
  }

  /** Whether it is under way, and no chunk has come for this long. */
  isStalled(ms: number): boolean {
    return !this.#isOver && performance.now() - this.#progressAt > ms
  }

  /** The body from its start, or undefined once that is no longer held. */
  open(signal?: AbortSignal): ReadableStream<Chunk> | undefined {
    if (this.#isOver) return undefined
    let reader: Reader
    const stream = new ReadableStream<Chunk>(
      {
        start: (controller) => void (reader = { controller }),
        pull: () => (this.#isOver ? this.#pullAfterEnd(reader) : undefined),
        cancel: (reason) => this.#leave(reader, reason),
      },
      { highWaterMark: 1 },
    )
    for (const chunk of this.#chunks) this.#give(reader!, chunk)
    this.#readers.add(reader!)
    signal?.addEventListener('abort', () => {
      reader.controller.error(signal.reason)
      this.#leave(reader, signal.reason)
    })
    return stream
  }

  /** Starts reading, unless it has started. The first reader opens before this, so that it misses nothing. */
  async run(): Promise<void> {
    if (this.#hasStarted) return
    this.#hasStarted = true
    try {
      let bytes = 0
      for (;;) {
        const { value } = await this.#reader.read()
        if (this.#isOver) return
        if (!value) break
        this.#progressAt = performance.now()
        for (const reader of this.#readers) this.#give(reader, value)
        bytes += value.length
        if (bytes > this.#options.maxBytes) return this.#handOver('too-large')
        if (bytes > this.#reservedBytes) {
          if (!this.#options.reserve(bytes - this.#reservedBytes)) return this.#handOver('busy')
          this.#reservedBytes = bytes
        }
        this.#chunks.push(value)
      }
      this.#end(this.#chunks)
      this.#resumeIdleReaders()
    } catch (error) {
      this.#end('incomplete')
      for (const { controller } of this.#readers) controller.error(error)
      this.#readers.clear()
      this.#releaseIfRead()
    }
  }

  /** Stops the download, unless somebody is reading it. */
  cancel(): void {
    if (this.#readers.size || this.#isOver) return
    this.#end('incomplete')
    this.#reader.cancel().catch(() => {})
  }

  #give({ controller }: Reader, chunk: Chunk): void {
    controller.enqueue(this.#options.lend(chunk))
  }

  #leave(reader: Reader, reason: unknown): void {
    this.#readers.delete(reader)
    this.#releaseIfRead()
    // The stream may have failed already, which no longer concerns anybody.
    if (reader.rest) reader.rest.cancel(reason).catch(() => {})
    else if (!this.#options.isWanted()) this.cancel()
  }

  /** Stops keeping the body. From here on, the readers' own pace draws it from the network. */
  #handOver(reason: Reason): void {
    this.#end(reason)
    this.#reader.releaseLock()
    let source = this.#source
    let left = this.#readers.size
    if (!left) source.cancel().catch(() => {})
    for (const reader of this.#readers) {
      let own = source
      left--
      if (left) [own, source] = source.tee()
      reader.rest = own.getReader()
    }
    this.#resumeIdleReaders()
  }

  /** A stream calls `pull` again only after it gets a chunk. Idle readers have read all theirs, so we pull for them. */
  #resumeIdleReaders(): void {
    for (const reader of this.#readers) {
      if (reader.controller.desiredSize! > 0) {
        this.#pullAfterEnd(reader).catch((error: unknown) => reader.controller.error(error))
      }
    }
  }

  /** The reader has taken all that was queued for it. */
  async #pullAfterEnd(reader: Reader): Promise<void> {
    this.#readers.delete(reader)
    this.#releaseIfRead()
    const chunk = reader.rest && (await reader.rest.read()).value
    if (chunk) reader.controller.enqueue(chunk)
    else if (!reader.isClosed) {
      reader.isClosed = true
      reader.controller.close()
    }
  }

  /** Chunks that a slow page has yet to read take memory too, so the room stays taken until it has. */
  #releaseIfRead(): void {
    if (this.#isOver && !this.#readers.size) this.#release()
  }

  #release(): void {
    clearTimeout(this.#timer)
    this.#options.reserve(-this.#reservedBytes)
    this.#reservedBytes = 0
  }

  #end(body: Chunk[] | Reason): void {
    if (this.#isOver) return
    this.#isOver = true
    this.#chunks = []
    if (this.#readers.size) this.#timer = setTimeout(() => this.#release(), UNREAD_TIMEOUT_MS)
    else this.#release()
    this.#options.onEnd(body)
  }
}
