/** The lane of a slot that is in none. */
const NO_LANE = 255

/** A column with room for `slot`. It grows in few steps, since each is a pause, and untouched room costs no memory. */
export function grown<T extends Int32Array | Uint8Array | Float64Array>(column: T, slot: number): T {
  const larger = new (column.constructor as new (length: number) => T)(slot * (slot < 2 ** 20 ? 4 : 2))
  larger.set(column)
  return larger
}

/**
 * Entries as small numbers, from 1 on, each with a weight and a place in one of some queues, called lanes. An object
 * for each entry would take twice the memory.
 */
export class Slots {
  weights = new Float64Array(16)
  lanes = new Uint8Array(16)
  /** Each lane's least recently pushed slot, and the one after each slot. 0 stands for none. */
  readonly first = new Int32Array(96)
  next = new Int32Array(16)
  readonly #last = new Int32Array(96)
  #previous = new Int32Array(16)
  #highest = 0
  /** The free slots are chained through `next`. */
  #free = 0

  take(): number {
    const slot = this.#free || ++this.#highest
    if (slot === this.next.length) {
      this.weights = grown(this.weights, slot)
      this.lanes = grown(this.lanes, slot)
      this.next = grown(this.next, slot)
      this.#previous = grown(this.#previous, slot)
    }
    this.#free = this.next[slot]!
    this.lanes[slot] = NO_LANE
    return slot
  }

  release(slot: number): void {
    this.next[slot] = this.#free
    this.#free = slot
  }

  isQueued(slot: number): boolean {
    return this.lanes[slot] !== NO_LANE
  }

  push(slot: number, lane: number): void {
    const last = this.#last[lane]!
    this.lanes[slot] = lane
    this.#previous[slot] = last
    this.next[slot] = 0
    if (last) this.next[last] = slot
    else this.first[lane] = slot
    this.#last[lane] = slot
  }

  /** To the end of its own lane. */
  toBack(slot: number): void {
    const { next } = this
    const previous = this.#previous
    const lane = this.lanes[slot]!
    const after = next[slot]!
    if (!after) return
    const before = (previous[after] = previous[slot]!)
    if (before) next[before] = after
    else this.first[lane] = after
    next[(previous[slot] = this.#last[lane]!)] = slot
    next[slot] = 0
    this.#last[lane] = slot
  }

  /** Returns the lane that it was in. */
  unlink(slot: number): number {
    const lane = this.lanes[slot]!
    const previous = this.#previous[slot]!
    const next = this.next[slot]!
    if (previous) this.next[previous] = next
    else this.first[lane] = next
    if (next) this.#previous[next] = previous
    else this.#last[lane] = previous
    this.lanes[slot] = NO_LANE
    return lane
  }

  /** Lane by lane, each from its front. */
  queued(): number[] {
    const slots = []
    for (let slot of this.first) for (; slot; slot = this.next[slot]!) slots.push(slot)
    return slots
  }
}
