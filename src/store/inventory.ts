import { type Selection, selects } from './changes.js'
import { addCounts, type Counts } from './counters.js'
import type { DiskReader } from './disk-reader.js'
import type { Head } from './entry.js'
import { noTotals, type Totals } from './ledger.js'
import type { MemoryTier } from './memory-tier.js'
import type { BatchQueue } from './batch-queue.js'

export interface Listed {
  head: Head
  /** Whether memory has the body. */
  isInMemory: boolean
}

export interface Holdings {
  counts: Counts
  memory: { entries: number; bytes: number }
  disk: Totals
}

/** Says what the two tiers hold. A disk that fails counts as empty. */
export class Inventory {
  readonly #memory: MemoryTier
  readonly #reader: DiskReader
  readonly #queue: BatchQueue
  readonly #onFault: (error: unknown) => void

  constructor(memory: MemoryTier, reader: DiskReader, queue: BatchQueue, onFault: (error: unknown) => void) {
    this.#memory = memory
    this.#reader = reader
    this.#queue = queue
    this.#onFault = onFault
  }

  async list(selection: Selection, readsDisk: boolean): Promise<Listed[]> {
    const onDisk = readsDisk ? await this.#afterFlush(() => this.#reader.list(selection)) : []
    const inMemory = new Map(this.#memory.all().map((entry) => [entry.id, entry]))
    const heads = new Map<string, Head>(inMemory)
    for (const head of onDisk ?? []) if (this.#queue.amend(head)) heads.set(head.id, head)
    return [...heads.values()]
      .filter((head) => Date.now() < (head.deleteAt ?? Infinity) && selects(selection, head))
      .map((head) => ({ head, isInMemory: !!inMemory.get(head.id)?.body }))
  }

  async holdings(readsDisk: boolean): Promise<Holdings> {
    const read = (): Promise<[unknown, Totals]> =>
      Promise.all([this.#reader.meta('counts'), this.#reader.totals()])
    const [saved, disk = noTotals()] = (readsDisk ? await this.#afterFlush(read) : undefined) ?? []
    const memory = { entries: this.#memory.all().length, bytes: this.#memory.bytes }
    return { counts: addCounts(saved, this.#queue.counts), memory, disk }
  }

  #afterFlush<T>(read: () => Promise<T>): Promise<T | undefined> {
    return this.#queue
      .flush()
      .then(read)
      .catch((error: unknown) => void this.#onFault(error))
  }
}
