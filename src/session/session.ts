import type { Reporter } from '../api/reporter.js'
import { parseDate } from '../http/date.js'
import type { RequestFacts } from '../http/types.js'
import type { Change } from '../store/changes.js'
import { newId, UNKNOWN_OWNER } from '../store/entry.js'
import type { Store } from '../store/store.js'
import type { Value } from '../store/values.js'
import type { SessionAction } from './addresses.js'
import { ChangesInTurn } from './changes-in-turn.js'
import {
  hasJustLeft,
  isFromBefore,
  isSigningOut,
  mayBeLastUsers,
  mixedSince,
  type Partition,
  type SetBy,
} from './user-change.js'

/** `Date` has whole seconds, and takes time to arrive. */
const CLOCK_TOLERANCE_MS = 2000

/** How long a sign-out is assumed to last: `unheard` if we won't hear its answer, and at most `heard` if we will. */
export const SIGN_OUT_MS = { unheard: 10_000, heard: 60_000 }

/** The owner of requests while the user is changing. No entry is ever stored under this owner. */
export const BETWEEN_USERS = newId()

type StoreParts = Pick<Store, 'name' | 'values' | 'writer' | 'ready'>

/** Follows who the user is, so that nothing stored for one reaches the next, in whatever order the app tells us. */
export class Session {
  readonly #store: StoreParts
  readonly #reporter: Reporter
  readonly #saved: Value<Partition>
  readonly #changes: ChangesInTurn
  /** How many requests to session addresses are unanswered, and when the last one began or ended. */
  readonly #sessionRequests = { open: 0, at: 0 }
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
    this.#changes = new ChangesInTurn(this.#saved, store.name, {
      abandon: () => this.#switchTo('', 'failure'),
      onFault: reporter.storageFault,
    })
  }

  /** The current partition's id: '' for nobody's, and `UNKNOWN_OWNER` until the disk has said. */
  get partition(): string {
    return this.#saved.isKnown() ? this.#saved.get().id : UNKNOWN_OWNER
  }

  /** Whose entries may be read and stored now. */
  get owner(): string {
    const { id, change, unconfirmed } = this.#saved.get()
    // We never see the page that answers a sign-out, so no header may come to say that the user has left. Until a page
    // names the user again, requests belong to no partition.
    return change || (id && unconfirmed === 'sign-out') ? BETWEEN_USERS : this.partition
  }

  /** Whether the work of a `changePartition` is running, in any tab. */
  get isChanging(): boolean {
    return !!this.#saved.get().change
  }

  /** Whether the cookies may by now be another user's than the partition's. */
  get isInDoubt(): boolean {
    return this.isChanging || !!this.#saved.get().unconfirmed
  }

  get setBy(): SetBy | undefined {
    const { id, setBy } = this.#saved.get()
    return setBy ?? (id ? 'setPartition' : undefined)
  }

  /** When the user last changed, or 0 if that has never happened. */
  get changedAt(): number {
    return this.#saved.get().since
  }

  /** Whether responses may be those of a user whom the app has named, and so must stay out of the browser's cache. */
  get hasNamedUser(): boolean {
    return !!this.owner || hasJustLeft(this.#saved.get(), Date.now())
  }

  onChange(listener: () => void, signal?: AbortSignal): void {
    this.#saved.onChange(listener, signal)
  }

  /** A change with a time in the future was made before the clock was set back, and doesn't count. */
  hasChangedSince(time: number): boolean {
    return time < this.changedAt && this.changedAt <= Date.now()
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

  /** Resolves once the partition is known, and a change that has been cut off has ended. */
  async settled(): Promise<void> {
    await this.#store.ready('last-resort')
    await this.#changes.settle()
  }

  /** Sets the partition. Resolves with whether it differs from the previous one. */
  async setPartition(id: string): Promise<boolean> {
    await this.#store.ready()
    await this.#changes.settle()
    return this.#switchTo(id, 'setPartition')
  }

  /**
   * Switches to the partition that a page's header names. `isSessionRequest` says that the page's own request went to a
   * sign-in or sign-out address. Returns undefined, and changes nothing, if the page may have been made for the
   * previous user.
   */
  namedByPage(id: string, requestedAt: number, isSessionRequest: boolean): Promise<boolean> | undefined {
    if (this.isChanging || this.hasChangedSince(requestedAt)) return undefined
    const { open, at } = this.#sessionRequests
    const mayBeOvertaken = open > Number(isSessionRequest) || (requestedAt < at && at <= Date.now())
    return mayBeOvertaken && id === this.partition ? undefined : this.#switchTo(id, 'header')
  }

  async beginChange(change: string): Promise<void> {
    await this.settled()
    await this.#changes.begin(change)
  }

  /** Ends a `changePartition`. An undefined `id` means that the app's work has failed. */
  async endChange(change: string, id: string | undefined): Promise<void> {
    await this.#store.ready('last-resort')
    await this.#changes.alone(async () => {
      const current = this.#saved.get()
      // A disk that has failed may have lost the change, and the partition with it.
      if (current.change ? current.change.id === change : !current.id)
        await this.#switchTo(id ?? '', id === undefined ? 'failure' : 'changePartition')
      else if (id !== undefined && id !== current.id)
        throw new Error(
          'Carafe: the work of changePartition took too long, and the partition was set meanwhile.',
        )
    })
  }

  /**
   * Notes that a request to a sign-in or sign-out address has begun. `ended` is given if we will hear the answer, and
   * settles when it arrives.
   */
  async noteSessionRequest(
    action: SessionAction,
    ended: Promise<unknown> = Promise.resolve(),
  ): Promise<void> {
    const requests = this.#sessionRequests
    const end = (): unknown => Object.assign(requests, { open: requests.open - 1, at: Date.now() })
    requests.open++
    ended.then(end, end)
    if (!this.#store.values.isLoaded) await this.#store.ready('last-resort')
    const partition = this.#saved.get()
    if (
      partition.setBy === 'header' &&
      partition.unconfirmed !== 'sign-out' &&
      partition.unconfirmed !== action
    )
      await this.#saved.share({ ...partition, unconfirmed: action })
  }

  /** `purge` deletes entries, and keeps the browser's cache from bringing them back. */
  async deletePartition(id: string, purge: (changes: Change[]) => Promise<void>): Promise<void> {
    await this.#store.ready()
    const isCurrent = !!id && this.partition === id
    const noting = isCurrent && this.#saved.share({ ...this.#saved.get(), deletedAt: Date.now() })
    await Promise.all([noting, purge([owned('delete', id)])])
    this.#reporter.announceNewUser()
  }

  /**
   * Notes that a request to a sign-out address has begun. `ended` is given if we will hear the answer, and settles when
   * it arrives.
   */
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

  /** Resolves with whether the partition has changed. The change holds in this context at once, before it is saved. */
  async #switchTo(id: string, setBy: SetBy): Promise<boolean> {
    const { values } = this.#store
    const previous = this.#saved.get()
    const endsChange = setBy === 'changePartition' || setBy === 'failure'
    const change = endsChange ? undefined : previous.change
    // Most pages only say again what is known, which is no sign of a sign-in.
    if (id && (setBy !== 'header' || this.isInDoubt || id !== previous.id)) this.#namedAt = Date.now()
    if (this.partition === id) {
      // If the app only repeats the current partition, `setBy` stays 'header', so that pages go on naming the user.
      const by = previous.setBy === 'header' || setBy === 'setPartition' ? previous.setBy : setBy
      if (previous.unconfirmed || by !== previous.setBy || change !== previous.change)
        await this.#saved.share({ ...previous, unconfirmed: undefined, change, ...(by && { setBy: by }) })
      else if (values.isLoaded) await values.save()
      return false
    }
    // Nothing was stored while the work of a change ran, and the old user's cookies went in that time.
    const isClean = setBy === 'changePartition'
    const since = mixedSince(previous, id, isClean ? undefined : this.#lastWriteAt, Date.now())
    const deletions = since === undefined ? [] : [owned('delete', previous.id, since)]
    const { signedOutAt } = previous
    const left = previous.id && !id && !isClean && { leftAt: Date.now() }
    try {
      await this.#changeUser({ id, setBy, change, ...left, ...(signedOutAt && { signedOutAt }) }, deletions)
    } finally {
      this.#reporter.emit('partitionchange', { partition: id || null })
    }
    return true
  }

  /** Records a change of user. Entries that have an owner leave memory, and those still being fetched aren't stored. */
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
