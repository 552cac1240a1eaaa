import type { Reporter } from '../api/reporter.js'
import { parseDate } from '../http/date.js'
import type { Change } from '../store/changes.js'
import type { Partition } from '../store/state.js'
import type { Store } from '../store/store.js'

/** The session's cookie and the partition never change at the same moment. They may be this far apart. */
const TRANSITION_MS = 600_000
/** For this long after a user's partition is left, requests may still carry their cookie. */
const SIGN_OUT_MS = 60_000
/** A write this shortly before one user's partition gives way to another's may have been the sign-in. */
const SIGN_IN_MS = 60_000
/** `Date` has whole seconds, and takes time to arrive. */
const CLOCK_TOLERANCE_MS = 2000

const isRecent = (time: number | undefined, withinMs: number): time is number =>
  time !== undefined && Math.abs(Date.now() - time) < withinMs

/** Whether a user's partition was left so lately that requests may still carry their cookie. */
export function isSigningOut(store: Store): boolean {
  return isRecent(store.value('partition').leftAt, SIGN_OUT_MS)
}

/** Follows who the user is, so that nothing stored for one reaches the next, in whatever order the app tells us. */
export class Partitions {
  readonly #store: Store
  readonly #reporter: Reporter
  #lastWriteAt: number | undefined
  #originAheadMs = 0

  constructor(store: Store, reporter: Reporter) {
    this.#store = store
    this.#reporter = reporter
  }

  /** Resolves with whether it is another one. */
  async set(id: string): Promise<boolean> {
    const store = this.#store
    await store.ready()
    if (store.partition === id) return store.saveValues().then(() => false)
    const previous = store.value('partition')
    const unpinnedSince = this.#doubtfulSince(previous, id)
    const leftAt = previous.id && !id ? { leftAt: Date.now() } : {}
    await Promise.all([
      store.setPartition({ id, ...this.#now(), ...leftAt }),
      unpinnedSince === undefined ? undefined : store.change([owned('delete', previous.id, unpinnedSince)]),
    ])
    this.#reporter.announceNewUser()
    return true
  }

  async delete(id: string): Promise<void> {
    const store = this.#store
    await store.ready()
    const isCurrent = !!id && store.partition === id
    await Promise.all([
      isCurrent
        ? store.share('partition', { ...store.value('partition'), deletedAt: Date.now() })
        : undefined,
      store.purge([owned('delete', id)]),
    ])
    this.#reporter.announceNewUser()
  }

  /** A request to a sign-out address has begun. A GET may be only a page about signing out, so it deletes nothing. */
  async noteSignOut(isWrite: boolean): Promise<void> {
    const store = this.#store
    await store.ready()
    const owner = store.partition
    if (owner === store.unknownPartition) return
    const deletions = isWrite && !owner ? [owned('delete', owner, 0)] : []
    await Promise.all([
      store.setPartition({ ...store.value('partition'), ...this.#now(), signedOutAt: Date.now() }),
      store.change([owned('invalidate', owner), ...deletions]),
    ])
    this.#reporter.announceNewUser()
  }

  noteWrite(): void {
    this.#lastWriteAt = Date.now()
  }

  hasWrittenSince(time: number): boolean {
    return (this.#lastWriteAt ?? 0) >= time
  }

  /** Learns our origin's clock from a response that no cache has held. */
  noteDate(headers: Headers): void {
    const date = headers.has('age') ? undefined : parseDate(headers.get('date'), Date.now())
    if (date !== undefined) this.#originAheadMs = date - Date.now()
  }

  #now(): Pick<Partition, 'since' | 'sinceAtOrigin'> {
    const since = Date.now()
    const isSkewed = Math.abs(this.#originAheadMs) > CLOCK_TOLERANCE_MS
    return { since, sinceAtOrigin: isSkewed ? since + this.#originAheadMs + CLOCK_TOLERANCE_MS : since }
  }

  /** From when on the partition that is being left may hold what it shouldn't. */
  #doubtfulSince({ id, since, deletedAt }: Partition, nextId: string): number | undefined {
    // What was fetched between the sign-in and this call is the new user's.
    if (!id) return Date.now() - TRANSITION_MS
    if (isRecent(deletedAt, TRANSITION_MS)) return 0
    const writtenAt = this.#lastWriteAt
    return nextId && isRecent(writtenAt, SIGN_IN_MS) && writtenAt > since ? writtenAt : undefined
  }
}

function owned(action: Change['action'], owner: string, unpinnedSince?: number): Change {
  return { action, selection: { by: 'owner', owner, ...(unpinnedSince !== undefined && { unpinnedSince }) } }
}
