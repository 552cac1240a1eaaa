import { pause } from '../cache/wait.js'
import { withLock } from '../store/locks.js'
import type { QueueBase } from './parts.js'
import { Round, type RoundParts, type Stop } from './round.js'
import { SendingLocks } from './sending-locks.js'
import { isAtLeast, type Trigger } from './waits.js'

/** A longer back-off isn't worth keeping a worker running for. */
const LONGEST_TIMER_MS = 120_000

/** Starts the rounds of the current partition's lines, each by one context at a time. */
export class Sender {
  /** For each origin whose line has come to a stop here, where and when. */
  readonly stopped = new Map<string, Stop & { at: number }>()
  readonly locks: SendingLocks
  readonly #parts: RoundParts
  /** For each origin, the last round that was asked for. Until it starts, others may join it. */
  readonly #rounds = new Map<
    string,
    { trigger: Trigger; hasStarted: boolean; done: Promise<Stop | undefined> }
  >()
  readonly #timedFor = new Map<string, number>()

  constructor(parts: QueueBase) {
    this.locks = new SendingLocks(parts.store.name)
    this.#parts = { ...parts, locks: this.locks, triedAt: new Map() }
  }

  async sendAll(trigger: Trigger): Promise<void> {
    const { ready, session, outbox } = this.#parts
    await ready('last-resort')
    await Promise.all((await outbox.origins(session.partition)).map((origin) => this.send(origin, trigger)))
  }

  send(origin: string, trigger: Trigger): Promise<Stop | undefined> {
    const { hold, store } = this.#parts
    const last = this.#rounds.get(origin)
    if (last && !last.hasStarted) {
      if (isAtLeast(trigger, last.trigger)) last.trigger = trigger
      return last.done
    }
    // Workers of earlier releases take this lock too.
    const run = (): Promise<Stop | undefined> =>
      withLock(`${store.name} sender ${origin}`, 'exclusive', async () => {
        round.hasStarted = true
        this.stopped.delete(origin)
        const stop = await new Round(this.#parts, origin, round.trigger).run()
        if (stop) this.#rest(origin, stop)
        return stop
      })
    const round = { trigger, hasStarted: false, done: hold(Promise.resolve(last?.done).then(run, run)) }
    this.#rounds.set(origin, round)
    return round.done
  }

  #rest(origin: string, stop: Stop): void {
    const { hold, reporter } = this.#parts
    const { retryAt } = stop
    this.stopped.set(origin, { ...stop, at: Date.now() })
    // If an earlier timer is already set, the round that it starts will set the next timer.
    if (!retryAt || (this.#timedFor.get(origin) ?? Infinity) <= retryAt) return
    this.#timedFor.set(origin, retryAt)
    const delayMs = retryAt - Date.now()
    const waiting = pause(delayMs)
    if (delayMs < LONGEST_TIMER_MS) reporter.announce('retrying')
    ;(delayMs < LONGEST_TIMER_MS ? hold(waiting) : waiting)
      .then(() => {
        if (this.#timedFor.get(origin) !== retryAt) return undefined
        this.#timedFor.delete(origin)
        return this.send(origin, 'none')
      })
      .catch(reporter.storageFault)
  }
}
