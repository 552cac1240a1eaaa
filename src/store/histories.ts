import type { Change } from './changes.js'
import type { Database } from './database.js'

const PREFIX = 'history'

/** Null stands for what every partition shares. */
const nameOf = (owner: string | null): string => (owner === null ? PREFIX : `${PREFIX} ${owner}`)

/** What has been learnt from each partition's visits. It lies in `meta`, and is deleted with the partition's entries. */
export class Histories {
  readonly #database: Database
  readonly #held = new Map<string, Promise<unknown>>()

  constructor(database: Database) {
    this.#database = database
  }

  get(owner: string | null, readsDisk: boolean): Promise<unknown> {
    const name = nameOf(owner)
    // Without it, a visit is only slower.
    if (!this.#held.has(name) && readsDisk)
      this.#held.set(
        name,
        this.#database.read('meta', (store) => store.get(name)).catch(() => undefined),
      )
    return this.#held.get(name) ?? Promise.resolve()
  }

  async set(owner: string | null, value: unknown, writesDisk: boolean): Promise<void> {
    this.#held.set(nameOf(owner), Promise.resolve(value))
    if (writesDisk) await this.#database.run((db) => db.put('meta', value, nameOf(owner)))
  }

  apply(change: Change): void {
    const names = historiesDeletedBy(change)
    // The disk may not have taken the change yet, so it must not be read again.
    for (const name of this.#held.keys()) if (names?.includes(name)) this.#held.set(name, Promise.resolve())
  }
}

export function historiesDeletedBy({ action, selection }: Change): IDBKeyRange | undefined {
  if (action !== 'delete' || typeof IDBKeyRange === 'undefined') return undefined
  if (selection.by === 'all') return IDBKeyRange.bound(PREFIX, `${PREFIX}!`)
  return selection.by === 'owner' ? IDBKeyRange.only(nameOf(selection.owner)) : undefined
}
