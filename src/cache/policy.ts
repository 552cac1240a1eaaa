import { Deque } from './deque.js'
import type { Entry } from './entry.js'

/** Orders the unpinned entries for eviction. */
export interface Policy {
  resize(maxWeight: number, maxCount: number): void
  /** `replaced` is the key's previous entry, if it is still in the policy: the new one takes its standing. */
  add(entry: Entry, replaced?: Entry): void
  touch(entry: Entry): void
  remove(entry: Entry): void
  /** The next entry to evict, which is never `spared`. */
  victim(spared?: Entry): Entry
  coldestFirst(): Entry[]
}

/** Strict recency order. */
export class Lru implements Policy {
  readonly #order = new Deque<Entry>()

  resize(): void {}

  add(entry: Entry, replaced?: Entry): void {
    if (replaced) this.remove(replaced)
    this.#order.push(entry)
  }

  touch(entry: Entry): void {
    this.#order.moveToBack(entry)
  }

  remove(entry: Entry): void {
    this.#order.remove(entry)
  }

  victim(): Entry {
    return this.#order.first!
  }

  coldestFirst(): Entry[] {
    return [...this.#order]
  }
}
