import type { Write } from './batch.js'
import type { Refusal } from './batch-queue.js'
import { type Change, type Mark, only } from './changes.js'
import type { Counts } from './counters.js'
import { type Entry, type Head, tag, UNKNOWN_OWNER } from './entry.js'
import type { Tiers } from './tiers.js'

const MAX_QUEUED_WRITES = 5000

/** Stores, changes and counts entries. Memory obeys at once, and the disk with the next batch. */
export class Writer {
  readonly #tiers: Tiers
  #reservedBytes = 0
  #counting: Promise<void> | undefined

  constructor(tiers: Tiers) {
    this.#tiers = tiers
  }

  /** Takes room for bytes on their way here, if there is any. A negative number gives it back. */
  reserve(bytes: number): boolean {
    const { options, queue } = this.#tiers
    const room = Math.max(32e6, 2 * options.maxEntryBytes) - queue.bytes - this.#reservedBytes
    if (bytes > 0 && bytes > room) return false
    this.#reservedBytes += bytes
    return true
  }

  /** Whether the disk has fallen too far behind to be given more. */
  get isBusy(): boolean {
    return this.#tiers.queue.length >= MAX_QUEUED_WRITES
  }

  /** Resolves when the disk has the entry too, or with the reason why not. */
  async put(write: Write, source?: Mark): Promise<Refusal | undefined> {
    const { isDestroyed, diskReader, log, memory, queue, options, hasDisk } = this.#tiers
    const { entry, replaces } = write
    if (isDestroyed || diskReader.isLost(entry.body)) return 'overtaken'
    log.add({ action: 'outdate', selection: only(entry) }, source)
    if (replaces !== undefined && replaces !== entry.id) {
      const selection = only({ id: replaces, key: replaces.split('\n')[0]! })
      this.#tiers.applyHere({ action: 'outdate', selection })
    }
    memory.put(entry)
    if (!hasDisk) options.onStoreChange()
    if (options.diskBytes === 0) return 'over-budget'
    return hasDisk && entry.owner !== UNKNOWN_OWNER ? queue.put(write) : 'storage-error'
  }

  putInMemory(entry: Entry): void {
    this.#tiers.memory.put(entry)
  }

  get takesNativeBodies(): boolean {
    return this.#tiers.isWritable && this.#tiers.natives.isSupported
  }

  /** Puts the browser's own response into Cache Storage. `record` then stores its entry, and resolves once that is written. */
  putNativeBody(
    { key, bodyId, bodyBytes }: Head,
    response: Response,
    record: (hiddenBytes: number) => Promise<unknown>,
  ): Promise<void> {
    const { natives, diskReader, memory } = this.#tiers
    return this.makingRoom(bodyBytes, () =>
      natives.put(bodyId, response, async (hiddenBytes) => {
        await record(hiddenBytes)
        // A later write may have taken this one's place, so only the disk can say whether the body is needed.
        if ((await diskReader.idsTagged(tag.nativeBody(bodyId))).length) return
        const orphan = memory.get(key)?.find((entry) => entry.bodyId === bodyId && !entry.body)
        if (orphan) memory.apply({ action: 'delete', selection: only(orphan) })
        await natives.delete([bodyId])
      }),
    )
  }

  /** Runs a write to any of the origin's storage, and evicts entries for it while the quota is full. */
  makingRoom<T>(bytes: number, write: () => Promise<T>): Promise<T> {
    return this.#tiers.diskWriter.makingRoom(bytes, write)
  }

  /** Resolves once all that was waiting has been written, and the budgets hold. */
  flush(): Promise<void> {
    return this.#tiers.queue.flush()
  }

  /** Starts the batch now, so that a caller who waits for `written` doesn't also wait for the batch's timer. */
  flushed<T>(written: Promise<T>): Promise<T> {
    if (this.#tiers.queue.length) void this.flush()
    return written
  }

  /**
   * Adds to the counters and to an entry's uses. The first caller in each batch gets the promise of the batch's write,
   * and should keep the worker alive until it settles.
   */
  count(counts: Partial<Counts>, used?: Entry): Promise<void> | undefined {
    const { queue, database } = this.#tiers
    for (const name of Object.keys(counts) as (keyof Counts)[]) queue.counts[name] += counts[name]!
    if (used) used.uses++
    const counting = database.isSupported ? queue.note(used?.pinned ? undefined : used?.id) : undefined
    return counting === this.#counting ? undefined : (this.#counting = counting)
  }

  /** Applies changes to memory, to responses on their way and to the disk, in every context. */
  change(changes: Change[]): Promise<void> {
    return this.#tiers.change(changes)
  }

  /** Deletes or invalidates one entry, in the background of a request. */
  discard(head: Pick<Head, 'id' | 'key'>, action: Change['action'] = 'delete'): Promise<void> {
    return this.change([{ action, selection: only(head) }]).catch(this.#tiers.options.onFault)
  }

  /** Deletes the entries whose bodies have gone from Cache Storage. */
  async discardBodiless(): Promise<void> {
    const heads = await this.#tiers.diskReader.nativeHeads()
    const held = new Set(await this.#tiers.natives.bodyIds())
    await Promise.all(heads.filter(({ bodyId }) => !held.has(bodyId)).map((head) => this.discard(head)))
  }
}
