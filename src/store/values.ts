import type { Database } from './database.js'

/** Something small that outlives a worker. Every start reads it, so its owner can have it without waiting. */
export interface Value<T> {
  get(): T
  /** Whether `get` gives the real value, and not the default for want of it. */
  isKnown(): boolean
  /** Sets it here. It goes to disk with whatever is written next. */
  stage(value: T): void
  /** Sets the value in this context, and resolves once a batch has written it. */
  set(value: T): Promise<void>
  /** Sets it in every context, and writes it now. */
  share(value: T): Promise<void>
  /** Reads it from the disk again, where another context may have saved it before it could tell us. */
  reload(): Promise<void>
  /** Calls back whenever it is set or read, here or by word from another context. */
  onChange(listener: () => void, signal?: AbortSignal): void
}

interface Hooks {
  scheduleWrite(): Promise<void>
  /** Runs a write, and makes room for it if the quota is full. */
  write(work: () => Promise<void>): Promise<void>
  tellPeers(name: string, value: unknown): Promise<unknown>
  onFault(error: unknown): void
}

const kindOf = (value: unknown): string => Object.prototype.toString.call(value)

/** The lasting values, each of which a feature declares for itself. Their names are part of the stored format. */
export class Values {
  isLoaded: boolean
  readonly #database: Database
  readonly #hooks: Hooks
  readonly #held = new Map<string, unknown>()
  /** Values that this context set, heard or read. A slower read must not undo them. */
  readonly #known = new Set<string>()
  readonly #unsaved = new Set<string>()
  readonly #strict = new Set<string>()
  readonly #changes = new EventTarget()
  #loading: Promise<void> | undefined

  constructor(database: Database, hooks: Hooks) {
    this.#database = database
    this.#hooks = hooks
    this.isLoaded = !database.isSupported
  }

  /** A stored value that isn't sound counts as `initial`. One that `isStrict` is written so as to outlast a power cut. */
  declare<T>(
    name: string,
    initial: T,
    { isStrict = false, isSound = (value: T): boolean => kindOf(value) === kindOf(initial) } = {},
  ): Value<T> {
    if (isStrict) this.#strict.add(name)
    const stage = (value: T): void => {
      this.adopt(name, value)
      this.#unsaved.add(name)
    }
    return {
      get: () => {
        const value = this.#held.get(name) as T | undefined
        return value && isSound(value) ? value : initial
      },
      isKnown: () => this.isLoaded || this.#known.has(name),
      stage,
      set: (value) => (stage(value), this.#hooks.scheduleWrite()),
      share: (value) => (stage(value), this.#share(name, value)),
      reload: () => this.#reload(name).catch(this.#hooks.onFault),
      onChange: (listener, signal) => this.#changes.addEventListener(name, listener, signal && { signal }),
    }
  }

  load(): Promise<void> {
    return (this.#loading ??= this.#read().catch((error: unknown) => {
      this.#loading = undefined
      throw error
    }))
  }

  /** Takes a value that another context has saved. */
  adopt(name: string, value: unknown): void {
    this.#held.set(name, value)
    this.#known.add(name)
    // A listener may read other values, which are still being loaded.
    queueMicrotask(() => this.#changes.dispatchEvent(new Event(name)))
  }

  /** After the database was lost, marks every known value to be written again. */
  markUnsaved(): void {
    for (const name of this.#known) this.#unsaved.add(name)
  }

  /** Has the values read from disk again, because this context slept and may have missed changes. */
  forget(): void {
    this.#known.clear()
    this.#loading = undefined
    this.isLoaded = !this.#database.isSupported
  }

  /** Writes the values that are staged, or that the disk has lost or refused. */
  async save(): Promise<void> {
    if (!this.#unsaved.size || !this.#database.isSupported) return
    await this.#database.run(async (db) => {
      const records = [...this.#unsaved].map((name) => ({ name, value: this.#held.get(name) }))
      const durability = records.some(({ name }) => this.#strict.has(name)) ? 'strict' : 'relaxed'
      const transaction = db.transaction('state', 'readwrite', { durability })
      await Promise.all([transaction.done, ...records.map((record) => transaction.store.put(record))])
      for (const { name, value } of records) if (this.#held.get(name) === value) this.#unsaved.delete(name)
    })
  }

  async #share(name: string, value: unknown): Promise<void> {
    try {
      await this.#hooks.write(() => this.save())
    } catch (error) {
      // The old value must not come back with the next start. A deletion needs no room, though it may fail too.
      await this.#database.run((db) => db.delete('state', name)).catch(this.#hooks.onFault)
      throw error
    } finally {
      await this.#hooks.tellPeers(name, value)
    }
  }

  async #reload(name: string): Promise<void> {
    if (!this.#database.isSupported || this.#unsaved.has(name)) return
    const before = this.#held.get(name)
    const record = await this.#database.read('state', (store) => store.get(name))
    if (record && this.#held.get(name) === before) this.adopt(name, record.value)
  }

  async #read(): Promise<void> {
    if (this.isLoaded) return
    for (const { name, value } of await this.#database.read('state', (store) => store.getAll()))
      if (!this.#known.has(name)) this.adopt(name, value)
    this.isLoaded = true
  }
}
