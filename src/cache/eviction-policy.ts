import type { Slots } from './slots.js'

/** Orders the unpinned entries for eviction. */
export interface EvictionPolicy {
  resize(maxWeight: number, maxCount: number): void
  /** Gives a slot its weight, and queues it. One that is queued already keeps its standing. */
  add(slot: number, weight: number, key: unknown): void
  touch(slot: number): void
  remove(slot: number): void
  /** The next slot to evict, which is never `spared`. */
  victim(spared: number): number
  coldestFirst(): number[]
}

/** Strict recency order. */
export class Lru implements EvictionPolicy {
  readonly #slots: Slots

  constructor(slots: Slots) {
    this.#slots = slots
  }

  resize(): void {}

  add(slot: number, weight: number): void {
    this.#slots.weights[slot] = weight
    this.touch(slot)
  }

  touch(slot: number): void {
    if (this.#slots.isQueued(slot)) this.remove(slot)
    this.#slots.push(slot, 0)
  }

  remove(slot: number): void {
    this.#slots.unlink(slot)
  }

  victim(): number {
    return this.#slots.first[0]!
  }

  coldestFirst(): number[] {
    return this.#slots.queued()
  }
}
