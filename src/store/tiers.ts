import { once } from '../cache/once.js'
import type { Applied } from './batch.js'
import { BatchQueue } from './batch-queue.js'
import type { Body } from './body.js'
import { type Change, ChangeLog, only } from './changes.js'
import { Database, upgrade } from './database.js'
import { DiskReader } from './disk-reader.js'
import type { DiskOptions, DiskWriter } from './disk-writer.js'
import type { Head } from './entry.js'
import { MemoryTier } from './memory-tier.js'
import { NativeBodies } from './native-bodies.js'
import { Peers } from './peers.js'
import { type ReadTimeout, TimedReads } from './read-timeouts.js'
import { Values } from './values.js'
import type { Writing } from './writing.js'

export interface StoreOptions extends DiskOptions {
  scope: string
  memoryBytes: number
  maxEntryBytes: number
  /** The form in which memory should hold a body that has been read from the disk. */
  formToHold?: (body: Body) => Body
  /** Is first called when something is to be written. */
  loadWriting: () => Writing
  /** Is told when this context has changed which entries there are. */
  onStoreChange: () => void
  onFault: (error: unknown) => void
}

/** What one context tells the others. Contexts of different releases meet, so it may only gain fields. */
interface Notice {
  changes?: Change[]
  state?: [name: string, value: unknown]
  destroyed?: boolean
}

/** The store's insides: memory and the disk, kept in step with each other and with the contexts that share the disk. */
export class Tiers {
  readonly name: string
  readonly options: StoreOptions
  readonly hasDisk: boolean
  readonly log = new ChangeLog()
  readonly memory: MemoryTier
  readonly database: Database
  readonly natives: NativeBodies
  readonly diskReader: DiskReader
  readonly queue: BatchQueue
  readonly values: Values
  readonly peers: Peers<Notice>
  isDestroyed = false
  onChange?: (change: Change) => void
  onDamage?: () => void
  readonly #reads: TimedReads
  readonly #diskWriter: () => DiskWriter
  #isSwept = false

  constructor(options: StoreOptions) {
    const { scope, memoryBytes, onFault } = (this.options = options)
    const name = (this.name = `carafe-${scope}`)
    const database = (this.database = new Database(name, upgrade))
    this.hasDisk = database.isSupported && options.diskBytes !== 0
    // With a disk behind it, memory needn't give up everything else for one large body.
    this.memory = new MemoryTier(memoryBytes, this.hasDisk ? memoryBytes / 2 : memoryBytes)
    this.natives = new NativeBodies(name, scope)
    this.#reads = new TimedReads(onFault)
    this.diskReader = new DiskReader(database, (id, key) => this.discardDamaged({ id, key }))
    this.#diskWriter = once(() => new (options.loadWriting().DiskWriter)(database, this.natives, options))
    this.queue = new BatchQueue(this.#diskWriter, { onApplied: (done) => this.#afterWrite(done), onFault })
    this.values = new Values(database, {
      scheduleWrite: () => this.queue.note(),
      write: async (work) => (this.isDestroyed ? undefined : this.diskWriter.makingRoom(1000, work)),
      tellPeers: (...state) => this.peers.confirm({ state }),
      onFault,
    })
    this.peers = new Peers(name, ({ changes = [], state, destroyed }) => {
      for (const change of changes) this.applyHere(change)
      if (state) this.values.adopt(...state)
      if (destroyed) this.applyHere({ action: 'delete', selection: { by: 'all' } })
    })
    database.onLost = () => {
      // A Blob from a wiped database can't be read any more.
      this.memory.clear()
      this.queue.withdraw(({ body }) => this.diskReader.isLost(body))
      this.values.markUnsaved()
      this.#isSwept = false
    }
    this.values.load().catch(onFault)
  }

  get diskWriter(): DiskWriter {
    return this.#diskWriter()
  }

  get isWritable(): boolean {
    return this.hasDisk && this.values.isLoaded && !this.isDestroyed
  }

  /** A read of the disk, which gives undefined if it fails or is late. */
  inTime<T>(start: () => Promise<T>, timeout: ReadTimeout): Promise<T | undefined> {
    return this.isDestroyed ? Promise.resolve(undefined) : this.#reads.run(start, timeout)
  }

  /** Applies changes to memory, to responses on their way and to the disk, in every context. */
  change(changes: Change[]): Promise<void> {
    return this.#change(changes).finally(this.options.onStoreChange)
  }

  async #change(changes: Change[]): Promise<void> {
    const { database, queue, peers } = this
    for (const change of changes) {
      this.applyHere(change)
      if (database.isSupported) queue.expect(change)
    }
    // Peers first stop writing what is selected. Afterwards they drop what they read in between.
    const hasPeers = await peers.confirm({ changes })
    if (!database.isSupported || this.isDestroyed || changes.every(({ action }) => action === 'outdate'))
      return
    // The disk may have taken the changes while a peer was still writing, and then needs them again.
    if (hasPeers) for (const change of changes) queue.expect(change)
    await queue.applyExpected()
    await peers.confirm({ changes })
  }

  applyHere(change: Change): void {
    this.log.add(change)
    this.memory.apply(change)
    this.queue.revise(change)
    this.onChange?.(change)
  }

  discardDamaged(head: Pick<Head, 'id' | 'key'>): void {
    const { onFault } = this.options
    onFault(new Error('A damaged entry was removed.'))
    this.onDamage?.()
    this.change([{ action: 'delete', selection: only(head) }]).catch(onFault)
  }

  async #afterWrite({ written, superseded }: Applied): Promise<void> {
    for (const [entry, pins] of written) Object.assign(entry, pins)
    const changes = superseded.map(({ url, key }): Change => ({
      action: 'outdate',
      selection: { by: 'url', url, key },
    }))
    if (changes.length) this.peers.tell({ changes })
    if (written.size) this.options.onStoreChange()
    await this.values.save()
    const recorded = async (): Promise<string[]> =>
      (await this.diskReader.nativeHeads()).map(({ bodyId }) => bodyId)
    if (!this.#isSwept) this.#isSwept = await this.natives.sweep(recorded)
  }
}
