import type { Clock } from '../cache/clock.js'
import type { Applied, Write } from './batch.js'
import { type Change, ChangeLog, type Mark, type Selection } from './changes.js'
import { Database } from './database.js'
import { type Body, readBody } from './body.js'
import { LATE, within } from './deadline.js'
import { DiskReader } from './disk-reader.js'
import { type DiskOptions, DiskWriter } from './disk-writer.js'
import type { Entry, Head } from './entry.js'
import { MemoryTier } from './memory-tier.js'
import { storageName } from './names.js'
import { NativeBodies } from './native-bodies.js'
import { Peers } from './peers.js'
import { State, type Values } from './state.js'
import { type Refusal, WriteQueue } from './write-queue.js'

/** How long a request waits for the disk before it turns to the network. */
const READ_PATIENCE_MS = 1000
/** How long it waits when the network has failed, and the disk is all there is. */
const LAST_RESORT_PATIENCE_MS = 6000
const PEER_PATIENCE_MS = 2000

export interface StoreOptions extends DiskOptions {
  scope: string
  memoryBytes: number
  clock: Clock
  newId: () => string
  onFault: (error: unknown) => void
}

interface Notice {
  changes?: Change[]
  state?: [keyof Values, Values[keyof Values]]
  destroyed?: boolean
}

export type Patience = 'brief' | 'last-resort'

export const only = ({ id, key }: Pick<Head, 'id' | 'key'>): Selection => ({ by: 'id', id, key })

/** The two tiers as one, kept in step with the other contexts that share the disk. */
export class Store {
  readonly log = new ChangeLog()
  readonly memory: MemoryTier
  readonly natives: NativeBodies
  readonly reader: DiskReader
  readonly writer: DiskWriter
  readonly queue: WriteQueue
  readonly state: State
  readonly hasDisk: boolean
  isDestroyed = false
  readonly #database: Database
  readonly #peers: Peers<Notice>
  readonly #options: StoreOptions
  /** Stands for the partition while the disk has not said which it is. Nothing of it is written. */
  readonly unknownOwner: string
  /** Reads that outlasted their patience and are still out. While there are any, requests don't wait. */
  #stalled = 0
  #isSwept = false
  #saving: Promise<void> | undefined

