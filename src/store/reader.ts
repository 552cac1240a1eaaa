import { type Body, readBody } from './body.js'
import { type Mark, type Selection, selects } from './changes.js'
import { addCounts, type Counts } from './counters.js'
import type { Entry, Head } from './entry.js'
import { noTotals, type Totals } from './totals.js'
import type { ReadTimeout } from './read-timeouts.js'
import { ReadyBodies } from './ready-bodies.js'
import type { Tiers } from './tiers.js'

export type Tier = 'memory' | 'disk'

export interface Holdings {
  counts: Counts
  memory: { entries: number; bytes: number }
  disk: Totals
}

/** Reads the two tiers as one. A disk that fails or is slow counts as empty. */
export class Reader {
  readonly #tiers: Tiers
  readonly #ready: ReadyBodies

  constructor(tiers: Tiers) {
    this.#tiers = tiers
    this.#ready = new ReadyBodies(tiers)
  }

  /** The variants at hand without a read. */
  peek(key: string): Entry[] {
    const held = this.#tiers.memory.get(key) ?? []
    const unwritten = this.#tiers.queue.unwritten(key)
    return unwritten ? newest(held, unwritten) : held
  }

  /** The variants in both tiers. */
  async read(key: string, timeout: ReadTimeout = 'brief'): Promise<Entry[]> {
    const { hasDisk, log, diskReader, queue } = this.#tiers
    if (!hasDisk) return this.peek(key)
    for (let attempt = 0; ; attempt++) {
      const mark = log.mark()
      const found = (await this.#tiers.inTime(() => diskReader.read(key), timeout)) ?? []
      const current = found.filter((entry) => !log.overtook(mark, entry, 'any') && queue.amend(entry))
      // An entry that changed during the read may still exist in a new form and be needed offline, so we read again.
      if (current.length === found.length || attempt === 2) return newest(this.peek(key), current)
    }
  }

  /** Makes an entry that was read after `mark` safe to serve, and keeps it in memory. Undefined if it can't be read. */
  async promote(read: Entry, mark: Mark, timeout: ReadTimeout = 'brief'): Promise<Entry | undefined> {
    const { log, diskReader, memory, options } = this.#tiers
    let body: Body | null | undefined = read.body
    if (diskReader.isHandle(body)) {
      const handle = body
      body = await this.#tiers.inTime(async () => (await diskReader.secure(handle)) ?? null, timeout)
      if (body === null && !log.overtook(mark, read, 'any')) this.#tiers.discardDamaged(read)
      if (!body) return undefined
    }
    body &&= options.formToHold?.(body) ?? body
    const entry = body && body !== read.body ? { ...read, body } : read
    if (!log.overtook(mark, entry, 'any') && !this.isLost(entry.body)) memory.put(entry)
    return entry
  }

  /** Gets an entry's body ready, because the entry is about to be served or is likely to be served again. */
  prepare(entry: Entry): void {
    if (entry.body) void this.#ready.makeBlob(entry)
    else this.#ready.matchNative(entry)
  }

  /** Whether a body is a handle on the database's file, which a wipe can take away while it is being read. */
  isOnDisk(body: Body): body is Blob {
    return this.#tiers.diskReader.isHandle(body)
  }

  /** Whether a body came from a database that has since been lost. */
  isLost(body: Body | undefined): boolean {
    return this.#tiers.diskReader.isLost(body)
  }

  /** The response in Cache Storage. An entry whose body is gone is removed. */
  async nativeBody(entry: Entry): Promise<Response | undefined> {
    const { log, natives } = this.#tiers
    const mark = log.mark()
    const read = async (): Promise<Response | null> =>
      (await this.#ready.takeNative(entry)) ?? (await natives.get(entry.bodyId)) ?? null
    const response = await this.#tiers.inTime(read, 'last-resort')
    if (response !== null) return response
    const isReplaced = this.peek(entry.key).some(
      ({ id, bodyId }) => id === entry.id && bodyId !== entry.bodyId,
    )
    if (!isReplaced && !log.overtook(mark, entry, 'any')) this.#tiers.discardDamaged(entry)
    return undefined
  }

  /** A native body in memory, which no wipe can cut short. */
  copyOf(native: Response): Promise<Body | undefined> {
    return this.#tiers.inTime(async () => readBody(await native.blob()), 'last-resort')
  }

  /** The entries that a partition can read, each with the tier that has its body. */
  async list(selection: Selection, owner: string): Promise<{ head: Head; tier: Tier }[]> {
    const { isWritable, diskReader, memory, queue } = this.#tiers
    const onDisk = isWritable ? await this.#afterFlush(() => diskReader.list(selection)) : []
    const inMemory = new Map(memory.all().map((entry) => [entry.id, entry]))
    const heads = new Map<string, Head>(inMemory)
    for (const head of onDisk ?? []) if (queue.amend(head)) heads.set(head.id, head)
    return [...heads.values()]
      .filter((head) => (head.owner ?? owner) === owner && selects(selection, head))
      .filter(({ deleteAt = Infinity }) => Date.now() < deleteAt)
      .map((head) => ({ head, tier: inMemory.get(head.id)?.body ? 'memory' : 'disk' }))
  }

  /** The ids of the entries on disk that have a tag. */
  idsTagged(tag: string): Promise<string[]> {
    return this.#tiers.diskReader.idsTagged(tag)
  }

  async holdings(): Promise<Holdings> {
    const { database, values, isDestroyed, diskReader, memory, queue } = this.#tiers
    const read = (): Promise<[unknown, Totals]> =>
      Promise.all([diskReader.meta('counts'), diskReader.totals()])
    const readsDisk = database.isSupported && values.isLoaded && !isDestroyed
    const [saved, disk = noTotals()] = (readsDisk ? await this.#afterFlush(read) : undefined) ?? []
    const held = { entries: memory.all().length, bytes: memory.bytes }
    return { counts: addCounts(saved, queue.counts), memory: held, disk }
  }

  async diskBudget(): Promise<number> {
    return this.#tiers.hasDisk ? (await this.#tiers.diskWriter.budgets()).total : 0
  }

  #afterFlush<T>(read: () => Promise<T>): Promise<T | undefined> {
    const { queue, options } = this.#tiers
    const reading = queue.flush().then(read)
    return reading.catch((error: unknown) => void options.onFault(error))
  }
}

/** `first`, and those of `second` that it has no version of. */
function newest(first: Entry[], second: Entry[]): Entry[] {
  return [...first, ...second.filter((entry) => !first.some(({ id }) => id === entry.id))]
}
