import type { Timing } from './timing.js'

/** A page has 1,024 slots of five fields. */
const offsetOf = (slot: number): number => (slot & 1023) * 5

/** What each slot holds, side by side in pages, so that growing copies nothing. */
export class Records {
  readonly #pages: unknown[][] = [[]]

  /** The key, or a WeakRef to it. */
  id(slot: number): unknown {
    return this.#pages[slot >> 10]![offsetOf(slot)]
  }

  /** The value, or a WeakRef to it. */
  held(slot: number): unknown {
    return this.#pages[slot >> 10]![offsetOf(slot) + 1]
  }

  /**
   * An entry with no deadline has no timing, so its hits needn't read the clock. The slot may be from before a `clear`.
   */
  timing(slot: number): Timing | undefined {
    return this.#pages[slot >> 10]?.[offsetOf(slot) + 2] as Timing | undefined
  }

  createdAt(slot: number): number {
    return this.#pages[slot >> 10]![offsetOf(slot) + 3] as number
  }

  writtenAt(slot: number): number {
    return this.#pages[slot >> 10]![offsetOf(slot) + 4] as number
  }

  /** With only a slot, empties it. */
  write(slot: number, id?: unknown, held?: unknown, timing?: Timing, createdAt = 0, writtenAt = 0): void {
    const page = (this.#pages[slot >> 10] ??= new Array(5 << 10))
    const at = offsetOf(slot)
    page[at] = id
    page[at + 1] = held
    page[at + 2] = timing
    page[at + 3] = createdAt
    page[at + 4] = writtenAt
  }
}
