import type { Timing } from './timing.js'

export const ID = 0
export const HELD = 1
export const TIMING = 2
export const CREATED_AT = 3
export const WRITTEN_AT = 4
const FIELDS = 5
const PAGE_BITS = 10

/** The key and the value may be WeakRefs. An entry with no deadline has no timing, which keeps the clock off its hits. */
type Fields = [id: unknown, held: unknown, timing: Timing | undefined, createdAt: number, writtenAt: number]

const offsetOf = (slot: number): number => (slot & (2 ** PAGE_BITS - 1)) * FIELDS

/** What each slot holds, side by side in pages, so that growing copies nothing. */
export class Records {
  readonly #pages: unknown[][] = [[]]

  get<F extends 0 | 1 | 2 | 3 | 4>(slot: number, field: F): Fields[F] {
    return this.#pages[slot >> PAGE_BITS]?.[offsetOf(slot) + field] as Fields[F]
  }

  set<F extends 0 | 1 | 2 | 3 | 4>(slot: number, field: F, value: Fields[F]): void {
    ;(this.#pages[slot >> PAGE_BITS] ??= new Array(FIELDS << PAGE_BITS))[offsetOf(slot) + field] = value
  }
}
