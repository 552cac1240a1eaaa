import { readerOf } from '../http/syntax.js'
import { type Effects, isForm, type Next, type Search, type StoredWrite } from '../store/outbox.js'
import { announceEffects, eventFor, type QueueBase } from './parts.js'
import { replay, type Replayed } from './replay.js'
import type { SendingLocks } from './sending-locks.js'
import { outagePause } from './verdict.js'
import { Blockers, mustWait, needsSignIn, type Trigger } from './waits.js'

/** A write is tried at least this often in an outage, in case it is only the probe that can't get through. */
const LONGEST_UNTRIED_MS = 60_000

export interface RoundParts extends QueueBase {
  locks: SendingLocks
  /** For each origin, when this context last tried one of its writes. */
  triedAt: Map<string, number>
}

/** Where a line has come to rest. */
export interface Stop {
  write: StoredWrite
  /** When to go on, if it is waiting for a time. */
  retryAt?: number | undefined
  /** Whether it waits for the app to delete a write that was sent, or for an earlier write to be answered or queued. */
  isHeld?: boolean
}

/** One pass over a partition's line to an origin, which sends in order until a write has to wait. */
export class Round {
  readonly #parts: RoundParts
  readonly #trigger: Trigger
  readonly #blockers = new Blockers()
  readonly #search: Search
  /** The place of the first write that is listed as sent. */
  #pausedAt = Infinity
  /** Whether the origin has answered the last request that this round made. */
  #hasAnswered = false
  #stop: Stop | undefined

  constructor(parts: RoundParts, origin: string, trigger: Trigger) {
    this.#parts = parts
    this.#trigger = trigger
    this.#search = { owner: parts.session.partition, origin, skips: this.#blockers.blocks }
  }

  /** Returns where the line stopped. Undefined if no write is left waiting, or if the user has changed or may have. */
  async run(): Promise<Stop | undefined> {
    const { store, settings, session, outbox, edits, locks, reporter } = this.#parts
    const { owner, origin } = this.#search
    edits.forget()
    if (settings.hasRule('pauseAfterSend'))
      this.#pausedAt = (await outbox.first(owner, 'sent', origin))?.order ?? Infinity
    while (!this.#blockers.blocksAll && !store.isDestroyed) {
      const [write] = (await outbox.next(this.#search)) ?? []
      if (!write) break
      if (session.partition !== owner || session.isInDoubt) return undefined
      if (this.#isHeld(write)) return { write, isHeld: true }
      if (mustWait(write, this.#trigger, session)) this.#block(write)
      else if (
        this.#needsProbe(write) &&
        !(this.#hasAnswered = await this.#parts.reachability.answers(write))
      )
        return { write, retryAt: Date.now() + outagePause(write, Date.now()) }
      else {
        // An app may change a write as soon as it gets the event, so the event is emitted only after the lock is
        // released.
        const kept = await locks.whileSending(origin, () => this.#sendWhileTaken())
        if (kept) reporter.emit('writechange', { ...eventFor(kept.write), ...kept.details })
        announceEffects(this.#parts, kept?.effects)
      }
    }
    return this.#stop
  }

  #isHeld({ origin, order }: StoredWrite): boolean {
    return order > this.#pausedAt || this.#parts.places.hasOpenBefore(origin, order)
  }

  /**
   * Whether to probe the origin before sending. A form gets only one try, which an outage must not use up. For any
   * other write, the probe only saves a pointless upload.
   */
  #needsProbe(write: StoredWrite): boolean {
    const { settings, triedAt } = this.#parts
    if (this.#hasAnswered) return false
    const isPoll = this.#trigger === 'none' && !!write.metOutage && settings.isSameOrigin(write.url)
    return (
      isForm(write) ||
      (isPoll && Date.now() - (triedAt.get(write.origin) ?? write.queuedAt) < LONGEST_UNTRIED_MS)
    )
  }

  #block(write: StoredWrite): void {
    this.#blockers.add(write)
    if (!this.#stop || !needsSignIn(write)) this.#stop = { write, retryAt: write.retryAt }
  }

  /**
   * Sends writes for as long as the origin accepts them. If a write stays in the queue after its try, stops and returns
   * that write.
   */
  async #sendWhileTaken(): Promise<
    { write: StoredWrite; details: object | undefined; effects: Effects | undefined } | undefined
  > {
    const { store, session, outbox, edits, reporter, triedAt } = this.#parts
    // The next write is read again, since the app may have changed it before we got the lock.
    for (let next: Next = await outbox.next(this.#search); next && !store.isDestroyed;) {
      const [write, body] = next
      if (this.#isHeld(write) || mustWait(write, this.#trigger, session) || this.#needsProbe(write))
        return undefined
      if (outbox.isRefused(write)) {
        next = await outbox.next(this.#search, write)
        continue
      }
      const since = triedAt.get(write.origin) ?? write.queuedAt
      triedAt.set(write.origin, Date.now())
      const result = await replay(this.#parts, write, body, since)
      if (!result) return undefined
      const { outcome, answer, rules, details } = result
      this.#hasAnswered = !!answer && !outcome.metOutage
      const effects =
        outcome.state === 'sent'
          ? await edits.afterSuccess(write, readerOf(answer?.headers ?? []).get('etag'), !!this.#stop)
          : outcome.state === 'failed' && outcome.reason === 'status'
            ? await edits.afterFailure(write, outcome.status)
            : undefined
      if (outcome.state !== 'sent' || rules?.pauseAfterSend) {
        const kept = await this.#keep(write, result, effects)
        return kept && { write: kept, details, effects }
      }
      next = await outbox.next(this.#search, write, effects)
      reporter.emit('writechange', { ...eventFor({ ...write, ...outcome }), ...details })
      announceEffects(this.#parts, effects)
    }
    return undefined
  }

  async #keep(
    write: StoredWrite,
    { outcome, answer }: Replayed,
    effects: Effects | undefined,
  ): Promise<StoredWrite | undefined> {
    const { writer, outbox } = this.#parts
    // No later sign-in can help a write from the last user's tab.
    const isHopeless = write.isApart && !!write.owner && needsSignIn({ ...write, ...outcome })
    const isSent = outcome.state === 'sent'
    const changes = {
      ...outcome,
      isOnItsWay: false,
      ...(isHopeless && ({ state: 'failed' } as const)),
      ...(isSent && { isSent }),
    }
    const update = (kept: Replayed['answer']): Promise<StoredWrite | undefined> =>
      writer.makingRoom(1000 + (kept?.body?.byteLength ?? 0), () =>
        outbox.update(
          write.owner,
          write.id,
          { changes, answer: kept },
          { effects, durability: isSent ? 'strict' : 'relaxed' },
        ),
      )
    // On a full disk, the outcome matters more than the answer's body.
    const kept = await update(answer).catch(() => update(answer && { ...answer, body: null }))
    if (kept?.state === 'waiting') this.#block(kept)
    if (kept?.state === 'sent') this.#pausedAt = kept.order
    return kept
  }
}
