import { setRecent } from '../cache/recent.js'
import type { Distrust, RequestFacts } from '../http/types.js'
import type { Session } from '../session/session.js'
import { type Change, type Selection, selects } from '../store/changes.js'
import type { Head } from '../store/entry.js'
import type { Store } from '../store/store.js'
import type { Value } from '../store/values.js'

/** How long we assume that a write left to the browser may take, if we never hear that it has ended. */
export const LONGEST_WRITE_MS = 300_000
const MAX_RECORDS = 100

/** A write that may still be under way. This is a stored format. */
export interface WriteRecord {
  selections: Selection[]
  until: number
  /** Whether it is a form, so that the page that follows it has probably changed too. */
  isForm: boolean
}

/** If `until` is further off than any write could last, the clock has been set back and the record is ignored. */
const isUnderWay = ({ until }: WriteRecord, at: number): boolean =>
  at <= until && until - at <= 2 * LONGEST_WRITE_MS

/**
 * The one place that records why a copy, ours or the browser's, is not to be taken at its word. An invalidation lasts
 * as long as its copy, and so is recorded in the entry. The other records say what they cover, and until when.
 */
export class Distrusts {
  /** Set when a form that we sent is redirected, and until the next page has been answered. */
  hasRedirectedForm = false
  readonly #writer: Store['writer']
  readonly #session: Session
  /** Whether anything was ever deleted or invalidated on request. */
  readonly #purged: Value<boolean>
  /** By URL. */
  readonly #writes: Value<Map<string, WriteRecord>>
  /** For an entry's id, when a revalidation of it last met an error. */
  readonly #outages = new Map<string, number>()

  constructor(store: Pick<Store, 'writer' | 'values' | 'onDamage'>, session: Session) {
    this.#writer = store.writer
    this.#session = session
    this.#purged = store.values.declare('purged', false)
    this.#writes = store.values.declare('unseenWrites', new Map<string, WriteRecord>())
    // A damaged entry may have been the only record that the browser's copy is outdated, so damage counts as a purge.
    store.onDamage(() => this.#purged.stage(true))
  }

  /**
   * Lists the reasons to distrust a copy or a marker. With no `head`, lists the reasons to distrust whatever the
   * browser's cache may hold.
   */
  about(request: RequestFacts, head: Head | undefined): Distrust[] {
    const { changedAt } = this.#session
    const distrusts: Distrust[] = []
    if (head?.invalid) distrusts.push(head.overwritten ? 'overwritten' : 'invalidated')
    const hasForm = (): boolean => this.#writesAt(Date.now()).some(({ isForm }) => isForm)
    if (request.mode === 'navigate' && (this.hasRedirectedForm || hasForm())) distrusts.push('after-form')
    if (changedAt && (head?.receivedAt ?? 0) <= changedAt) distrusts.push('user-changed')
    if (head && head.receivedAt <= (this.#outages.get(head.id) ?? 0)) distrusts.push('outage')
    if (!head && this.#purged.get()) distrusts.push('purged')
    return distrusts
  }

  /** Whether a write covered an entry when its request was sent, so that the entry is invalid from the start. */
  wasBeingWritten(head: Head, requestedAt: number): boolean {
    return this.#writesAt(requestedAt).some(({ selections }) => selections.some((one) => selects(one, head)))
  }

  /** Deletes or invalidates entries, and records the purge so that the browser's own cache can't bring them back. */
  readonly purge = async (changes: Change[]): Promise<void> => {
    await Promise.all([this.#writer.change(changes), this.#purged.get() || this.#purged.share(true)])
  }

  /** Records a write until its `until`, or until `ended` settles if that is sooner. */
  addWrite(url: string, write: WriteRecord, ended?: Promise<unknown>): Promise<void> {
    const over = { ...write, isForm: false }
    const end = async (): Promise<void> => {
      if (this.#writes.get().get(url) === write) await this.#recordWrite(url, { ...over, until: Date.now() })
    }
    // If the end can't be recorded, the record still expires at its `until`.
    ended?.then(end).catch(() => {})
    return this.#recordWrite(url, write)
  }

  addOutage({ id }: Head): void {
    setRecent(this.#outages, id, Date.now(), 10 * MAX_RECORDS)
  }

  #writesAt(time: number): WriteRecord[] {
    return [...this.#writes.get().values()].filter((write) => isUnderWay(write, time))
  }

  /** The record of a finished write is kept for a while, to judge responses that were requested before it ended. */
  #recordWrite(url: string, write: WriteRecord): Promise<void> {
    const others = [...this.#writes.get()].filter(([, { until }]) => until > Date.now() - LONGEST_WRITE_MS)
    return this.#writes.share(new Map(others.slice(-MAX_RECORDS)).set(url, write))
  }
}
