import type { Applied, Write } from './batch.js'
import { affects, type Change, invalidation } from './changes.js'
import { addCounts, noCounts } from './counters.js'
import type { DiskWriter } from './disk-writer.js'
import { BATCH } from './database.js'
import { type Entry, weigh } from './entry.js'

/** A write blocks reads, so it waits for the burst of requests around it to pass. */
const WRITE_DELAY_MS = 100
const USE_DELAY_MS = 2000
const MAX_BATCH_BYTES = 8e6
const MAX_UNAPPLIED = 1000
const INVALIDATE_ALL: Change = { action: 'invalidate', selection: { by: 'all' } }

/** Why an entry did not reach the disk. */
export type Refusal = 'over-budget' | 'storage-error' | 'overtaken'

interface Pending extends Write {
  settle: (refusal: Refusal | undefined) => void
}

export interface WriteListener {
  onApplied(applied: Applied): Promise<void>
  onFault(error: unknown): void
}

/** How many of an entry's bytes still have to be written. Its pieces are on disk already, so they don't count. */
const loadOf = (entry: Entry): number => weigh(entry) - (entry.pieceBytes ?? 0)

/** Holds what is on its way to the disk, and writes it in order, in batches. */
export class BatchQueue {
  /** Counts that are not on disk yet. */
  counts = noCounts()
  /** The weight of the entries that are waiting or being written. */
  bytes = 0
  readonly #writer: () => DiskWriter
  readonly #listener: WriteListener
  readonly #waiting = new Map<string, Pending>()
  /** What lookups must see although the disk doesn't have it yet, by key. */
  readonly #unwritten = new Map<string, Entry[]>()
  /** Changes that the disk has not taken yet. They stay here after a failure, and are tried again. */
  readonly #unapplied = new Set<Change>()
  #uses = new Map<string, number>()
  #tail: Promise<unknown> = Promise.resolve()
  #next:
    | { delayMs: number; cancel: () => void; done: Promise<void>; resolve: (done: Promise<void>) => void }
    | undefined

  constructor(writer: () => DiskWriter, listener: WriteListener) {
    this.#writer = writer
    this.#listener = listener
  }

  get length(): number {
    return this.#waiting.size
  }

  unwritten(key: string): Entry[] | undefined {
    return this.#unwritten.get(key)
  }

  /** Brings an entry from the disk up to date with the changes that are still on their way there. */
  amend(entry: Entry): Entry | undefined {
    for (const change of this.#unapplied) {
      if (!affects(change, entry)) continue
      if (change.action === 'delete') return undefined
      Object.assign(entry, invalidation(change))
    }
    return entry
  }

  put(write: Write): Promise<Refusal | undefined> {
    const { entry, replaces } = write
    const earlier = this.#waiting.get(entry.id)
    const superseded =
      replaces === undefined || replaces === entry.id ? undefined : this.#waiting.get(replaces)
    if (superseded) this.#drop(superseded)
    this.#hide(entry.key, ({ id }) => id === entry.id || id === replaces)
    this.#unwritten.set(entry.key, [...(this.#unwritten.get(entry.key) ?? []), entry])
    this.bytes += loadOf(entry) - (earlier ? loadOf(earlier.entry) : 0)
    void this.#schedule(WRITE_DELAY_MS)
    return new Promise((resolve) => {
      const settle = (refusal: Refusal | undefined): void => {
        earlier?.settle(refusal)
        resolve(refusal)
      }
      const pin = write.pin ?? earlier?.pin ?? superseded?.pin
      const holders = [write, earlier, superseded].flatMap((one) => one?.holders ?? [])
      this.#waiting.set(entry.id, { entry, pin, holders, replaces: earlier?.replaces ?? replaces, settle })
    })
  }

  /** Counts a use of the entry `usedId`, if one is given. Resolves once the uses and the counters are written. */
  note(usedId?: string): Promise<void> {
    if (usedId !== undefined) this.#uses.set(usedId, (this.#uses.get(usedId) ?? 0) + 1)
    return this.#schedule(USE_DELAY_MS)
  }

