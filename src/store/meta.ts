import type { Mark } from './changes.js'
import { standInHead, UNKNOWN_OWNER } from './entry.js'
import { metaDeletedBy, ownedMeta, startingWith } from './queries.js'
import type { Tiers } from './tiers.js'

/** A value whose name starts with this is deleted along with all entries, by every release. */
export const UNTIL_CLEARED = `${ownedMeta(null)}\n`

/** Lasting values that are too large for every start to read. */
export class Meta {
  readonly #tiers: Tiers
  readonly #owned = new Map<string, Promise<unknown>>()

  constructor(tiers: Tiers) {
    this.#tiers = tiers
    tiers.onChange = (change) => {
      const names = metaDeletedBy(change)
      // The disk may not have taken the change yet, so it must not be read again.
      for (const name of this.#owned.keys())
        if (names?.includes(name)) this.#owned.set(name, Promise.resolve())
    }
  }

  get(name: string): Promise<unknown> {
    return this.#tiers.diskReader.meta(name)
  }

  async set(name: string, value: unknown): Promise<void> {
    const { diskWriter, database } = this.#tiers
    await diskWriter.makingRoom(1000, () => database.run((db) => db.put('meta', value, name)))
  }

  /** The values whose names start with a prefix. */
  all(prefix: string): Promise<unknown[]> {
    return this.#tiers.database.read('meta', (store) => store.getAll(startingWith(prefix)))
  }

  count(prefix: string): Promise<number> {
    return this.#tiers.database.read('meta', (store) => store.count(startingWith(prefix)))
  }

  delete(name: string): Promise<void> {
    return this.#tiers.database.run((db) => db.delete('meta', name))
  }

  /**
   * Reads the one value that each partition keeps, which is deleted with its entries. Like an entry, the value may be
   * lost, so a storage fault gives undefined.
   */
  getOwned(owner: string | null): Promise<unknown> {
    const name = ownedMeta(owner)
    const read = (): Promise<unknown> => this.get(name).catch(() => undefined)
    if (!this.#owned.has(name) && this.#tiers.isWritable) this.#owned.set(name, read())
    return this.#owned.get(name) ?? Promise.resolve()
  }

  /** Stores a partition's value, unless the partition's entries have been deleted since `mark`. */
  async setOwned(owner: string | null, value: unknown, mark: Mark): Promise<void> {
    const { log, database, isWritable, options } = this.#tiers
    if (log.overtook(mark, standInHead('', owner), 'purges')) return
    this.#owned.set(ownedMeta(owner), Promise.resolve(value))
    if (isWritable && owner !== UNKNOWN_OWNER)
      await database.run((db) => db.put('meta', value, ownedMeta(owner))).catch(options.onFault)
  }
}
