import { type IDBPObjectStore, type IDBPTransaction, unwrap } from 'idb'
import type { Connection, Schema } from './database.js'
import { type HeadRecord, isSound } from './entry.js'
import { pieceKey, piecesOf } from './pieces.js'
import { isTotals, noTotals, noUsage, type Usage } from './totals.js'

const STORES = ['heads', 'bodies', 'meta'] as const
type Transaction = IDBPTransaction<Schema, typeof STORES, 'readwrite'>

/**
 * A write transaction in which the totals follow every change to a record. Several contexts write at once,
 * so the totals are read and written here, and never kept in memory.
 *
 * Writes go to the unwrapped stores: their failure aborts the transaction, and needs no promise each.
 */
export class Ledger {
  readonly heads: IDBPObjectStore<Schema, typeof STORES, 'heads', 'readwrite'>
  readonly meta: IDBPObjectStore<Schema, typeof STORES, 'meta', 'readwrite'>
  totals = noTotals()
  /** Bodies to delete from Cache Storage once the transaction has committed. */
  readonly releasedBodies = new Set<string>()
  readonly #heads: IDBObjectStore
  readonly #bodies: IDBObjectStore
  #needsRecount = false
  #changed = false

  private constructor(transaction: Transaction) {
    this.heads = transaction.objectStore('heads')
    this.meta = transaction.objectStore('meta')
    this.#heads = unwrap(transaction).objectStore('heads')
    this.#bodies = unwrap(transaction).objectStore('bodies')
  }

  /** With `keepsTotals` false it puts no totals, and leaves the next transaction to add them up. */
  static async run<T>(
    db: Connection,
    durability: IDBTransactionDurability,
    work: (ledger: Ledger) => Promise<T>,
    keepsTotals = true,
  ): Promise<[T, Ledger]> {
    const transaction = db.transaction(STORES, 'readwrite', { durability })
    const ledger = new Ledger(transaction)
    const working = ledger.#work(work, keepsTotals)
    try {
      return [(await Promise.all([working, transaction.done]))[0], ledger]
    } catch (error) {
      try {
        transaction.abort()
      } catch {
        // It has ended already.
      }
      throw transaction.error ?? error
    }
  }

  /** The record, if it is sound. A damaged one is deleted. */
  sound(value: unknown): HeadRecord | undefined {
    if (value === undefined || isSound(value)) return value
    const { id } = value as HeadRecord
    this.#heads.delete(id)
    this.#bodies.delete(id)
    this.#needsRecount = true
    return undefined
  }

  /** `old` is the record with the same id. `body` may be left out where it is native or unchanged. */
  put(record: HeadRecord, old: HeadRecord | undefined, body?: Blob | ArrayBuffer): void {
    if (old) this.#count(old, -1)
    if (old && old.bodyId !== record.bodyId) this.#dropBody(old)
    this.releasedBodies.delete(record.bodyId)
    this.#count(record, 1)
    this.#heads.put(record)
    if (body) this.#bodies.put(body, record.id)
  }

  putPiece(bodyId: string, at: number, piece: Blob | ArrayBuffer): void {
    this.#bodies.put(piece, pieceKey(bodyId, at))
  }

  /** `heir` is a record that takes its place, and may take over its pieces. */
  remove(record: HeadRecord, heir?: HeadRecord): void {
    this.#count(record, -1)
    this.#dropBody(record, heir?.bodyId === record.bodyId)
    this.#heads.delete(record.id)
  }

  usage(region: string | undefined): Usage {
    return region === undefined ? this.totals : (this.totals.regions.get(region) ?? noUsage())
  }

  async #work<T>(work: (ledger: Ledger) => Promise<T>, keepsTotals: boolean): Promise<T> {
    const stored = await this.meta.get('totals')
    if (isTotals(stored)) this.totals = stored
    else await this.#recount()
    const result = await work(this)
    if (this.#needsRecount) await this.#recount()
    if (this.#changed) await (keepsTotals ? this.meta.put(this.totals, 'totals') : this.meta.delete('totals'))
    return result
  }

  /** A damaged record can't say what it weighed, so the totals are added up afresh. */
  async #recount(): Promise<void> {
    this.totals = { ...noTotals(), floor: this.totals.floor }
    this.#changed = true
    for (let after: IDBKeyRange | undefined; ;) {
      const values = await this.heads.getAll(after, 1000)
      if (!values.length) break
      for (const value of values) if (this.sound(value)) this.#count(value, 1)
      after = IDBKeyRange.lowerBound(values.at(-1)!.id, true)
    }
    this.#needsRecount = false
  }

  #dropBody(record: HeadRecord, keepsPieces = false): void {
    if (record.pieceBytes !== undefined && !keepsPieces) this.#bodies.delete(piecesOf(record.bodyId))
    if (record.native) this.releasedBodies.add(record.bodyId)
    else this.#bodies.delete(record.id)
  }

  #count({ weight, pinned, region }: HeadRecord, sign: number): void {
    const usages: Usage[] = [this.totals]
    if (region !== undefined) {
      usages.push(this.usage(region))
      this.totals.regions.set(region, usages[1]!)
    }
    for (const usage of usages) {
      usage.entries += sign
      usage.bytes += sign * weight
      if (pinned) usage.pinnedBytes += sign * weight
    }
    if (usages[1]?.entries === 0) this.totals.regions.delete(region!)
    this.#changed = true
  }
}