  /** Applies a change to the entries that are still waiting to be written. */
  revise(change: Change): void {
    if (change.action === 'outdate') return
    const { selection } = change
    const keys = selection.by === 'id' ? [selection.key] : [...this.#unwritten.keys()]
    for (const entry of keys.flatMap((key) => this.#unwritten.get(key) ?? [])) {
      if (!affects(change, entry)) continue
      Object.assign(entry, invalidation(change))
      if (change.action === 'delete') this.#withdraw(entry)
    }
  }

  withdraw(isUnwanted: (entry: Entry) => boolean): void {
    for (const entry of [...this.#unwritten.values()].flat()) if (isUnwanted(entry)) this.#withdraw(entry)
  }

  /** Makes reads respect a change from now on, and puts it ahead of all later writes. */
  expect(change: Change): void {
    if (change.action === 'outdate') return
    // A disk that stays broken must not gather changes for ever. Distrusting everything covers invalidations.
    if (this.#unapplied.size >= MAX_UNAPPLIED && change.action === 'invalidate')
      this.#unapplied.add(INVALIDATE_ALL)
    else this.#unapplied.add(change)
  }

  /** Applies the expected changes to the disk, after the writes that are under way. */
  applyExpected(): Promise<void> {
    return this.#enqueue(() => this.#applyChanges())
  }

  /** Resolves once all that was waiting has been written, or has failed. */
  flush(): Promise<void> {
    const next = this.#next
    this.#next = undefined
    next?.cancel()
    const done = this.#enqueue(() => this.#writeAll())
    next?.resolve(done)
    return done
  }

  #schedule(delayMs: number): Promise<void> {
    if (this.#next && this.#next.delayMs <= delayMs) return this.#next.done
    const earlier = this.#next
    earlier?.cancel()
    let resolve!: (done: Promise<void>) => void
    const done = new Promise<void>((settle) => (resolve = settle))
    earlier?.resolve(done)
    const timer = setTimeout(() => void this.flush(), delayMs)
    this.#next = { delayMs, done, resolve, cancel: () => clearTimeout(timer) }
    return done
  }

  #enqueue(task: () => Promise<void>): Promise<void> {
    const done = this.#tail.then(task)
    // The task's own caller hears of its failure.
    this.#tail = done.catch(() => {})
    return done
  }

  async #applyChanges(): Promise<void> {
    for (const change of this.#unapplied) {
      await this.#writer().apply(change)
      this.#unapplied.delete(change)
    }
  }

  async #writeAll(): Promise<void> {
    // Only the writes waiting now count, so that steady traffic can't keep a caller of `flush` waiting for ever.
    let left = this.#waiting.size
    for (let isDone = false; !isDone;) {
      let writes: Pending[] | undefined
      let counts = noCounts()
      let refusal: Refusal = 'over-budget'
      let applied: Applied | undefined
      try {
        while (this.#unapplied.size) await this.#applyChanges()
        writes = this.#take()
        const uses = this.#uses
        this.#uses = new Map()
        counts = this.counts
        this.counts = noCounts()
        applied = await this.#writer().write({ writes, uses, counts, buffers: new Map() })
        await this.#listener.onApplied(applied)
      } catch (error) {
        refusal = 'storage-error'
        if (!applied) this.counts = addCounts(counts, this.counts)
        this.#listener.onFault(error)
      }
      writes ??= this.#take()
      for (const pending of writes)
        this.#finish(pending, applied?.written.has(pending.entry) ? undefined : refusal)
      left -= writes.length
      isDone = (left <= 0 || !this.#waiting.size) && applied?.isWithinBudget !== false
    }
  }

  #take(): Pending[] {
    const writes: Pending[] = []
    let bytes = 0
    for (const pending of this.#waiting.values()) {
      if (writes.length === BATCH || bytes > MAX_BATCH_BYTES) break
      this.#waiting.delete(pending.entry.id)
      writes.push(pending)
      bytes += loadOf(pending.entry)
    }
    return writes
  }

  #withdraw(entry: Entry): void {
    this.#hide(entry.key, (other) => other === entry)
    const pending = this.#waiting.get(entry.id)
    if (pending) this.#drop(pending)
  }

  #drop(pending: Pending): void {
    this.#waiting.delete(pending.entry.id)
    this.#finish(pending, 'overtaken')
  }

  #finish({ entry, settle }: Pending, refusal: Refusal | undefined): void {
    this.bytes -= loadOf(entry)
    this.#hide(entry.key, (other) => other === entry)
    settle(refusal)
  }

  #hide(key: string, isHidden: (entry: Entry) => boolean): void {
    const rest = this.#unwritten.get(key)?.filter((entry) => !isHidden(entry))
    if (rest?.length) this.#unwritten.set(key, rest)
    else this.#unwritten.delete(key)
  }
}
