import { Deque } from './deque.js'
import type { Timing } from './entry.js'

const BUCKETS = 64
/** A bucket's width in milliseconds at each level. The last level wraps for deadlines over 139 years away. */
const SPANS = Array.from({ length: 7 }, (_, level) => BUCKETS ** level)

/**
 * A hierarchical timer wheel over whole milliseconds. A deadline waits in the finest level that reaches it,
 * and moves to a finer one as it nears, so each costs O(1) however many there are.
 */
export class TimerWheel {
  count = 0
  readonly #buckets: (Deque<Timing> | undefined)[] = []
  #time = 0

  /** Files a deadline that is later than the wheel's time. */
  schedule(timing: Timing): void {
    this.cancel(timing)
    if (timing.expiresAt === Infinity) return
    const at = Math.max(timing.expiresAt, this.#time + 1)
    let level = 0
    while (level < SPANS.length - 1 && tickOf(at, level) - tickOf(this.#time, level) >= BUCKETS) level++
    ;(this.#buckets[indexOf(tickOf(at, level), level)] ??= new Deque()).push(timing)
    this.count++
  }

  cancel(timing: Timing): void {
    if (!timing.deque) return
    timing.deque.remove(timing)
    this.count--
  }

  /** Moves to `now`, and hands over every deadline that has come. */
  advance(now: number, onDue: (timing: Timing) => void): void {
    const before = this.#time
    this.#time = now
    if (!this.count || now === before) return
    const passed: Timing[] = []
    for (let level = 0; level < SPANS.length; level++) {
      const from = tickOf(before, level)
      const to = Math.min(tickOf(now, level), from + BUCKETS)
      for (let tick = from + 1; tick <= to; tick++) {
        for (const timing of this.#buckets[indexOf(tick, level)] ?? []) passed.push(timing)
      }
    }
    for (const timing of passed) {
      this.cancel(timing)
      if (timing.expiresAt <= now) onDue(timing)
      else this.schedule(timing)
    }
  }

  /** A time no later than the earliest deadline. */
  nextTurn(): number {
    let next = Infinity
    SPANS.forEach((span, level) => {
      const from = tickOf(this.#time, level)
      for (let tick = from + 1; tick <= from + BUCKETS; tick++) {
        if (this.#buckets[indexOf(tick, level)]?.first) next = Math.min(next, tick * span)
      }
    })
    return next
  }
}

function tickOf(time: number, level: number): number {
  return Math.floor(time / SPANS[level]!)
}

function indexOf(tick: number, level: number): number {
  return level * BUCKETS + (tick % BUCKETS)
}
