import type { Selection } from './changes.js'
import type { Database } from './database.js'

/** An earlier version of the precache that open tabs still use. */
export interface OldVersion {
  /** Each file's URL, and its key in the store. */
  files: Map<string, string>
  clientIds: string[]
  /** Names its mirror, which its tabs' static routes go on using. */
  name?: string
}

/** How the active version of the precache stands. */
export interface PrecacheStatus {
  /** '' until its activation has finished. */
  version: string
  /** Whether a script or style that it needs is missing or was rewritten, so that its pages answer only offline. */
  isForOffline: boolean
  /** Whether the origin turns the visitor away, as a sign-in proxy does. */
  isRefused: boolean
  /** When to try for the files that it lacks, and how often that has been done. */
  mendAt: number
  mends: number
}

export interface Partition {
  /** '' stands for nobody. */
  id: string
  /** When the user last changed, by a new partition or a sign-out. 0 if never. */
  since: number
  /** The same by the origin's clock, where that is far from the device's. */
  sinceAtOrigin?: number
  /** When a user's partition was left for nobody's. */
  leftAt?: number
  /** When the partition was deleted while it was the current one. */
  deletedAt?: number
  /** When a request last went to a sign-out address. */
  signedOutAt?: number
}

/** A write that was left to the browser, and may still be under way. */
export interface UnseenWrite {
  selections: Selection[]
  until: number
  isForm: boolean
}

/** The few values that must outlive a worker, and that every context must agree on. */
export interface Values {
  partition: Partition
  /** Whether anything was ever deleted or invalidated on request. The browser's cache may still hold it. */
  purged: boolean
  clock: { epoch: number; seenAt: number }
  /** Retry-After: under each URL that said so, and under its origin, that URL and until when. */
  holds: Map<string, { url: string; until: number }>
  /** The URLs served stale while offline, each with its destination if a plain GET can refresh it. */
  owed: Map<string, string | null>
  oldVersions: OldVersion[]
  precache: PrecacheStatus
  /** The clients whose page is in the precache but came from the network, and so may be of any version. */
  strays: string[]
  /** By URL. */
  unseenWrites: Map<string, UnseenWrite>
  /** The origins and the URLs, without a query, that the worker's CSP keeps it from fetching. */
  forbidden: string[]
  /** Whether a write was ever queued, which is then looked for even if no rule queues any more. */
  hasQueued: boolean
  /** Hashes of the URLs that `saveVisited` has found it can't store. */
  unsavable: number[]
}

const defaults = (): Values => ({
  partition: { id: '', since: 0 },
  purged: false,
  clock: { epoch: 0, seenAt: 0 },
  holds: new Map(),
  owed: new Map(),
  oldVersions: [],
  precache: { version: '', isForOffline: false, isRefused: false, mendAt: Infinity, mends: 0 },
  strays: [],
  unseenWrites: new Map(),
  forbidden: [],
  hasQueued: false,
  unsavable: [],
})

export class State {
  readonly values = defaults()
  isLoaded: boolean
  readonly #database: Database
  /** Values that this context set, heard or read. A slower read must not undo them. */
  readonly #known = new Set<keyof Values>()
  readonly #unsaved = new Set<keyof Values>()
  #loading: Promise<void> | undefined

  constructor(database: Database) {
    this.#database = database
    this.isLoaded = !database.isSupported
  }

  get knowsPartition(): boolean {
    return this.isLoaded || this.#known.has('partition')
  }

  load(): Promise<void> {
    return (this.#loading ??= this.#read().catch((error: unknown) => {
      this.#loading = undefined
      throw error
    }))
  }

  /** Takes a value that another context has saved. */
  adopt<N extends keyof Values>(name: N, value: Values[N]): void {
    this.values[name] = value
    this.#known.add(name)
  }

  /** Sets a value, for the next `save` to write. */
  stage<N extends keyof Values>(name: N, value: Values[N]): void {
    this.adopt(name, value)
    this.#unsaved.add(name)
  }

  /** After the database was lost, it has to be told again whose partition this is. */
  markUnsaved(): void {
    for (const name of this.#known) this.#unsaved.add(name)
  }

  /** After this context slept, and may have missed changes. */
  forget(): void {
    this.#known.clear()
    this.#loading = undefined
    this.isLoaded = !this.#database.isSupported
  }

  async save(): Promise<void> {
    if (!this.#unsaved.size || !this.#database.isSupported) return
    await this.#database.run(async (db) => {
      const records = [...this.#unsaved].map((name) => ({ name, value: this.values[name] }))
      const durability = this.#unsaved.has('partition') ? 'strict' : 'relaxed'
      const transaction = db.transaction('state', 'readwrite', { durability })
      await Promise.all([transaction.done, ...records.map((record) => transaction.store.put(record))])
      for (const { name, value } of records) if (this.values[name] === value) this.#unsaved.delete(name)
    })
  }

  erase(name: keyof Values): Promise<void> {
    return this.#database.run((db) => db.delete('state', name))
  }

  async #read(): Promise<void> {
    if (this.isLoaded) return
    const records = await this.#database.read('state', (store) => store.getAll())
    for (const { name, value } of records as { name: keyof Values; value: never }[]) {
      if (!this.#known.has(name) && isSound(name, value)) this.adopt(name, value)
    }
    this.isLoaded = true
  }
}

function isSound(name: keyof Values, value: unknown): boolean {
  if (name === 'partition') return typeof (value as Values['partition'] | null)?.id === 'string'
  const kind = (of: unknown): string => Object.prototype.toString.call(of)
  return kind(value) === kind(defaults()[name])
}