  constructor(options: StoreOptions) {
    const { scope, clock, memoryBytes } = options
    const name = storageName(scope)
    this.#options = options
    this.unknownOwner = options.newId()
    this.#database = new Database(name, clock)
    this.hasDisk = this.#database.isSupported && options.diskBytes !== 0
    // With a disk behind it, memory needn't give up everything else for one large body.
    this.memory = new MemoryTier(memoryBytes, this.hasDisk ? memoryBytes / 2 : memoryBytes)
    this.natives = new NativeBodies(name, scope, clock)
    this.state = new State(this.#database)
    this.reader = new DiskReader(this.#database, clock, (id, key) => void this.discardDamaged({ id, key }))
    this.writer = new DiskWriter(this.#database, this.natives, clock, options)
    this.queue = new WriteQueue(this.writer, clock, {
      onApplied: (applied) => this.#afterWrite(applied),
      onFault: options.onFault,
    })
    this.#peers = new Peers(name, this.unknownOwner, clock, (notice) => this.#hear(notice))
    this.#database.onLost = () => {
      // A Blob from a wiped database can't be read any more.
      this.memory.clear()
      this.queue.withdraw(({ body }) => this.reader.isLost(body))
      this.state.markUnsaved()
      this.#isSwept = false
    }
    this.state.load().catch(options.onFault)
  }

  /** The current partition's id. */
  get owner(): string {
    return this.state.knowsPartition ? this.state.values.partition.id : this.unknownOwner
  }

  get isSupported(): boolean {
    return this.#database.isSupported
  }

  get isWritable(): boolean {
    return this.hasDisk && this.state.isLoaded && !this.isDestroyed
  }

  /** Waits for the state, but not for long. */
  async ready(patience: Patience = 'brief'): Promise<void> {
    if (!this.state.isLoaded) await this.#patiently(() => this.state.load(), patience)
  }

  /** The variants at hand without a read. */
  peek(key: string): Entry[] {
    const held = this.memory.get(key) ?? []
    const unwritten = this.queue.unwritten(key)
    return unwritten ? newest(held, unwritten) : held
  }

  /** The variants in both tiers. A disk that fails or is slow counts as empty. */
  async read(key: string, patience: Patience = 'brief'): Promise<Entry[]> {
    if (!this.hasDisk) return this.peek(key)
    for (let attempt = 0; ; attempt++) {
      const mark = this.log.mark()
      const found = (await this.#patiently(() => this.reader.read(key), patience)) ?? []
      const current = found.filter(
        (entry) => !this.log.overtook(mark, entry, 'any') && this.queue.amend(entry),
      )
      // What changed during the read may still be there in a new form, and be needed offline.
      if (current.length === found.length || attempt === 2) return newest(this.peek(key), current)
    }
  }

  /** Makes an entry that was read after `mark` safe to serve, and keeps it in memory. Undefined if it can't be read. */
  async promote(read: Entry, mark: Mark, patience: Patience = 'brief'): Promise<Entry | undefined> {
    const { reader, log } = this
    let entry = read
    const handle = read.body
    if (reader.isHandle(handle)) {
      const body = await this.#patiently(async () => (await reader.secure(handle)) ?? null, patience)
      if (body === null && !log.overtook(mark, read, 'any')) void this.discardDamaged(read)
      if (!body) return undefined
      entry = { ...read, body }
    }
    if (!log.overtook(mark, entry, 'any') && !reader.isLost(entry.body)) this.memory.put(entry)
    return entry
  }

  /** The response in Cache Storage. An entry whose body is gone is removed. */
  async nativeBody(entry: Entry): Promise<Response | undefined> {
    const mark = this.log.mark()
    const response = await this.#patiently(
      () => this.natives.get(entry.bodyId).then((found) => found ?? null),
      'last-resort',
    )
    const isCurrent = (): boolean =>
      this.peek(entry.key).every(({ id, bodyId }) => id !== entry.id || bodyId === entry.bodyId)
    if (response === null && !this.log.overtook(mark, entry, 'any') && isCurrent())
      void this.discardDamaged(entry)
    return response ?? undefined
  }

  /** A native body in memory, which no wipe can cut short. */
  copyOf(native: Response): Promise<Body | undefined> {
    return this.#patiently(async () => readBody(this.#options.clock, await native.blob()), 'last-resort')
  }

  /** Stores in memory at once. Resolves when the disk has it too, or with the reason why not. */
  async put(write: Write, source?: Mark): Promise<Refusal | undefined> {
    const { entry, replaces } = write
    if (this.isDestroyed || this.reader.isLost(entry.body)) return 'overtaken'
    this.log.add({ action: 'outdate', selection: only(entry) }, source)
    if (replaces !== undefined && replaces !== entry.id) {
      this.#applyHere({ action: 'outdate', selection: only({ id: replaces, key: replaces.split('\n')[0]! }) })
    }
    this.memory.put(entry)
    if (this.#options.diskBytes === 0) return 'over-budget'
    return this.hasDisk && entry.owner !== this.unknownOwner ? this.queue.put(write) : 'storage-error'
  }

  /** For a caller who waits on a write, and shouldn't wait for the batch's timer too. */
  flushed<T>(written: Promise<T>): Promise<T> {
    if (this.queue.length) void this.queue.flush()
    return written
  }

  /** Has a use and the counters written with the next batch. Returns that write, to the first who asks. */
  noteUse(entry: Entry | undefined): Promise<void> | undefined {
    if (!this.isSupported) return undefined
    const saving = this.queue.note(entry?.pinned ? undefined : entry?.id)
    return saving === this.#saving ? undefined : (this.#saving = saving)
  }

  /** Applies changes to memory, to responses on their way and to the disk, in every context. */
  async change(changes: Change[]): Promise<void> {
    // Peers first stop writing what is selected. Afterwards they drop what they read in between.
    const hasPeers = await this.#applyEverywhere(changes)
    const lasting = changes.filter(({ action }) => action !== 'outdate')
    if (!this.isSupported || this.isDestroyed || !lasting.length) return
    // The disk may have taken the changes while a peer was still writing, and then needs them again.
    if (hasPeers) for (const change of lasting) this.queue.expect(change)
    await this.queue.applyExpected()
    await this.#peers.confirm({ changes }, PEER_PATIENCE_MS)
  }

  /** Deletes or invalidates one entry, in the background of a request. */
  discard(head: Pick<Head, 'id' | 'key'>, action: Change['action'] = 'delete'): Promise<void> {
    return this.change([{ action, selection: only(head) }]).catch(this.#options.onFault)
  }

  discardDamaged(head: Pick<Head, 'id' | 'key'>): Promise<void> {
    this.#options.onFault(new Error('A damaged entry was removed.'))
    return this.discard(head)
  }

  /** Sets a value of the state in every context. */
  async share<N extends keyof Values>(name: N, value: Values[N]): Promise<void> {
    this.state.stage(name, value)
    try {
      if (!this.isDestroyed) await this.writer.makingRoom(1000, () => this.state.save())
    } catch (error) {
      // The old value must not come back with the next start. A deletion needs no room, though it may fail too.
      await this.state.erase(name).catch(this.#options.onFault)
      throw error
    } finally {
      await this.#peers.confirm({ state: [name, value] }, PEER_PATIENCE_MS)
    }
  }

  /** Deletes all of this scope's data, and stores nothing from here on. */
  async destroy(): Promise<void> {
    this.isDestroyed = true
    this.#applyHere({ action: 'delete', selection: { by: 'all' } })
    this.memory.clear()
    await this.#peers.confirm({ destroyed: true }, PEER_PATIENCE_MS)
    await this.#database.destroy()
    await this.natives.destroy()
  }

  /** For a page that is being frozen or put in the back-forward cache. */
  sleep(): void {
    this.#peers.leave()
    if (this.queue.length) void this.queue.flush()
  }

  wake(): void {
    this.#peers.join()
    this.#applyHere({ action: 'outdate', selection: { by: 'all' } })
    this.state.forget()
  }

  #applyEverywhere(changes: Change[]): Promise<boolean> {
    for (const change of changes) {
      this.#applyHere(change)
      if (this.isSupported) this.queue.expect(change)
    }
    return this.#peers.confirm({ changes }, PEER_PATIENCE_MS)
  }

  #applyHere(change: Change): void {
    this.log.add(change)
    this.memory.apply(change)
    this.queue.revise(change)
  }

  #hear({ changes = [], state, destroyed }: Notice): void {
    for (const change of changes) this.#applyHere(change)
    if (state) this.state.adopt(...state)
    if (destroyed) this.#applyHere({ action: 'delete', selection: { by: 'all' } })
  }

  async #afterWrite({ written, superseded }: Applied): Promise<void> {
    for (const [entry, pinned] of written) entry.pinned = pinned
    const changes = superseded.map(({ url, key }): Change => ({
      action: 'outdate',
      selection: { by: 'url', url, key },
    }))
    if (changes.length) this.#peers.tell({ changes })
    await this.state.save()
    if (!this.#isSwept) this.#isSwept = await this.natives.sweep(() => this.reader.nativeBodyIds())
  }

  async #patiently<T>(start: () => Promise<T>, patience: Patience): Promise<T | undefined> {
    if (this.isDestroyed || (this.#stalled && patience === 'brief')) return undefined
    const { clock, onFault } = this.#options
    const reading = start().catch((error: unknown) => void onFault(error))
    const result = await within(
      clock,
      patience === 'brief' ? READ_PATIENCE_MS : LAST_RESORT_PATIENCE_MS,
      reading,
    )
    if (result !== LATE) return result
    this.#stalled++
    void reading.then(() => this.#stalled--)
    return undefined
  }
}

/** `first`, and those of `second` that it has no version of. */
function newest(first: Entry[], second: Entry[]): Entry[] {
  return [...first, ...second.filter((entry) => !first.some(({ id }) => id === entry.id))]
}
