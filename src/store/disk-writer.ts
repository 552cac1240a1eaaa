import { LATE, within } from '../cache/wait.js'
import { type Applied, applyBatch, type Batch } from './batch.js'
import { affects, type Change, invalidation } from './changes.js'
import { BATCH, type Database, Unavailable } from './database.js'
import { MAX_SMALL_BYTES, readBody } from './body.js'
import { weigh } from './entry.js'
import { type Budgets, evict } from './eviction.js'
import { Ledger } from './ledger.js'
import type { NativeBodies } from './native-bodies.js'
import { candidateIds, metaDeletedBy } from './queries.js'

const DEFAULT_DISK_BYTES = 250e6
const QUOTA_ATTEMPTS = 4
const ESTIMATE_TIMEOUT_MS = 5000

export interface DiskOptions {
  /** Undefined for the default. */
  diskBytes: number | undefined
  regionBytes: Map<string, number>
  /** A page may share the disk with a worker whose budget is larger, so it evicts only for what it writes itself. */
  isGuest: boolean
}

export const isQuotaError = (error: unknown): boolean =>
  (error as Error | null)?.name === 'QuotaExceededError'

/** The transactions that change the disk tier, and the ways to recover when one fails. */
export class DiskWriter {
  readonly #database: Database
  readonly #natives: NativeBodies
  readonly #options: DiskOptions
  #budgets: Promise<Budgets> | undefined
  #refusesBlobs = false
  #isOverBudget = false

  constructor(database: Database, natives: NativeBodies, options: DiskOptions) {
    this.#database = database
    this.#natives = natives
    this.#options = options
  }

  budgets(): Promise<Budgets> {
    const { diskBytes, regionBytes } = this.#options
    return (this.#budgets ??= (async () => ({
      total: diskBytes ?? Math.min(DEFAULT_DISK_BYTES, Math.floor((await quota()) / 2)),
      regions: regionBytes,
    }))())
  }

  async write(batch: Batch): Promise<Applied> {
    const isBound = batch.writes.length > 0 || !this.#options.isGuest || this.#isOverBudget
    const budgets = isBound ? await this.budgets() : { total: Infinity, regions: new Map<string, number>() }
    // The app relies on a pinned entry being there, so its write has to survive a power cut.
    const durability = batch.writes.some(
      ({ pin, holders, entry }) => (pin || holders?.length) && !entry.precached,
    )
      ? 'strict'
      : 'relaxed'
    const attempt = async (): Promise<Applied> => {
      const inlining = batch.writes.map(async ({ entry }) => {
        if (
          !entry.body ||
          entry.pieceBytes !== undefined ||
          (entry.bodyBytes > MAX_SMALL_BYTES && !this.#refusesBlobs)
        )
          return
        batch.buffers.set(entry, await readBody(entry.body))
      })
      await Promise.all(inlining)
      const applied = await this.transact(durability, (ledger) => applyBatch(ledger, batch, budgets))
      this.#isOverBudget = isBound && !applied.isWithinBudget
      return applied
    }
    const bytes = batch.writes.reduce((sum, { entry }) => sum + weigh(entry) - (entry.pieceBytes ?? 0), 0)
    const { generation } = this.#database
    try {
      return await this.makingRoom(bytes, attempt)
    } catch (error) {
      // WebKit refuses Blobs in private windows, with an error that doesn't say so.
      const mayBeRefusal = !(error instanceof Unavailable) && !isQuotaError(error)
      const hasBlobs = batch.writes.some(({ entry }) => entry.body && !batch.buffers.has(entry))
      if (!hasBlobs || !mayBeRefusal || generation !== this.#database.generation) throw error
      this.#refusesBlobs = true
      return this.makingRoom(bytes, attempt).catch((second: unknown) => {
        this.#refusesBlobs = false
        throw second
      })
    }
  }

  /** Tries a write again after evicting, for as long as the quota is full and something can be evicted. */
  async makingRoom<T>(bytes: number, write: () => Promise<T>): Promise<T> {
    for (let attempt = 1; ; attempt++) {
      try {
        return await write()
      } catch (error) {
        if (!isQuotaError(error) || attempt === QUOTA_ATTEMPTS) throw error
        // A write that exceeds the whole quota is not worth emptying the cache for.
        if (bytes > (await quota()) || !(await this.#free(2 * bytes, attempt / QUOTA_ATTEMPTS))) throw error
      }
    }
  }

  /** Deletes or invalidates what the change selects, a batch at a time. */
  async apply(change: Change): Promise<void> {
    const names = metaDeletedBy(change)
    if (names) await this.#database.run((db) => db.delete('meta', names))
    const ids = await this.#database.read('heads', (store) => candidateIds(store, change.selection))
    for (let i = 0; i < ids.length; i += BATCH) {
      const batch = ids.slice(i, i + BATCH)
      const work = (action: Change['action']) => async (ledger: Ledger) => {
        for (const value of await Promise.all(batch.map((id) => ledger.heads.get(id)))) {
          const record = ledger.sound(value)
          if (!record || !affects(change, record)) continue
          if (action === 'delete' && (change.action === 'delete' || !record.pinned)) ledger.remove(record)
          else if (!(change.isByWrite ? record.overwritten : record.invalid))
            ledger.put({ ...record, ...invalidation(change) }, record)
        }
      }
      try {
        await this.makingRoom(batch.length * 1000, () => this.remove('strict', work(change.action)))
      } catch (error) {
        // If the quota leaves no room to mark the copies invalid, they are deleted, so that they can't pass for valid.
        if (!isQuotaError(error)) throw error
        await this.remove('strict', work('delete'))
      }
    }
  }

  /** Evicts the given bytes, or a share of what is unpinned if that is more. Returns whether anything went. */
  async #free(bytes: number, share: number): Promise<boolean> {
    let total: number | undefined
    let freedAny = false
    for (let isDone = false; !isDone;) {
      const result = await this.remove('relaxed', (ledger) => {
        const { totals } = ledger
        total ??= totals.bytes - Math.max(bytes, (totals.bytes - totals.pinnedBytes) * share)
        return evict(ledger, { total: Math.max(0, total), regions: new Map() })
      })
      freedAny ||= result.removed.size > 0
      isDone = result.isDone
    }
    return freedAny
  }

  /** A full quota refuses every transaction that puts anything, even the totals that follow a deletion. */
  remove<T>(durability: IDBTransactionDurability, work: (ledger: Ledger) => Promise<T>): Promise<T> {
    return this.transact(durability, work).catch((error: unknown) => {
      if (!isQuotaError(error)) throw error
      return this.transact(durability, work, false)
    })
  }

  async transact<T>(
    durability: IDBTransactionDurability,
    work: (ledger: Ledger) => Promise<T>,
    keepsTotals = true,
  ): Promise<T> {
    const [result, ledger] = await this.#database.run((db) => Ledger.run(db, durability, work, keepsTotals))
    // The records are gone, so a body that can't be deleted now is left to the sweep.
    await this.#natives.delete(ledger.releasedBodies).catch(() => {})
    return result
  }
}

async function quota(): Promise<number> {
  try {
    const estimate = await within(ESTIMATE_TIMEOUT_MS, navigator.storage.estimate())
    return estimate === LATE ? Infinity : (estimate.quota ?? Infinity)
  } catch {
    // Not every context can estimate. A full quota is then handled when it is met.
    return Infinity
  }
}
