import { LATE, within } from '../cache/wait.js'
import {
  type DBSchema,
  deleteDB,
  type IDBPDatabase,
  type IDBPObjectStore,
  openDB,
  type StoreNames,
} from 'idb'
import { backoff } from '../cache/task-queue.js'
import type { HeadRecord } from './entry.js'

/** The stored format. A change to it takes the next number and a migration in `upgrade`. */
const FORMAT = 1
const OPEN_TIMEOUT_MS = 10_000
const WORK_TIMEOUT_MS = 15_000
const DELETE_TIMEOUT_MS = 5000
/** The most records that one transaction changes, so that reads never wait long. */
export const BATCH = 200

export interface Schema extends DBSchema {
  heads: {
    key: string
    value: HeadRecord
    indexes: { rank: number; regionRank: [string, number]; deleteAt: number; tags: string }
  }
  /** Apart from the heads, so that a 304 or a use doesn't write the body again. */
  bodies: { key: string; value: Blob | ArrayBuffer }
  /** Totals and counters, and the precache's current version. */
  meta: { key: string; value: unknown }
  /** The few values that every start reads. */
  state: { key: string; value: { name: string; value: unknown } }
}

export type Connection = IDBPDatabase<Schema>

export function upgrade(db: Connection, from: number): void {
  if (from < 1) {
    const heads = db.createObjectStore('heads', { keyPath: 'id' })
    heads.createIndex('rank', 'rank')
    heads.createIndex('regionRank', ['region', 'rank'])
    heads.createIndex('deleteAt', 'deleteAt')
    heads.createIndex('tags', 'tags', { multiEntry: true })
    db.createObjectStore('bodies')
    db.createObjectStore('meta')
    db.createObjectStore('state', { keyPath: 'name' })
  }
}

/** The database could not be opened or doesn't answer, as opposed to an operation having failed. */
export class Unavailable extends Error {}

/** A connection that reopens when it is lost, and gives way to upgrades and deletions. */
export class Database<S = Schema> {
  readonly isSupported = typeof indexedDB !== 'undefined' && !!indexedDB
  /** Called when the connection is lost: what was read through it may be gone. */
  onLost = (): void => {}
  /** Called when the browser closes the connection, as it does to wipe the origin's storage. */
  readonly onWipe: (() => void)[] = []
  /** How many connections have been lost. */
  generation = 0
  readonly #name: string
  readonly #upgrade: (db: IDBPDatabase<S>, from: number) => void
  #opening: Promise<IDBPDatabase<S> | typeof LATE> | undefined
  #open: IDBPDatabase<S> | undefined
  readonly #working = new Set<(error: Error) => void>()
  #failures = 0
  #retryAt = 0
  #destroyed = false

  constructor(name: string, upgrade: (db: IDBPDatabase<S>, from: number) => void) {
    this.#name = name
    this.#upgrade = upgrade
  }

  async run<T>(work: (db: IDBPDatabase<S>) => Promise<T>): Promise<T> {
    const db = this.#open ?? (await this.#connect())
    try {
      return await this.#watch(db, work(db))
    } catch (error) {
      if (error instanceof Unavailable) throw error
      // Not every browser fires `close` when a connection dies. Then it refuses transactions.
      if ((error as Error | null)?.name !== 'InvalidStateError' && db === this.#open) throw error
      this.#lose(db)
      const next = await this.#connect()
      return this.#watch(next, work(next))
    }
  }

  /** Reads one store. idb's own shortcuts leave the end of their transaction unobserved, which an abort makes an error. */
  read<N extends StoreNames<S>, T>(
    name: N,
    work: (store: IDBPObjectStore<S, [N], N>) => Promise<T>,
  ): Promise<T> {
    return this.run((db) => {
      const transaction = db.transaction(name)
      // A failure reaches us through the requests.
      transaction.done.catch(() => {})
      return work(transaction.objectStore(name))
    })
  }

  /** Stops using the database, and deletes it. */
  async destroy(): Promise<void> {
    this.close()
    if (this.isSupported) await within(DELETE_TIMEOUT_MS, deleteDB(this.#name))
  }

  close(): void {
    this.#destroyed = true
    if (this.#open) this.#lose(this.#open)
  }

  /** When Chromium closes a connection by force, some of its transactions never end. Nothing may wait for ever. */
  #watch<T>(db: IDBPDatabase<S>, working: Promise<T>): Promise<T> {
    return new Promise((resolve, reject) => {
      const timer = setTimeout(() => {
        this.#lose(db)
        reject(new Unavailable('A transaction did not answer in time.'))
      }, WORK_TIMEOUT_MS)
      this.#working.add(reject)
      void working.then(resolve, reject).finally(() => {
        clearTimeout(timer)
        this.#working.delete(reject)
      })
    })
  }

  async #connect(): Promise<IDBPDatabase<S>> {
    if (!this.isSupported) throw new Unavailable('IndexedDB is not available.')
    if (this.#destroyed) throw new Unavailable('The cache was removed.')
    if (this.#retryAt && Date.now() >= this.#retryAt) {
      this.#opening = undefined
      this.#retryAt = 0
    }
    // All callers share one deadline, or each queued write would wait out its own in turn. If the database opens after
    // the deadline, the connection is still used.
    const db = await (this.#opening ??= within(OPEN_TIMEOUT_MS, this.#openNow()))
    if (db === LATE) throw new Unavailable('The database did not open in time.')
    return db
  }

  async #openNow(): Promise<IDBPDatabase<S>> {
    try {
      const lose = (): void => this.#lose(db)
      const terminated = (): void => {
        lose()
        for (const reject of this.#working) reject(new Error('The browser closed the database.'))
        this.#working.clear()
        for (const listener of this.onWipe) listener()
      }
      const db: IDBPDatabase<S> = await openDB<S>(this.#name, FORMAT, {
        upgrade: this.#upgrade,
        blocking: lose,
        terminated,
      })
      this.#failures = 0
      return (this.#open = db)
    } catch (cause) {
      this.#retryAt = Date.now() + backoff(++this.#failures, 100)
      const isNewer = (cause as Error).name === 'VersionError'
      const why = isNewer ? 'a newer release wrote it, so it is left as it is.' : String(cause)
      throw new Unavailable(`The database can't be opened: ${why}`, { cause })
    }
  }

  #lose(db: IDBPDatabase<S>): void {
    db.close()
    if (db !== this.#open) return
    this.#open = this.#opening = undefined
    this.generation++
    this.onLost()
  }
}
