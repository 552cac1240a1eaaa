import type { Clock } from './clock.js'
import type { Timing } from './timing.js'

/** A cache's time, in whole milliseconds since it was made, and the deadlines that lie ahead in it. */
export class Timeline {
  /** The clock's reading at time 0. */
  origin: number
  /** A binary heap by `filedAt`. A deadline that moves later stays where it is until then, so a hit costs no sifting. */
  readonly heap: Timing[] = []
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
    if (timing.expiresAt === Infinity) return this.cancel(timing)
    if (timing.expiresAt >= timing.filedAt) return
    this.#sift(timing, timing.filedAt < Infinity ? timing.place : this.heap.length, timing.expiresAt)
    this.#wakeBy(timing.filedAt)
  }

  cancel(timing: Timing): void {
    if (timing.filedAt === Infinity) return
    const last = this.heap.pop()!
    if (last !== timing) this.#sift(last, timing.place, last.filedAt)
    timing.filedAt = Infinity
    if (this.heap.length) return
    // A pending timer would keep an emptied cache from the garbage collector.
    this.#cancelAlarm?.()
    this.#alarmAt = Infinity
  }

  /** Hands over every deadline that has come, the earliest first, and returns the time. */
  advance(onDue: (timing: Timing) => void): number {
    const now = this.now()
    while (this.heap.length && this.heap[0]!.filedAt <= now) {
      const first = this.heap[0]!
      if (first.expiresAt > first.filedAt) this.#sift(first, 0, first.expiresAt)
      else onDue(first)
    }
    return now
  }

  /** Files a timing under a time, starting from a place that is free. */
  #sift(timing: Timing, from: number, time: number): void {
    const { heap } = this
    let place = from
    const take = (other: number): void => {
      heap[place] = heap[other]!
      heap[place]!.place = place
      place = other
    }
    while (place && heap[(place - 1) >> 1]!.filedAt > time) take((place - 1) >> 1)
    for (let child; (child = 2 * place + 1) < heap.length;) {
      if (child + 1 < heap.length && heap[child + 1]!.filedAt < heap[child]!.filedAt) child++
      if (heap[child]!.filedAt >= time) break
      take(child)
    }
    heap[place] = timing
    timing.place = place
    timing.filedAt = time
  }

  #wakeBy(time = Infinity): void {
    if (!this.#onAlarm || time >= this.#alarmAt) return
    this.#cancelAlarm?.()
    this.#alarmAt = time
    this.#cancelAlarm = this.#clock.setTimer(() => {
      this.#alarmAt = Infinity
      this.#onAlarm!()
      this.#wakeBy(this.heap[0]?.filedAt)
    }, time - this.#last)
  }
}
