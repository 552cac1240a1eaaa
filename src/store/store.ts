import type { ChangeLog } from './changes.js'
import { Clock } from './clock.js'
import { Meta } from './meta.js'
import type { NamedPins } from './named-pins.js'
import type { ReadTimeout } from './read-timeouts.js'
import { Reader } from './reader.js'
import { type StoreOptions, Tiers } from './tiers.js'
import type { Values } from './values.js'
import { Writer } from './writer.js'

/** One scope's entries. A step takes the part of it that it needs, and only a context's owner takes it whole. */
export class Store {
  /** The name of the database and of the cache in Cache Storage, and the stem of the locks' names. */
  readonly name: string
  readonly hasDisk: boolean
  readonly reader: Reader
  readonly writer: Writer
  readonly log: ChangeLog
  readonly clock: Clock
  readonly values: Values
  readonly meta: Meta
  readonly #tiers: Tiers
  #pins: NamedPins | undefined

  constructor(options: StoreOptions) {
    const tiers = (this.#tiers = new Tiers(options))
    this.name = tiers.name
    this.hasDisk = tiers.hasDisk
    this.reader = new Reader(tiers)
    this.writer = new Writer(tiers)
    this.log = tiers.log
    this.clock = new Clock(tiers.values)
    this.values = tiers.values
    this.meta = new Meta(tiers)
  }

  get pins(): NamedPins {
    return (this.#pins ??= new (this.#tiers.options.loadWriting().NamedPins)(this.#tiers))
  }

  get isDestroyed(): boolean {
    return this.#tiers.isDestroyed
  }

  get isWritable(): boolean {
    return this.#tiers.isWritable
  }

  /** Waits until the stored values are loaded, or until the timeout. */
  readonly ready = async (timeout: ReadTimeout = 'brief'): Promise<void> => {
    if (!this.values.isLoaded) await this.#tiers.inTime(() => this.values.load(), timeout)
  }

  /** Adds a listener for when the browser closes the database, as it does to wipe the origin's storage. */
  onWipe(listener: () => void): void {
    this.#tiers.database.onWipe.push(listener)
  }

  /** Sets the listener for when an entry has been removed as damaged. */
  onDamage(listener: () => void): void {
    this.#tiers.onDamage = listener
  }

  /** Stores nothing from here on. */
  disable(): void {
    this.#tiers.isDestroyed = true
  }

  /** Also deletes all of this scope's data. */
  async destroy(): Promise<void> {
    const { memory, peers, database, natives } = this.#tiers
    this.disable()
    this.#tiers.applyHere({ action: 'delete', selection: { by: 'all' } })
    memory.clear()
    await peers.confirm({ destroyed: true })
    await database.destroy()
    await natives.destroy()
  }

  /** For a page that is being frozen or put in the back-forward cache. */
  sleep(): void {
    this.#tiers.peers.leave()
    if (this.#tiers.queue.length) void this.writer.flush()
  }

  wake(): void {
    this.#tiers.peers.join()
    this.#tiers.applyHere({ action: 'outdate', selection: { by: 'all' } })
    this.values.forget()
  }
}
