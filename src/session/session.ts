import type { Reporter } from '../api/reporter.js'
import { parseDate } from '../http/date.js'
import type { RequestFacts } from '../http/types.js'
import type { Change } from '../store/changes.js'
import { UNKNOWN_OWNER } from '../store/entry.js'
import type { Store } from '../store/store.js'
import type { Value } from '../store/values.js'
import {
  hasJustLeft,
  isFromBefore,
  isSigningOut,
  mayBeLastUsers,
  mixedSince,
  type Partition,
} from './user-change.js'

/** `Date` has whole seconds, and takes time to arrive. */
const CLOCK_TOLERANCE_MS = 2000

/** How long a sign-out is taken to last where we won't hear of its answer, and at most where we will. */
export const SIGN_OUT_MS = { unheard: 10_000, heard: 60_000 }

type StoreParts = Pick<Store, 'values' | 'writer' | 'ready'>

/** Follows who the user is, so that nothing stored for one reaches the next, in whatever order the app tells us. */
export class Session {
  readonly #store: StoreParts
  readonly #reporter: Reporter
  readonly #saved: Value<Partition>
  #lastWriteAt: number | undefined
  #namedAt = 0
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

  /** Whether responses may be those of a user whom the app has named, and so must stay out of the browser's cache. */
  get hasNamedUser(): boolean {
    return !!this.partition || hasJustLeft(this.#saved.get(), Date.now())
  }

  wasSigningOut(at: number): boolean {
    return isSigningOut(this.#saved.get(), at)
  }

  hasSignedOutSince(time: number): boolean {
    return (this.#saved.get().signedOutAt ?? 0) >= time
  }

  /** Any write may have been a sign-in, and so may whatever made the app name its user. */
  mayHaveSignedInSince(time: number): boolean {
    return Math.max(this.#lastWriteAt ?? 0, this.#namedAt) >= time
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
    if (id) this.#namedAt = Date.now()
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

  /** A request to a sign-out address has begun. `ended` settles once it has been answered, where we will know. */
  async noteSignOut(ended?: Promise<unknown>): Promise<void> {
    const signedOutAt = Date.now()
    // Whoever the user turns out to be, what was stored as nobody's may be theirs.
    const deleting = this.#store.writer.change([owned('delete', '', 0)])
    const noting = async (): Promise<void> => {
      if (!this.#store.values.isLoaded) await this.#store.ready('last-resort')
      if (this.partition === UNKNOWN_OWNER) return
      const signingOutUntil = signedOutAt + SIGN_OUT_MS[ended ? 'heard' : 'unheard']
      const end = (): void => {
        const partition = this.#saved.get()
        if (partition.signedOutAt === signedOutAt)
          this.#saved.share({ ...partition, signingOutUntil: Date.now() }).catch(this.#reporter.storageFault)
      }
      const partition = { ...this.#saved.get(), signedOutAt, signingOutUntil }
      ended?.then(end, end)
      await this.#changeUser(partition, [owned('invalidate', this.partition)])
    }
    await Promise.all([deleting, noting()])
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
