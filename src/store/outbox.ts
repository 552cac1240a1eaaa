import type { DBSchema, IDBPDatabase, IDBPObjectStore } from 'idb'
import type { WriteReason } from '../api/types.js'
import { Database } from './database.js'

const MAX_WRITES = 100_000
const MAX_BYTES = 1e9
export const MAX_BODY_BYTES = 100e6

/** All that is kept of a write but its body. This is a stored format: see docs/architecture.md. */
export interface QueuedWrite {
  id: string
  owner: string
  origin: string
  url: string
  init: Required<Pick<RequestInit, 'method' | 'mode' | 'credentials' | 'referrer' | 'referrerPolicy'>> & {
    headers: [string, string][]
  }
  /** A hash of its Authorization, if it had one. */
  credential: string | undefined
  /** The session headers that it had, each with a hash of its value. */
  sessionHeaders?: [name: string, hash: string][]
  /** Whether those may be another user's than its partition's, so that it can only be sent with the same values. */
  isApart?: boolean
  bytes: number
  queuedAt: number
  state: 'waiting' | 'failed'
  attempts: number
  status?: number | undefined
  reason?: WriteReason | undefined
  /** When its back-off ends. */
  retryAt?: number | undefined
  /** When it was redirected to an address that is named like a sign-in. */
  redirectedAt?: number | undefined
}

export interface StoredWrite extends QueuedWrite {
  order: number
  /** Running totals up to and including it. Their differences bound the queue, so that a deletion writes nothing. */
  countSoFar: number
  bytesSoFar: number
}

export type Next = [write: StoredWrite, body: ArrayBuffer | undefined] | undefined

interface Schema extends DBSchema {
  writes: { key: number; value: StoredWrite; indexes: { id: string; line: [string, string, string] } }
  bodies: { key: number; value: ArrayBuffer }
}

type Stores<M extends IDBTransactionMode> = {
  [N in 'writes' | 'bodies']: IDBPObjectStore<Schema, ('writes' | 'bodies')[], N, M>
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
  readonly #database: Database<Schema>

  constructor(scope: string) {
    this.#database = new Database(`carafe-writes-${scope}`, upgrade)
  }

  /** Resolves, once it would outlast a power cut, with whether there was room. */
  add(write: QueuedWrite, body: ArrayBuffer | undefined): Promise<boolean> {
    return this.#change('strict', async (stores) => {
      const { writes, bodies } = stores
      // The connection may have been lost after a first try had committed.
      const [added, first, last] = await Promise.all([
        writes.index('id').getKey(write.id),
        writes.get(IDBKeyRange.lowerBound(0)),
        writes.openCursor(null, 'prev'),
      ])
      if (added) return true
      const countSoFar = (last?.value.countSoFar ?? 0) + 1
      const bytesSoFar = (last?.value.bytesSoFar ?? 0) + write.bytes
      const mayBeFull =
        !!first &&
        (countSoFar - first.countSoFar >= MAX_WRITES ||
          bytesSoFar - first.bytesSoFar + first.bytes > MAX_BYTES)
      if (mayBeFull && !(await hasRoom(stores, write.bytes))) return false
      const order = await writes.add({ ...write, countSoFar, bytesSoFar } as StoredWrite)
      if (body) await bodies.add(body, order)
      return true
    })
  }

  async hasLine(owner: string, origin: string): Promise<boolean> {
    return !!(await this.#database.read('writes', (store) =>
      store.index('line').getKey([owner, 'waiting', origin]),
    ))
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

  /** The first of a line, once the one that was `sent` has left it. If that is undone by a crash, it is sent again. */
  next(owner: string, origin: string, sent?: StoredWrite): Promise<Next> {
    return this.#change('relaxed', async ({ writes, bodies }) => {
      // Starting from the last one spares the index a walk over all that have just been deleted.
      const [following] = await Promise.all([
        sent && writes.get(IDBKeyRange.lowerBound(sent.order, true)),
        sent && writes.delete(sent.order),
        sent && bodies.delete(sent.order),
      ])
      const isNext =
        following?.owner === owner && following.origin === origin && following.state === 'waiting'
      const write = isNext ? following : await writes.index('line').get([owner, 'waiting', origin])
      return write && [write, write.bytes ? await bodies.get(write.order) : undefined]
    })
  }

  async list(owner: string): Promise<StoredWrite[]> {
    const writes = await this.#database.read('writes', (store) =>
      store.index('line').getAll(startingWith(owner)),
    )
    return writes.sort((a, b) => a.order - b.order)
  }

  /** Returns the write as it now is, if the partition still has it. */
  update(owner: string, id: string, changes: Partial<QueuedWrite>): Promise<StoredWrite | undefined> {
    return this.#change('relaxed', async ({ writes }) => {
      const found = await writes.index('id').get(id)
      if (found?.owner !== owner) return undefined
      await writes.put(Object.assign(found, changes))
      return found
    })
  }

  /** Deletes one of a partition's writes, or all. Returns them. */
  delete(owner: string, id?: string): Promise<StoredWrite[]> {
    return this.#change('strict', async ({ writes, bodies }) => {
      const found = await (id
        ? writes.index('id').getAll(id)
        : writes.index('line').getAll(startingWith(owner)))
      const own = found.filter((write) => write.owner === owner)
      await Promise.all(own.flatMap(({ order }) => [writes.delete(order), bodies.delete(order)]))
      return own
    })
  }

  /** Stops using the database, and deletes it unless it holds a write. */
  async close(): Promise<void> {
    if (await this.#database.read('writes', (store) => store.getKey(IDBKeyRange.lowerBound(0))))
      this.#database.close()
    else await this.#database.destroy()
  }

  #change<T>(
    durability: IDBTransactionDurability,
    work: (stores: Stores<'readwrite'>) => Promise<T>,
  ): Promise<T> {
    return this.#database.run(async (db) => {
      const transaction = db.transaction(['writes', 'bodies'], 'readwrite', { durability })
      const stores = { writes: transaction.objectStore('writes'), bodies: transaction.objectStore('bodies') }
      return (await Promise.all([work(stores), transaction.done]))[0]
    })
  }
}

/** The running totals also count writes that have left since the oldest came, so this adds up those that are there. */
async function hasRoom({ writes }: Stores<'readwrite'>, bytes: number): Promise<boolean> {
  if ((await writes.count()) >= MAX_WRITES) return false
  let total = bytes
  for (let page, from = 0; (page = await writes.getAll(IDBKeyRange.lowerBound(from, true), 500)).length;) {
    total += page.reduce((sum, write) => sum + write.bytes, 0)
    from = page.at(-1)!.order
  }
  return total <= MAX_BYTES
}
