import { currentAge } from '../http/age.js'
import type { StoredFacts } from '../http/types.js'
import type { State } from './state.js'

/** Smaller steps back are a clock being corrected, and contexts disagreeing. */
const TOLERANCE_MS = 2000
const SAVE_EVERY_MS = 10_000

/**
 * Notices when the device's clock is set back, also while the worker was stopped. A new epoch then begins,
 * in which the age of everything stored before is unknown.
 */
export class Clock {
  readonly #state: State
  /** The wall clock less the monotonic one. Sleep can raise it; only setting the clock back lowers it. */
  #offset = -Infinity

  constructor(state: State) {
    this.#state = state
  }

  get epoch(): number {
    return this.#state.values.clock.epoch
  }

  now(): number {
    const now = Date.now()
    const state = this.#state
    const { epoch, seenAt } = state.values.clock
    const offset = now - performance.now()
    const wasSetBack = offset < this.#offset - TOLERANCE_MS || now < seenAt - TOLERANCE_MS
    this.#offset = offset
    if (wasSetBack || (state.isLoaded && now > seenAt + SAVE_EVERY_MS)) {
      // It goes to disk with the next batch of uses.
      state.stage('clock', { epoch: wasSetBack ? epoch + 1 : epoch, seenAt: now })
    }
    return now
  }

  ageOf(stored: StoredFacts): number {
    return currentAge(stored, this.now(), this.epoch)
  }
}
