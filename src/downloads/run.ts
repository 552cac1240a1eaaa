import { explain } from '../api/explain.js'
import type { TaskQueue } from '../cache/task-queue.js'
import type { Reason } from '../http/types.js'
import type { Head } from '../store/entry.js'
import type { Store } from '../store/store.js'
import type { VerbParts } from '../verbs/fetch-to-save.js'
import { saveUrl } from '../verbs/save-url.js'
import { type DownloadRecord, infoOf, type Records } from './records.js'
import { Transfer } from './transfer.js'
import { isUnfinished, PIECE_BYTES, type UnfinishedHead } from './unfinished-file.js'

/**
 * More files are in progress than there are connections, so that small files are written in batches while the next ones
 * arrive.
 */
const LANES = 24
const MAX_FAILURES = 100
/** After this many network errors in a row, the rest would fail too. */
const OUTAGE = 8
const ANNOUNCE_EVERY_MS = 50
const SAVE_EVERY_MS = 2000

export interface RunParts extends VerbParts, Pick<Store, 'pins'> {
  records: Records
  /** The connections that all downloads share. */
  connections: TaskQueue
}

/** One pass over a download's URLs, which fetches those that it doesn't hold yet. */
export class Run {
  readonly record: DownloadRecord
  readonly #parts: RunParts
  readonly #signal: AbortSignal
  #errorsInARow = 0
  #isHopeless = false
  #announcedAt = -Infinity
  #savedAt = performance.now()
  #timer: ReturnType<typeof setTimeout> | undefined

  constructor(parts: RunParts, record: DownloadRecord, signal: AbortSignal) {
    this.#parts = parts
    this.record = { ...record, failures: [], needsSignIn: false }
    this.#signal = signal
  }

  /** A run that is stopped leaves the state as it was, for whoever stopped it to set. */
  async toEnd(urls: string[]): Promise<void> {
    const { pins, records, reporter } = this.#parts
    const { record } = this
    const [wanted, unfinished] = await this.#takeStock(urls)
    this.#announce()
    let next = 0
    const lane = async (): Promise<void> => {
      while (next < wanted.length && !this.#signal.aborted && !this.#isHopeless) {
        const url = wanted[next++]!
        await this.#saveFile(url, unfinished.get(url))
      }
    }
    await Promise.all(Array.from({ length: LANES }, lane))
    clearTimeout(this.#timer)
    if (!this.#signal.aborted) record.state = record.done === record.total ? 'complete' : 'failed'
    if (record.state === 'complete') record.held = (await pins.idsHeldBy(record.id)).length
    // On a full disk the caller still has to hear what failed.
    await records.put(record).catch(reporter.storageFault)
    if (!this.#signal.aborted) reporter.emit('downloadchange', infoOf(record))
  }

  /** Counts what is on disk, and lets go of what is no longer on the list. Returns what is left to fetch. */
  async #takeStock(urls: string[]): Promise<[wanted: string[], unfinished: Map<string, UnfinishedHead>]> {
    const { pins } = this.#parts
    const { record } = this
    const listed = new Set(urls)
    // Offline, /docs leads to a stored /docs/.
    const listedAs = ({ url }: Head): string => (listed.has(url) ? url : url.replace(/\/$/, ''))
    const heads = await pins.heldBy(record.id)
    const whole = new Map(heads.filter((head) => !isUnfinished(head)).map((head) => [listedAs(head), head]))
    const isUseful = (head: Head): boolean =>
      listed.has(listedAs(head)) && !(isUnfinished(head) && whole.has(listedAs(head)))
    await pins.release(
      record.id,
      heads.filter((head) => !isUseful(head)).map(({ id }) => id),
    )
    const useful = heads.filter(isUseful)
    const wanted = urls.filter((url) => !whole.has(url))
    record.total = urls.length
    record.done = urls.length - wanted.length
    record.bytes = useful.reduce((sum, head) => sum + (head.pieceBytes ?? head.length), 0)
    record.totalBytes = useful.reduce((sum, head) => sum + head.length, 0)
    return [
      wanted,
      new Map(useful.filter(isUnfinished).map((head) => [listedAs(head), head as UnfinishedHead])),
    ]
  }

  async #saveFile(url: string, unfinished: UnfinishedHead | undefined): Promise<void> {
    const parts = this.#parts
    const { record } = this
    const counted = { bytes: unfinished?.pieceBytes ?? 0, total: unfinished?.length ?? 0 }
    const onBytes = (bytes: number, declared = 0): void => {
      const total = Math.max(bytes, declared)
      record.bytes += bytes - counted.bytes
      record.totalBytes += total - counted.total
      Object.assign(counted, { bytes, total })
      this.#announce()
    }
    let status: number | undefined
    const connected = <T>(work: () => Promise<T>): Promise<T> =>
      parts.connections.run(() => parts.fetches.inBackground(work))
    const save = (from: UnfinishedHead | undefined): Promise<Reason | undefined> =>
      saveUrl(parts, url, {
        holder: record.id,
        signal: this.#signal,
        onFound: onBytes,
        async transfer(request, lookup) {
          const outcome = await new Transfer(parts, request, lookup, {
            unfinished: from,
            connected,
            onBytes,
          }).run()
          status = outcome.status
          return outcome
        },
      })
    let reason = await save(unfinished)
    // A page's own request for the file, or an invalidation, has come in between.
    if (reason === 'overtaken' && !this.#signal.aborted) reason = await save(undefined)
    if (!reason) record.done++
    else if (this.#signal.aborted) return
    else if (record.failures.length < MAX_FAILURES)
      record.failures.push({ url, reason, message: explain(url, reason, status) })

    record.needsSignIn ||= status === 401
    this.#errorsInARow = reason === 'network-error' ? this.#errorsInARow + 1 : 0
    // Smaller files may still fit where a large one doesn't.
    const isFull =
      reason === 'storage-error' ||
      (reason === 'over-budget' && counted.bytes > 0 && counted.total <= PIECE_BYTES)
    this.#isHopeless ||= isFull || this.#errorsInARow >= OUTAGE
    if (reason && reason !== 'network-error' && !unfinished && counted.total <= PIECE_BYTES)
      onBytes(0, counted.total)
    this.#announce()
  }

  #announce(): void {
    const { reporter, records } = this.#parts
    const now = performance.now()
    const waitMs = this.#announcedAt + ANNOUNCE_EVERY_MS - now
    if (waitMs > 0)
      return void (this.#timer ??= setTimeout(() => ((this.#timer = undefined), this.#announce()), waitMs))
    this.#announcedAt = now
    reporter.emit('downloadchange', infoOf(this.record))
    if (now - this.#savedAt < SAVE_EVERY_MS) return
    this.#savedAt = now
    records.put(this.record).catch(reporter.storageFault)
  }
}
