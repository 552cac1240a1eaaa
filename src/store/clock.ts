import { currentAge } from '../http/age.js'
import type { StoredFacts } from '../http/types.js'
import type { Value, Values } from './values.js'

/** A smaller step back is ignored: it is only the clock being corrected, or two contexts disagreeing. */
const TOLERANCE_MS = 2000
const SAVE_EVERY_MS = 10_000

/**
 * Notices when the device's clock is set back, also while the worker was stopped. A new epoch then begins,
 * in which the age of everything stored before is unknown.
 */
export class Clock {
  readonly #saved: Value<{ epoch: number; seenAt: number }>
  /** The wall clock less the monotonic one. Sleep can raise it; only setting the clock back lowers it. */
  #offset = -Infinity

  constructor(values: Values) {
    this.#saved = values.declare('clock', { epoch: 0, seenAt: 0 })
  }

  get epoch(): number {
    return this.#saved.get().epoch
  }

  /** The device's time. Asking for it here is how a clock that was set back is noticed. */
  now(): number {
    const now = Date.now()
    const { epoch, seenAt } = this.#saved.get()
    const offset = now - performance.now()
    const wasSetBack = offset < this.#offset - TOLERANCE_MS || now < seenAt - TOLERANCE_MS
    this.#offset = offset
    if (wasSetBack || (this.#saved.isKnown() && now > seenAt + SAVE_EVERY_MS))
      this.#saved.stage({ epoch: wasSetBack ? epoch + 1 : epoch, seenAt: now })
    return now
  }

  ageOf(stored: StoredFacts): number {
    return currentAge(stored, this.now(), this.epoch)
  }
}
