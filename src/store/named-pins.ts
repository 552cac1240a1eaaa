import { fits } from './batch.js'
import type { BatchQueue, Refusal } from './batch-queue.js'
import type { Change } from './changes.js'
import { BATCH, type Database, Unavailable } from './database.js'
import type { DiskReader } from './disk-reader.js'
import { type DiskOptions, type DiskWriter, isQuotaError } from './disk-writer.js'
import { type Head, type HeadRecord, tag } from './entry.js'
import { evict, toRecord } from './eviction.js'
import type { Ledger } from './ledger.js'
import { PIECES, piecesOf } from './pieces.js'
import { startingWith } from './queries.js'

/** What named pins need of the store. */
interface PinnedStore {
  readonly options: DiskOptions & { onFault: (error: unknown) => void }
  readonly database: Database
  readonly diskReader: DiskReader
  readonly diskWriter: DiskWriter
  readonly queue: BatchQueue
  readonly hasDisk: boolean
  readonly isDestroyed: boolean
  change(changes: Change[]): Promise<void>
}

/** Pins that have a holder, so that an entry stays until its last holder lets go, and the large bodies that they hold. */
export class NamedPins {
  readonly #tiers: PinnedStore
  #refusesBlobs = false

  constructor(tiers: PinnedStore) {
    this.#tiers = tiers
  }

  heldBy(holder: string): Promise<Head[]> {
    return this.#tiers.diskReader.list({ by: 'holder', holder })
  }

  idsHeldBy(holder: string): Promise<string[]> {
    return this.#tiers.diskReader.idsTagged(tag.holder(holder))
  }

  /**
   * Releases a holder's pins on the given entries, by default on all of them. Entries that nothing else pins are
   * deleted.
   */
  async release(holder: string, ids?: string[]): Promise<void> {
    const { queue, diskWriter } = this.#tiers
    await queue.flush()
    const all = ids ?? (await this.idsHeldBy(holder))
    const releaseOne = (ledger: Ledger, record: HeadRecord | undefined): void => {
      const holders = record?.holders?.filter((other) => other !== holder)
      if (!record || !holders) return
      if (!holders.length && record.isOnlyHeld) ledger.remove(record)
      else ledger.put(toRecord({ ...record, holders }, ledger.totals.floor), record)
    }
    for (let i = 0; i < all.length; i += BATCH) {
      await diskWriter.remove('strict', async (ledger) => {
        const values = await Promise.all(all.slice(i, i + BATCH).map((id) => ledger.heads.get(id)))
        for (const value of values) releaseOne(ledger, ledger.sound(value))
      })
    }
    if (all.length) await this.#tiers.change([{ action: 'outdate', selection: { by: 'holder', holder } }])
  }

  /**
   * Appends bytes to a body that is stored in pieces, and takes room for its whole `length`. When `at` is 0, the head
   * replaces any record with the same id. A later append is refused if the record has been deleted.
   */
  async append(head: Head, at: number, chunks: Uint8Array<ArrayBuffer>[]): Promise<Refusal | undefined> {
    const { diskWriter, options, hasDisk, isDestroyed } = this.#tiers
    if (!hasDisk || isDestroyed) return options.diskBytes === 0 ? 'over-budget' : 'storage-error'
    const budgets = await diskWriter.budgets()
    const blob = new Blob(chunks)
    const pieceBytes = at + blob.size
    const write = async (): Promise<Refusal | undefined> => {
      const piece = this.#refusesBlobs ? await blob.arrayBuffer() : blob
      return diskWriter.transact('relaxed', async (ledger) => {
        const old = ledger.sound(await ledger.heads.get(head.id))
        if (at && (old?.bodyId !== head.bodyId || old.pieceBytes !== at)) return 'overtaken'
        const record = toRecord({ ...head, pieceBytes, length: Math.max(head.length, pieceBytes) }, 0)
        if (!fits(ledger, budgets, record, old ? [old] : [])) return 'over-budget'
        ledger.put(record, old, at ? undefined : new ArrayBuffer(0))
        if (blob.size) ledger.putPiece(head.bodyId, at, piece)
        if (record.weight !== old?.weight) await evict(ledger, budgets)
        return undefined
      })
    }
    try {
      return await diskWriter.makingRoom(blob.size, write).catch((error: unknown) => {
        // WebKit refuses Blobs in private windows, with an error that doesn't say so.
        if (this.#refusesBlobs || error instanceof Unavailable || isQuotaError(error)) throw error
        this.#refusesBlobs = true
        return diskWriter.makingRoom(blob.size, write).catch((second: unknown) => {
          this.#refusesBlobs = false
          throw second
        })
      })
    } catch (error) {
      options.onFault(error)
      return 'storage-error'
    }
  }

  /** Deletes the pieces whose record an earlier release has removed, or which was damaged. */
  sweep(): Promise<void> {
    return this.#tiers.database.run(async (db) => {
      const transaction = db.transaction(['heads', 'bodies'], 'readwrite')
      const [heads, bodies] = [transaction.objectStore('heads'), transaction.objectStore('bodies')]
      const sweepAll = async (): Promise<void> => {
        const bodyIds = new Set(
          (await bodies.getAllKeys(startingWith(PIECES))).map((key) => key.split(' ')[1]!),
        )
        for (const bodyId of bodyIds)
          if (!(await heads.index('tags').getKey(tag.pieces(bodyId)))) await bodies.delete(piecesOf(bodyId))
      }
      await Promise.all([sweepAll(), transaction.done])
    })
  }
}
