import type { Reporter } from '../api/reporter.js'
import { parseDate } from '../http/date.js'
import type { RequestFacts } from '../http/types.js'
import type { Change } from '../store/changes.js'
import { UNKNOWN_OWNER } from '../store/entry.js'
import type { Store } from '../store/store.js'
import type { Value } from '../store/values.js'
import { isFromBefore, isSigningOut, mayBeLastUsers, mixedSince, type Partition } from './user-change.js'

/** `Date` has whole seconds, and takes time to arrive. */
const CLOCK_TOLERANCE_MS = 2000

type StoreParts = Pick<Store, 'values' | 'writer' | 'ready'>

/** Follows who the user is, so that nothing stored for one reaches the next, in whatever order the app tells us. */
export class Session {
  readonly #store: StoreParts
  readonly #reporter: Reporter
  readonly #saved: Value<Partition>
  #lastWriteAt: number | undefined
  #originAheadMs = 0

  constructor(store: StoreParts, reporter: Reporter) {
    this.#store = store
    this.#reporter = reporter
    const isSound = ({ id }: Partition): boolean => typeof id === 'string'
    this.#saved = store.values.declare<Partition>(
      'partition',
      { id: '', since: 0 },
      { isStrict: true, isSound },
    )
  }

  /** The current partition's id: '' for nobody's, and `UNKNOWN_OWNER` until the disk has said. */
  get partition(): string {
    return this.#saved.isKnown() ? this.#saved.get().id : UNKNOWN_OWNER
  }

  /** When the user last changed, or 0 if that has never happened. */
  get changedAt(): number {
    return this.#saved.get().since
  }

  get isSigningOut(): boolean {
    return isSigningOut(this.#saved.get(), Date.now())
  }

  hasSignedOutSince(time: number): boolean {
    return (this.#saved.get().signedOutAt ?? 0) >= time
  }

  /** Any write may have changed who the user is. */
  hasWrittenSince(time: number): boolean {
    return (this.#lastWriteAt ?? 0) >= time
  }

  mayBeLastUsers(request: RequestFacts, response: Response, lastReceivedAt?: number): boolean {
    return mayBeLastUsers(this.#saved.get(), request, response, lastReceivedAt)
  }

  isFromBefore(date: string | null): boolean {
    return isFromBefore(this.#saved.get(), date)
  }

  /** Resolves with whether it is another one. */
  async setPartition(id: string): Promise<boolean> {
    const { values } = this.#store
    await this.#store.ready()
    if (this.partition === id) {
      if (values.isLoaded) await values.save()
      return false
    }
    const previous = this.#saved.get()
    const since = mixedSince(previous, id, this.#lastWriteAt, Date.now())
    const deletions = since === undefined ? [] : [owned('delete', previous.id, since)]
    await this.#changeUser({ id, ...(previous.id && !id && { leftAt: Date.now() }) }, deletions)
    return true
  }

  /** `purge` deletes entries, and keeps the browser's cache from bringing them back. */
  async deletePartition(id: string, purge: (changes: Change[]) => Promise<void>): Promise<void> {
    await this.#store.ready()
    const isCurrent = !!id && this.partition === id
    const noting = isCurrent && this.#saved.share({ ...this.#saved.get(), deletedAt: Date.now() })
    await Promise.all([noting, purge([owned('delete', id)])])
    this.#reporter.announceNewUser()
  }

  /** A request to a sign-out address has begun. A GET may be only a page about signing out, so it deletes nothing. */
  async noteSignOut(isWrite: boolean): Promise<void> {
    await this.#store.ready()
    const owner = this.partition
    if (owner === UNKNOWN_OWNER) return
    const deletions = isWrite && !owner ? [owned('delete', owner, 0)] : []
    const partition = { ...this.#saved.get(), signedOutAt: Date.now() }
    await this.#changeUser(partition, [owned('invalidate', owner), ...deletions])
  }

  noteWrite(): void {
    this.#lastWriteAt = Date.now()
  }

  /** Learns our origin's clock from a response that no cache has held. */
  noteDate(headers: Headers): void {
    const date = headers.has('age') ? undefined : parseDate(headers.get('date'), Date.now())
    if (date !== undefined) this.#originAheadMs = date - Date.now()
  }

  /** Nothing that is owned stays in memory, or is stored if it was on its way. */
  async #changeUser(partition: Omit<Partition, 'since'>, changes: Change[]): Promise<void> {
    const since = Date.now()
    const isSkewed = Math.abs(this.#originAheadMs) > CLOCK_TOLERANCE_MS
    const sinceAtOrigin = isSkewed ? since + this.#originAheadMs + CLOCK_TOLERANCE_MS : since
    await Promise.all([
      this.#saved.share({ ...partition, since, sinceAtOrigin }),
      this.#store.writer.change([{ action: 'outdate', selection: { by: 'owned' } }, ...changes]),
    ])
    this.#reporter.announceNewUser()
  }
}

function owned(action: Change['action'], owner: string, unpinnedSince?: number): Change {
  return { action, selection: { by: 'owner', owner, ...(unpinnedSince !== undefined && { unpinnedSince }) } }
}
