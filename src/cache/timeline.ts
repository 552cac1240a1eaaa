import type { Clock } from './clock.js'
import type { Timing } from './entry.js'
import { TimerWheel } from './timer-wheel.js'

/** A cache's time, in whole milliseconds since it was made, and the deadlines that lie ahead in it. */
export class Timeline {
  readonly wheel = new TimerWheel()
  /** The clock's reading at time 0. */
  origin: number
  readonly #clock: Clock
  readonly #onAlarm: (() => void) | undefined
  #last = 0
  #alarmAt = Infinity
  #cancelAlarm: (() => void) | undefined

  /** `onAlarm`, if given, is called by a timer whenever a deadline may have come. */
  constructor(clock: Clock, onAlarm: (() => void) | undefined) {
    this.#clock = clock
    this.#onAlarm = onAlarm
    this.origin = Math.floor(clock.now())
  }

  /** Never runs backwards: after the clock is set back, time goes on from where it was. */
  now(): number {
    const now = Math.floor(this.#clock.now()) - this.origin
    if (now < this.#last) this.origin -= this.#last - now
    else this.#last = now
    return this.#last
  }

  schedule(timing: Timing): void {
    this.wheel.schedule(timing)
    this.#wakeBy(timing.expiresAt)
  }

  cancel(timing: Timing): void {
    this.wheel.cancel(timing)
    if (this.wheel.count || !this.#cancelAlarm) return
    // A pending timer would keep an emptied cache from the garbage collector.
    this.#cancelAlarm()
    this.#cancelAlarm = undefined
    this.#alarmAt = Infinity
  }

  #wakeBy(time: number): void {
    if (!this.#onAlarm || time >= this.#alarmAt) return
    this.#cancelAlarm?.()
    this.#alarmAt = time
    this.#cancelAlarm = this.#clock.setTimer(() => {
      this.#alarmAt = Infinity
      this.#onAlarm!()
      this.#wakeBy(this.wheel.nextTurn())
    }, time - this.#last)
  }
}
