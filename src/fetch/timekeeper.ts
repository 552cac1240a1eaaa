import type { Clock } from '../cache/clock.js'
import { currentAge } from '../http/age.js'
import type { StoredFacts } from '../http/types.js'
import type { Store } from '../store/store.js'

/** Smaller steps back are a clock being corrected, and contexts disagreeing. */
const TOLERANCE_MS = 2000
const SAVE_EVERY_MS = 10_000

/**
 * Notices when the device's clock is set back, also while the worker was stopped. A new epoch then begins,
 * in which the age of everything stored before is unknown.
 */
export class Timekeeper {
  readonly #clock: Clock
  readonly #store: Store
  readonly #monotonic: () => number
  /** The wall clock less the monotonic one. Sleep can raise it; only setting the clock back lowers it. */
  #offset = -Infinity

  constructor(clock: Clock, monotonic: () => number, store: Store) {
    this.#clock = clock
    this.#monotonic = monotonic
    this.#store = store
  }

  get epoch(): number {
    return this.#store.state.values.clock.epoch
  }

  now(): number {
    const now = this.#clock.now()
    const { state } = this.#store
    const { epoch, seenAt } = state.values.clock
    const offset = now - this.#monotonic()
    const wasSetBack = offset < this.#offset - TOLERANCE_MS || now < seenAt - TOLERANCE_MS
    this.#offset = offset
    if (wasSetBack || (state.isLoaded && now > seenAt + SAVE_EVERY_MS)) {
      // It goes to disk with the next batch of uses.
      state.stage('clock', { epoch: epoch + +wasSetBack, seenAt: now })
    }
    return now
  }

  ageOf(stored: StoredFacts): number {
    return currentAge(stored, this.now(), this.epoch)
  }
}
