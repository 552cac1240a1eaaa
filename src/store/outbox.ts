import type { IDBPDatabase } from 'idb'
import { Database } from './database.js'
import { Adder } from './outbox-adder.js'
import { type Kept, Room, type Schema, type Stores } from './outbox-limits.js'
import type { QueuedWrite, StoredWrite } from './queued-write.js'

export { isForm, MAX_BODY_BYTES, type QueuedWrite, type StoredWrite } from './queued-write.js'

export type Next = [write: StoredWrite, body: ArrayBuffer | undefined] | undefined

/** What to change in a write. `body` and `answer` replace what is there, and undefined leaves it. */
export interface Revision {
  changes: Partial<QueuedWrite>
  body?: ArrayBuffer | null | undefined
  answer?: Kept['answer']
}

/** Changes to other writes, by their `order`, which are made in the same transaction. Undefined leaves one alone. */
export interface Effects {
  orders: number[]
  change(write: StoredWrite): Partial<QueuedWrite> | undefined
  /** Is filled with the writes that were changed. */
  changed: StoredWrite[]
}

/** Where to look for the next write of a line. */
export interface Search {
  owner: string
  origin: string
  /** Whether a write is to be passed over. */
  skips?: ((write: StoredWrite) => boolean) | undefined
}

function upgrade(db: IDBPDatabase<Schema>, from: number): void {
  if (from < 1) {
    const writes = db.createObjectStore('writes', { keyPath: 'order', autoIncrement: true })
    writes.createIndex('id', 'id')
    writes.createIndex('line', ['owner', 'state', 'origin'])
    db.createObjectStore('bodies')
  }
}

const startingWith = (...parts: string[]): IDBKeyRange => IDBKeyRange.bound(parts, [...parts, []])

/**
 * The writes that wait to be sent. They have a database of their own, which no eviction, `clear` or earlier release
 * touches. A line is one partition's waiting writes to one origin, in order.
 */
export class Outbox {
  /** Grows whenever this context gives a write another URL, or adds one. */
  revision = 0
  readonly #database: Database<Schema>
  readonly #adder: Adder

  constructor(scope: string) {
    this.#database = new Database(`carafe-writes-${scope}`, upgrade)
    this.#adder = new Adder(this.#database)
  }

  /** Adds a write. Resolves with whether there was room, once the write would survive a power cut. */
  add(write: QueuedWrite, body: ArrayBuffer | undefined): Promise<boolean> {
    return this.#adder.add(write, body).finally(() => this.revision++)
  }

  /** Whether a write is in the database although its page was told that it had failed. */
  isRefused({ id }: QueuedWrite): boolean {
    return this.#adder.refused.has(id)
  }

  /** The first write in a state, of one partition's to one origin. */
  first(owner: string, state: QueuedWrite['state'], origin: string): Promise<StoredWrite | undefined> {
    return this.#database.read('writes', (store) => store.index('line').get([owner, state, origin]))
  }

  lastOrder(): Promise<number> {
    return this.#database.read('writes', async (store) => (await store.openKeyCursor(null, 'prev'))?.key ?? 0)
  }

