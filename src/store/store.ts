import type { StoredFacts } from '../http/types.js'
import type { Applied, Write } from './batch.js'
import { type Body, readBody } from './body.js'
import { type Change, ChangeLog, type Mark, only, type Selection } from './changes.js'
import { Database, upgrade } from './database.js'
import { DiskReader } from './disk-reader.js'
import { type DiskOptions, DiskWriter } from './disk-writer.js'
import { type Entry, type Head, newId } from './entry.js'
import { Histories } from './histories.js'
import { type Holdings, Inventory, type Listed } from './inventory.js'
import { MemoryTier } from './memory-tier.js'
import { NativeBodies } from './native-bodies.js'
import { type ReadTimeout, TimedReads } from './read-timeouts.js'
import { Peers } from './peers.js'
import { type Partition, State, type Values } from './state.js'
import { Clock } from './clock.js'
import { type Refusal, BatchQueue } from './batch-queue.js'

const PEER_TIMEOUT_MS = 2000
const MAX_QUEUED_WRITES = 5000

export interface StoreOptions extends DiskOptions {
  scope: string
  memoryBytes: number
  maxEntryBytes: number
  onFault: (error: unknown) => void
}

/** What one context tells the others. Contexts of different releases meet, so it may only gain fields. */
interface Notice {
  changes?: Change[]
  state?: [keyof Values, Values[keyof Values]]
  destroyed?: boolean
}

export type Tier = 'memory' | 'disk'

/** The two tiers as one, kept in step with the other contexts that share the disk. */
export class Store {
  /** The name of the database and of the cache in Cache Storage, and the stem of the locks' names. */
  readonly name: string
  readonly hasDisk: boolean
  readonly maxEntryBytes: number
  /** Stands for the partition while the disk has not said which it is. Nothing of it is written. */
  readonly unknownPartition = newId()
  readonly #options: StoreOptions
  readonly #log = new ChangeLog()
  readonly #memory: MemoryTier
  readonly #database: Database
  readonly #natives: NativeBodies
  readonly #reader: DiskReader
  readonly #writer: DiskWriter
  readonly #queue: BatchQueue
  readonly #state: State
  readonly #time: Clock
  readonly #reads: TimedReads
  readonly #inventory: Inventory
  readonly #histories: Histories
  readonly #peers: Peers<Notice>
  #reservedBytes = 0
  #isDestroyed = false
  #isSwept = false
  #saving: Promise<void> | undefined

