import type { DBSchema, IDBPObjectStore } from 'idb'
import type { KeptAnswer } from '../api/write-content.js'
import type { StoredWrite } from './queued-write.js'

const MAX_WRITES = 100_000
const MAX_BYTES = 1e9
/** The key in `bodies` of the size that the writes' running totals leave out. No write has 0 as its `order`. */
const EXTRA = 0

/**
 * What is stored beside a write. A sent write's body moves here, where an earlier release can't find it and send it
 * again.
 */
export interface Kept {
  answer?: KeptAnswer | undefined
  body?: ArrayBuffer | undefined
}

export interface Size {
  count: number
  bytes: number
}

export interface Schema extends DBSchema {
  writes: { key: number; value: StoredWrite; indexes: { id: string; line: [string, string, string] } }
  /** A write's body is under its `order`, and what is kept beside it under the negative of that. */
  bodies: { key: number; value: ArrayBuffer | Kept | Size }
}

export type Stores<M extends IDBTransactionMode = 'readwrite'> = {
  [N in 'writes' | 'bodies']: IDBPObjectStore<Schema, ('writes' | 'bodies')[], N, M>
}

/**
 * Keeps the queue within its limits during one transaction. It uses an estimate of the queue's size that is never too
 * small, and adds up the writes exactly only when the estimate says that the queue is full.
 */
export class Room {
  readonly #stores: Stores
  #size: Size
  #isExact = false
  #extra: Size
  /** The write with the last place, whose running totals the next one continues. */
  last: StoredWrite | undefined
  readonly first: StoredWrite | undefined

  private constructor(
    stores: Stores,
    first: StoredWrite | undefined,
    last: StoredWrite | undefined,
    extra: Size,
  ) {
    this.#stores = stores
    this.#extra = extra
    this.first = first
    this.last = last
    const count = first && last ? last.countSoFar - first.countSoFar + 1 : 0
    const bytes = first && last ? last.bytesSoFar - first.bytesSoFar + first.bytes : 0
    this.#size = { count: count + extra.count, bytes: bytes + extra.bytes }
  }

  static async read(stores: Stores): Promise<Room> {
    const { writes, bodies } = stores
    const [first, last, extra] = await Promise.all([
      writes.get(IDBKeyRange.lowerBound(0)),
      writes.openCursor(null, 'prev'),
      bodies.get(EXTRA) as Promise<Size | undefined>,
    ])
    if (extra && !first) await bodies.delete(EXTRA)
    return new Room(stores, first, last?.value, (first && extra) ?? { count: 0, bytes: 0 })
  }

  /** Takes room, if there is any. `isExtra` says that no write's running totals will count it. */
  async take({ count, bytes }: Size, isExtra: boolean): Promise<boolean> {
    const fits = (): boolean =>
      this.#size.count + count <= MAX_WRITES && this.#size.bytes + bytes <= MAX_BYTES
    if (!fits() && !this.#isExact) await this.#addUp()
    if (!fits()) return false
    this.#size = { count: this.#size.count + count, bytes: this.#size.bytes + bytes }
    if (!isExtra) return true
    this.#extra = { count: this.#extra.count + count, bytes: this.#extra.bytes + bytes }
    await this.#stores.bodies.put(this.#extra, EXTRA)
    return true
  }

  async #addUp(): Promise<void> {
    const size = { count: 0, bytes: 0 }
    const pageAfter = (order: number): Promise<StoredWrite[]> =>
      this.#stores.writes.getAll(IDBKeyRange.lowerBound(order, true), 500)
    for (let page = await pageAfter(0); page.length; page = await pageAfter(page.at(-1)!.order)) {
      size.count += page.length
      for (const { bytes, keptBytes = 0 } of page) size.bytes += bytes + keptBytes
    }
    this.#size = size
    this.#isExact = true
  }
}