  /** The origins that a partition has lines for. */
  origins(owner: string): Promise<string[]> {
    return this.#database.read('writes', async (store) => {
      const origins: string[] = []
      let cursor = await store.index('line').openKeyCursor(startingWith(owner, 'waiting'), 'nextunique')
      for (; cursor; cursor = await cursor.continue()) origins.push(cursor.key[2])
      return origins
    })
  }

  /**
   * Removes the write `sent`, if given, and returns the line's next write. If a crash undoes the removal, that write is
   * sent again.
   */
  next({ owner, origin, skips }: Search, sent?: StoredWrite, effects?: Effects): Promise<Next> {
    return this.#change('relaxed', async (stores) => {
      const { writes, bodies } = stores
      if (effects) await apply(stores, effects)
      // Starting from the last one spares the index a walk over all that have just been deleted.
      const [following] = await Promise.all([
        sent && writes.get(IDBKeyRange.lowerBound(sent.order, true)),
        sent && remove(stores, sent),
      ])
      let write =
        following?.owner === owner && following.origin === origin && following.state === 'waiting'
          ? following
          : undefined
      if (!write || skips?.(write)) {
        let cursor = await writes.index('line').openCursor([owner, 'waiting', origin])
        while (cursor && skips?.(cursor.value)) cursor = await cursor.continue()
        write = cursor?.value
      }
      return (
        write && [
          write,
          write.bytes ? ((await bodies.get(write.order)) as ArrayBuffer | undefined) : undefined,
        ]
      )
    })
  }

  async list(owner: string): Promise<StoredWrite[]> {
    const writes = await this.#database.read('writes', (store) =>
      store.index('line').getAll(startingWith(owner)),
    )
    return writes.sort((a, b) => a.order - b.order)
  }

  /** One of a partition's writes, with its body and its last answer. */
  read(owner: string, id: string): Promise<[StoredWrite, Kept] | undefined> {
    return this.#database.run(async (db) => {
      const transaction = db.transaction(['writes', 'bodies'])
      // A failure reaches us through the requests.
      transaction.done.catch(() => {})
      const write = await transaction.objectStore('writes').index('id').get(id)
      if (write?.owner !== owner) return undefined
      const bodies = transaction.objectStore('bodies')
      const [body, kept] = await Promise.all([bodies.get(write.order), bodies.get(-write.order)])
      return [write, { body: body as ArrayBuffer | undefined, ...(kept as Kept | undefined) }]
    })
  }

  /**
   * Changes one of a partition's writes, and returns it as it now is. `revise` is given the write and the waiting one that
   * is first in its line, and may throw to leave it as it was. An answer that has no room is kept without its body.
   */
  update(
    owner: string,
    id: string,
    revise: Revision | ((write: StoredWrite, first: StoredWrite | undefined) => Revision),
    {
      effects,
      durability = 'relaxed',
    }: { effects?: Effects | undefined; durability?: IDBTransactionDurability } = {},
  ): Promise<StoredWrite | undefined> {
    return this.#change(durability, async (stores) => {
      const found = await stores.writes.index('id').get(id)
      if (found?.owner !== owner) return undefined
      const revision =
        typeof revise === 'function'
          ? revise(found, await stores.writes.index('line').get([owner, 'waiting', found.origin]))
          : revise
      if (revision.changes.url) this.revision++
      const write = { ...found, ...revision.changes, ...(await replaceContent(stores, found, revision)) }
      await Promise.all([stores.writes.put(write), effects && apply(stores, effects)])
      return write
    })
  }

  applyEffects(effects: Effects): Promise<void> {
    return this.#change('relaxed', (stores) => apply(stores, effects))
  }

  /** Deletes one of a partition's writes, or all. Returns them. */
  delete(owner: string, id?: string): Promise<StoredWrite[]> {
    return this.#change('strict', async (stores) => {
      const { writes } = stores
      const found = await (id
        ? writes.index('id').getAll(id)
        : writes.index('line').getAll(startingWith(owner)))
      const own = found.filter((write) => write.owner === owner)
      await Promise.all(own.map((write) => remove(stores, write)))
      return own
    })
  }

  /** Deletes the answers whose writes an earlier release has removed. */
  sweep(): Promise<void> {
    return this.#change('relaxed', async ({ writes, bodies }) => {
      const keys = await bodies.getAllKeys(IDBKeyRange.upperBound(0, true))
      await Promise.all(keys.map(async (key) => (await writes.getKey(-key)) ?? bodies.delete(key)))
    })
  }

  /** Stops using the database, and deletes it unless it holds a write. */
  async close(): Promise<void> {
    if (await this.lastOrder()) this.#database.close()
    else await this.#database.destroy()
  }

  #change<T>(durability: IDBTransactionDurability, work: (stores: Stores) => Promise<T>): Promise<T> {
    return this.#database.run(async (db) => {
      const transaction = db.transaction(['writes', 'bodies'], 'readwrite', { durability })
      const stores = { writes: transaction.objectStore('writes'), bodies: transaction.objectStore('bodies') }
      return (await Promise.all([work(stores), transaction.done]))[0]
    })
  }
}

function remove({ writes, bodies }: Stores, { order, keptBytes }: StoredWrite): Promise<unknown> {
  return Promise.all([writes.delete(order), bodies.delete(order), keptBytes && bodies.delete(-order)])
}

async function apply({ writes }: Stores, effects: Effects): Promise<void> {
  effects.changed = []
  const changeOne = async (order: number): Promise<void> => {
    const write = await writes.get(order)
    const changes = write && effects.change(write)
    if (changes) await writes.put(effects.changed[effects.changed.push({ ...write, ...changes }) - 1]!)
  }
  await Promise.all(effects.orders.map(changeOne))
}

/** Returns the sizes that have changed. */
async function replaceContent(
  stores: Stores,
  write: StoredWrite,
  { changes, body, answer }: Revision,
): Promise<Partial<QueuedWrite>> {
  const { bodies } = stores
  const { order, keptBytes = 0 } = write
  const grows = async (bytes: number): Promise<boolean> =>
    bytes <= 0 || (await Room.read(stores)).take({ count: 0, bytes }, true)
  if (body !== undefined) {
    const bytes = body?.byteLength ?? 0
    if (!(await grows(bytes - write.bytes)))
      throw new Error('Carafe: the queue has no room for the new body.')
    await (bytes ? bodies.put(body!, order) : bodies.delete(order))
    return { bytes }
  }
  if (!answer && !changes.isSent) return {}
  const sizeOf = (kept: Kept['answer']): number =>
    1 + JSON.stringify(kept?.headers ?? '').length + (kept?.body?.byteLength ?? 0)
  const kept: Kept = {
    answer: answer && ((await grows(sizeOf(answer) - keptBytes)) ? answer : { ...answer, body: null }),
  }
  // An earlier release fails a write whose body is missing, and so can't be made to send this one again.
  if (changes.isSent) kept.body = (await bodies.get(order)) as ArrayBuffer | undefined
  await Promise.all([bodies.put(kept, -order), changes.isSent && bodies.delete(order)])
  return { keptBytes: sizeOf(kept.answer), ...(changes.isSent && { bytes: write.bytes || 1 }) }
}