  constructor(options: StoreOptions) {
    const { scope, memoryBytes, onFault } = options
    this.name = `carafe-${scope}`
    this.maxEntryBytes = options.maxEntryBytes
    this.#options = options
    this.#database = new Database(this.name, upgrade)
    this.hasDisk = this.#database.isSupported && options.diskBytes !== 0
    // With a disk behind it, memory needn't give up everything else for one large body.
    this.#memory = new MemoryTier(memoryBytes, this.hasDisk ? memoryBytes / 2 : memoryBytes)
    this.#natives = new NativeBodies(this.name, scope)
    this.#state = new State(this.#database)
    this.#time = new Clock(this.#state)
    this.#reads = new TimedReads(onFault)
    this.#reader = new DiskReader(this.#database, (id, key) => this.#discardDamaged({ id, key }))
    this.#writer = new DiskWriter(this.#database, this.#natives, options)
    this.#queue = new BatchQueue(this.#writer, { onApplied: (applied) => this.#afterWrite(applied), onFault })
    this.#inventory = new Inventory(this.#memory, this.#reader, this.#queue, onFault)
    this.#histories = new Histories(this.#database)
    this.#peers = new Peers(this.name, this.unknownPartition, (notice) => this.#hear(notice))
    this.#database.onLost = () => {
      // A Blob from a wiped database can't be read any more.
      this.#memory.clear()
      this.#queue.withdraw(({ body }) => this.isLost(body))
      this.#state.markUnsaved()
      this.#isSwept = false
    }
    this.#state.load().catch(onFault)
  }

  // State

  get isReady(): boolean {
    return this.#state.isLoaded
  }

  get isDestroyed(): boolean {
    return this.#isDestroyed
  }

  get isWritable(): boolean {
    return this.hasDisk && this.isReady && !this.#isDestroyed
  }

  /** Waits for the state, but not for long. */
  async ready(timeout: ReadTimeout = 'brief'): Promise<void> {
    if (!this.isReady) await this.#inTime(() => this.#state.load(), timeout)
  }

  value<N extends keyof Values>(name: N): Values[N] {
    return this.#state.values[name]
  }

  /** Sets a value here, and writes it with the next batch. */
  note<N extends keyof Values>(name: N, value: Values[N]): Promise<void> {
    this.#state.stage(name, value)
    return this.#queue.note()
  }

  /** Sets a value in every context, and writes it now. */
  async share<N extends keyof Values>(name: N, value: Values[N]): Promise<void> {
    this.#state.stage(name, value)
    try {
      if (!this.#isDestroyed) await this.#writer.makingRoom(1000, () => this.#state.save())
    } catch (error) {
      // The old value must not come back with the next start. A deletion needs no room, though it may fail too.
      await this.#state.erase(name).catch(this.#options.onFault)
      throw error
    } finally {
      await this.#peers.confirm({ state: [name, value] }, PEER_TIMEOUT_MS)
    }
  }

  meta(name: string): Promise<unknown> {
    return this.#reader.meta(name)
  }

  setMeta(name: string, value: unknown): Promise<void> {
    return this.#writer.setMeta(name, value)
  }

  /** What was learnt from a partition's visits, or with null from everybody's. */
  history(owner: string | null): Promise<unknown> {
    return this.#histories.get(owner, this.isWritable)
  }

  /** It isn't kept if the owner's entries have been deleted since `mark`. */
  async setHistory(owner: string | null, value: unknown, mark: Mark): Promise<void> {
    if (this.overtook(mark, { id: '', key: '', url: '', owner, groups: [] as string[] } as Head, 'purges'))
      return
    const writesDisk = this.isWritable && owner !== this.unknownPartition
    await this.#histories.set(owner, value, writesDisk).catch(this.#options.onFault)
  }

  /** The current partition's id: '' for nobody's. */
  get partition(): string {
    return this.#state.knowsPartition ? this.value('partition').id : this.unknownPartition
  }

  /** Nothing that is owned stays in memory, or is stored if it was on its way. */
  async setPartition(partition: Partition): Promise<void> {
    this.#state.stage('purged', true)
    await Promise.all([
      this.share('partition', partition),
      this.change([{ action: 'outdate', selection: { by: 'owned' } }]),
    ])
  }

  /** Writes the values that the disk has lost or refused. */
  async saveValues(): Promise<void> {
    if (this.isReady) await this.#state.save()
  }

  // Time

  /** The device's time. Asking for it here is how a clock that was set back is noticed. */
  now(): number {
    return this.#time.now()
  }

  get clockEpoch(): number {
    return this.#time.epoch
  }

  ageOf(stored: StoredFacts): number {
    return this.#time.ageOf(stored)
  }

  // Reading

  /** The variants at hand without a read. */
  peek(key: string): Entry[] {
    const held = this.#memory.get(key) ?? []
    const unwritten = this.#queue.unwritten(key)
    return unwritten ? newest(held, unwritten) : held
  }

  /** The variants in both tiers. A disk that fails or is slow counts as empty. */
  async read(key: string, timeout: ReadTimeout = 'brief'): Promise<Entry[]> {
    if (!this.hasDisk) return this.peek(key)
    for (let attempt = 0; ; attempt++) {
      const mark = this.mark()
      const found = (await this.#inTime(() => this.#reader.read(key), timeout)) ?? []
      const current = found.filter((entry) => !this.overtook(mark, entry, 'any') && this.#queue.amend(entry))
      // What changed during the read may still be there in a new form, and be needed offline.
      if (current.length === found.length || attempt === 2) return newest(this.peek(key), current)
    }
  }

  /** Makes an entry that was read after `mark` safe to serve, and keeps it in memory. Undefined if it can't be read. */
  async promote(read: Entry, mark: Mark, timeout: ReadTimeout = 'brief'): Promise<Entry | undefined> {
    let entry = read
    const handle = read.body
    if (this.#reader.isHandle(handle)) {
      const body = await this.#inTime(async () => (await this.#reader.secure(handle)) ?? null, timeout)
      if (body === null && !this.overtook(mark, read, 'any')) this.#discardDamaged(read)
      if (!body) return undefined
      entry = { ...read, body }
    }
    if (!this.overtook(mark, entry, 'any') && !this.isLost(entry.body)) this.#memory.put(entry)
    return entry
  }

  /** Whether a body is a handle on the database's file, which a wipe can take away while it is being read. */
  isOnDisk(body: Body): body is Blob {
    return this.#reader.isHandle(body)
  }

  /** Whether a body came from a database that has since been lost. */
  isLost(body: Body | undefined): boolean {
    return this.#reader.isLost(body)
  }

  /** The response in Cache Storage. An entry whose body is gone is removed. */
  async nativeBody(entry: Entry): Promise<Response | undefined> {
    const mark = this.mark()
    const read = async (): Promise<Response | null> => (await this.#natives.get(entry.bodyId)) ?? null
    const response = await this.#inTime(read, 'last-resort')
    if (response !== null) return response
    const isCurrent = this.peek(entry.key).every(
      ({ id, bodyId }) => id !== entry.id || bodyId === entry.bodyId,
    )
    if (isCurrent && !this.overtook(mark, entry, 'any')) this.#discardDamaged(entry)
    return undefined
  }

  /** A native body in memory, which no wipe can cut short. */
  copyOf(native: Response): Promise<Body | undefined> {
    return this.#inTime(async () => readBody(await native.blob()), 'last-resort')
  }

  /** The entries in either tier that the current partition can read. */
  async list(selection: Selection): Promise<Listed[]> {
    const listed = await this.#inventory.list(selection, this.isWritable)
    return listed.filter(({ head }) => head.owner === null || head.owner === this.partition)
  }

  holdings(): Promise<Holdings> {
    return this.#inventory.holdings(this.#database.isSupported && this.isReady && !this.#isDestroyed)
  }

  async diskBudget(): Promise<number> {
    return this.hasDisk ? (await this.#writer.budgets()).total : 0
  }

  precachedIds(check?: Head['check']): Promise<string[]> {
    return this.#reader.precachedIds(check)
  }

  // Writing

  /** Takes room for bytes on their way here, if there is any. A negative number gives it back. */
  reserve(bytes: number): boolean {
    const room = Math.max(32e6, 2 * this.maxEntryBytes) - this.#queue.bytes - this.#reservedBytes
    if (bytes > 0 && bytes > room) return false
    this.#reservedBytes += bytes
    return true
  }

  /** Whether the disk has fallen too far behind to be given more. */
  get isBusy(): boolean {
    return this.#queue.length >= MAX_QUEUED_WRITES
  }

  /** Stores in memory at once. Resolves when the disk has it too, or with the reason why not. */
  async put(write: Write, source?: Mark): Promise<Refusal | undefined> {
    const { entry, replaces } = write
    if (this.#isDestroyed || this.isLost(entry.body)) return 'overtaken'
    this.#log.add({ action: 'outdate', selection: only(entry) }, source)
    if (replaces !== undefined && replaces !== entry.id) {
      this.#applyHere({ action: 'outdate', selection: only({ id: replaces, key: replaces.split('\n')[0]! }) })
    }
    this.#memory.put(entry)
    if (this.#options.diskBytes === 0) return 'over-budget'
    return this.hasDisk && entry.owner !== this.unknownPartition ? this.#queue.put(write) : 'storage-error'
  }

  /** Runs a write to any of the origin's storage, and evicts entries for it while the quota is full. */
  makingRoom<T>(bytes: number, write: () => Promise<T>): Promise<T> {
    return this.#writer.makingRoom(bytes, write)
  }

  putInMemory(entry: Entry): void {
    this.#memory.put(entry)
  }

  get takesNativeBodies(): boolean {
    return this.isWritable && this.#natives.isSupported
  }

  /** Puts the browser's own response into Cache Storage. `record` then stores its entry, and resolves once that is written. */
  putNativeBody(
    { bodyId, bodyBytes }: Head,
    response: Response,
    record: (hiddenBytes: number) => Promise<unknown>,
  ): Promise<void> {
    return this.#writer.makingRoom(bodyBytes, () =>
      this.#natives.put(bodyId, response.clone(), async (hiddenBytes) => {
        await record(hiddenBytes)
        // A later write may have taken this one's place, so only the disk can say whether the body is needed.
        if (!(await this.#reader.hasNativeBody(bodyId))) await this.#natives.delete([bodyId])
      }),
    )
  }

  /** Resolves once all that was waiting has been written, and the budgets hold. */
  flush(): Promise<void> {
    return this.#queue.flush()
  }

  /** For a caller who waits on a write, and shouldn't wait for the batch's timer too. */
  flushed<T>(written: Promise<T>): Promise<T> {
    if (this.#queue.length) void this.flush()
    return written
  }

  /** Counts go to disk with the next batch. The first to count gets that write, to keep the worker alive for. */
  countMiss(): Promise<void> | undefined {
    this.#queue.counts.misses++
    return this.#noteUse(undefined)
  }

  countEarly(name: 'earlyAsked' | 'earlyUnused'): Promise<void> | undefined {
    this.#queue.counts[name]++
    return this.#noteUse(undefined)
  }

  countUse(entry: Entry, how: Tier | 'revalidated'): Promise<void> | undefined {
    const { counts } = this.#queue
    entry.uses++
    counts.bytesSaved += entry.native === 'opaque' ? 0 : entry.bodyBytes
    if (how === 'revalidated') counts.revalidations++
    else {
      counts[`${how}Hits`]++
      counts.timeSavedMs += entry.fetchMs
    }
    return this.#noteUse(entry.pinned ? undefined : entry.id)
  }

  // Changing

  /** The present point in the log of changes. */
  mark(): Mark {
    return this.#log.mark()
  }

  /** Whether a change since `mark` concerns the entry. See `ChangeLog.overtook`. */
  overtook(mark: Mark, head: Head, by: 'purges' | 'newer' | 'any'): boolean {
    return this.#log.overtook(mark, head, by)
  }

  /** Applies changes to memory, to responses on their way and to the disk, in every context. */
  async change(changes: Change[]): Promise<void> {
    // Peers first stop writing what is selected. Afterwards they drop what they read in between.
    const hasPeers = await this.#applyEverywhere(changes)
    const lasting = changes.filter(({ action }) => action !== 'outdate')
    if (!this.#database.isSupported || this.#isDestroyed || !lasting.length) return
    // The disk may have taken the changes while a peer was still writing, and then needs them again.
    if (hasPeers) for (const change of lasting) this.#queue.expect(change)
    await this.#queue.applyExpected()
    await this.#peers.confirm({ changes }, PEER_TIMEOUT_MS)
  }

  /** Deletes or invalidates one entry, in the background of a request. */
  discard(head: Pick<Head, 'id' | 'key'>, action: Change['action'] = 'delete'): Promise<void> {
    return this.change([{ action, selection: only(head) }]).catch(this.#options.onFault)
  }

  /** The same, for changes that the browser's own cache knows nothing of, and so must be kept from undoing. */
  async purge(changes: Change[]): Promise<void> {
    const flagged = this.value('purged') ? undefined : this.share('purged', true)
    await Promise.all([this.change(changes), flagged])
  }

  /** Deletes the entries whose bodies have gone from Cache Storage. */
  async discardBodiless(): Promise<void> {
    const heads = await this.#reader.nativeHeads()
    const held = new Set(await this.#natives.bodyIds())
    await Promise.all(heads.filter(({ bodyId }) => !held.has(bodyId)).map((head) => this.discard(head)))
  }

  // Life cycle

  /** Adds a listener for when the browser closes the database, as it does to wipe the origin's storage. */
  onWipe(listener: () => void): void {
    this.#database.onWipe.push(listener)
  }

  /** Stores nothing from here on. */
  disable(): void {
    this.#isDestroyed = true
  }

  /** Also deletes all of this scope's data. */
  async destroy(): Promise<void> {
    this.disable()
    this.#applyHere({ action: 'delete', selection: { by: 'all' } })
    this.#memory.clear()
    await this.#peers.confirm({ destroyed: true }, PEER_TIMEOUT_MS)
    await this.#database.destroy()
    await this.#natives.destroy()
  }

  /** For a page that is being frozen or put in the back-forward cache. */
  sleep(): void {
    this.#peers.leave()
    if (this.#queue.length) void this.flush()
  }

  wake(): void {
    this.#peers.join()
    this.#applyHere({ action: 'outdate', selection: { by: 'all' } })
    this.#state.forget()
  }

  #noteUse(id: string | undefined): Promise<void> | undefined {
    if (!this.#database.isSupported) return undefined
    const saving = this.#queue.note(id)
    if (saving === this.#saving) return undefined
    this.#saving = saving
    return saving
  }

  #discardDamaged(head: Pick<Head, 'id' | 'key'>): void {
    this.#options.onFault(new Error('A damaged entry was removed.'))
    // It may have been what said that the browser's copy is outdated.
    this.#state.stage('purged', true)
    void this.discard(head)
  }

  #applyEverywhere(changes: Change[]): Promise<boolean> {
    for (const change of changes) {
      this.#applyHere(change)
      if (this.#database.isSupported) this.#queue.expect(change)
    }
    return this.#peers.confirm({ changes }, PEER_TIMEOUT_MS)
  }

  #applyHere(change: Change): void {
    this.#log.add(change)
    this.#memory.apply(change)
    this.#histories.apply(change)
    this.#queue.revise(change)
  }

  #hear({ changes = [], state, destroyed }: Notice): void {
    for (const change of changes) this.#applyHere(change)
    if (state) this.#state.adopt(...state)
    if (destroyed) this.#applyHere({ action: 'delete', selection: { by: 'all' } })
  }

  async #afterWrite({ written, superseded }: Applied): Promise<void> {
    for (const [entry, pinned] of written) entry.pinned = pinned
    const changes = superseded.map(({ url, key }): Change => ({
      action: 'outdate',
      selection: { by: 'url', url, key },
    }))
    if (changes.length) this.#peers.tell({ changes })
    await this.#state.save()
    const recorded = async (): Promise<string[]> =>
      (await this.#reader.nativeHeads()).map(({ bodyId }) => bodyId)
    if (!this.#isSwept) this.#isSwept = await this.#natives.sweep(recorded)
  }

  #inTime<T>(start: () => Promise<T>, timeout: ReadTimeout): Promise<T | undefined> {
    return this.#isDestroyed ? Promise.resolve(undefined) : this.#reads.run(start, timeout)
  }
}

/** `first`, and those of `second` that it has no version of. */
function newest(first: Entry[], second: Entry[]): Entry[] {
  return [...first, ...second.filter((entry) => !first.some(({ id }) => id === entry.id))]
}
