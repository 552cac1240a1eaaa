import type { Database } from './database.js'
import { Room, type Schema, type Stores } from './outbox-limits.js'
import type { QueuedWrite } from './queued-write.js'

const MAX_BATCH = { count: 200, bytes: 4e6 }

interface Addition {
  write: QueuedWrite
  body: ArrayBuffer | undefined
  resolve(isAdded: boolean): void
  reject(error: unknown): void
}

/** Adds writes to the queue, many in one transaction. A write that is reported as failed doesn't stay in the queue. */
export class Adder {
  /** Writes whose transaction failed, but may have committed all the same. They are being deleted. */
  readonly refused = new Set<string>()
  readonly #database: Database<Schema>
  readonly #pending: Addition[] = []
  #isRunning = false

  constructor(database: Database<Schema>) {
    this.#database = database
  }

  add(write: QueuedWrite, body: ArrayBuffer | undefined): Promise<boolean> {
    return new Promise((resolve, reject) => {
      this.#pending.push({ write, body, resolve, reject })
      if (!this.#isRunning) void this.#run()
    })
  }

  async #run(): Promise<void> {
    this.#isRunning = true
    while (this.#pending.length) {
      let bytes = 0
      const end = this.#pending.findIndex(
        ({ write }, i) => (bytes += write.bytes) > MAX_BATCH.bytes || i >= MAX_BATCH.count,
      )
      await this.#commit(this.#pending.splice(0, end < 0 ? Infinity : end || 1))
    }
    this.#isRunning = false
  }

  async #commit(batch: Addition[]): Promise<void> {
    let abort: (() => void) | undefined
    try {
      const results = await this.#database.run(async (db) => {
        const transaction = db.transaction(['writes', 'bodies'], 'readwrite', { durability: 'strict' })
        abort = () => transaction.abort()
        const stores = {
          writes: transaction.objectStore('writes'),
          bodies: transaction.objectStore('bodies'),
        }
        return (await Promise.all([addAll(stores, batch), transaction.done]))[0]
      })
      for (const { write } of batch) this.refused.delete(write.id)
      batch.forEach((addition, i) => addition.resolve(results[i]!))
    } catch (error) {
      // A transaction that we have stopped waiting for would still commit, once the database gets to it.
      try {
        abort?.()
      } catch {
        // The transaction has ended or is committing. Unless it failed, the writes are stored and must be withdrawn.
        if ((error as Error | null)?.name !== 'QuotaExceededError')
          this.#withdraw(batch.map(({ write }) => write.id))
      }
      for (const addition of batch) addition.reject(error)
    }
  }

  #withdraw(ids: string[]): void {
    for (const id of ids) this.refused.add(id)
    const deleting = this.#database.run(async (db) => {
      const transaction = db.transaction(['writes', 'bodies'], 'readwrite', { durability: 'strict' })
      const [writes, bodies] = [transaction.objectStore('writes'), transaction.objectStore('bodies')]
      const remove = async (id: string): Promise<unknown> => {
        const order = await writes.index('id').getKey(id)
        return order && this.refused.has(id) && Promise.all([writes.delete(order), bodies.delete(order)])
      }
      await Promise.all([...ids.map(remove), transaction.done])
    })
    // If the deletion fails too, the sender deletes these writes when it reaches them.
    deleting.then(() => ids.forEach((id) => this.refused.delete(id))).catch(() => {})
  }
}

async function addAll(stores: Stores, batch: Addition[]): Promise<boolean[]> {
  const { writes, bodies } = stores
  // The connection may have been lost after a first try had committed.
  const [room, ...added] = await Promise.all([
    Room.read(stores),
    ...batch.map(({ write }) => writes.index('id').getKey(write.id)),
  ])
  const results: boolean[] = []
  const putting: Promise<unknown>[] = []
  for (const [i, { write, body }] of batch.entries()) {
    const { first, last } = room
    const isLast = !last || write.order > last.order
    const isAdded = !!added[i] || (await room.take({ count: 1, bytes: write.bytes }, !isLast))
    results.push(isAdded)
    if (!isAdded || added[i]) continue
    let { order } = write
    // Another context's write may have arrived in the same millisecond.
    while (!isLast && (await writes.getKey(order))) order++
    const before = isLast ? last : first
    const grown = {
      countSoFar: (before?.countSoFar ?? 0) + Number(isLast),
      bytesSoFar: (before?.bytesSoFar ?? 0) + (isLast ? write.bytes : 0),
    }
    const stored = { ...write, order, ...grown }
    if (!last || order > last.order) room.last = stored
    const requests = Promise.all([writes.add(stored), body && bodies.put(body, order)])
    // A failure aborts the transaction, and is heard of there.
    requests.catch(() => {})
    putting.push(requests)
  }
  await Promise.all(putting)
  return results
}
