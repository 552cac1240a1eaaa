import type { Deque, Linked } from './deque.js'

/** One value under one key. A write makes a new entry, so identity tells whether a value is still current. */
export class Entry implements Linked<Entry> {
  /** The key, or a WeakRef to it. */
  declare readonly id: unknown
  /** The value, or a WeakRef to it. */
  declare readonly held: unknown
  /** Absent while the entry has no deadline, which keeps the clock off the path of a hit. */
  declare timing: Timing | undefined
  /** Absent while the entry is pinned. */
  declare deque: Deque<Entry> | undefined
  declare previous: Entry | undefined
  declare next: Entry | undefined
  declare uses: number
  /** The sketch's epoch when `uses` was last aged. */
  declare epoch: number
  /** The policy's tick at the last use. */
  declare usedAt: number
  /** Used since it last went to the back of the protected segment. */
  declare isReferenced: boolean
  declare hash: number
  declare readonly weight: number
  declare readonly createdAt: number
  declare readonly writtenAt: number

  // Assigned here and not as class fields, which V8 defines several times more slowly.
  constructor(id: unknown, held: unknown, weight: number, createdAt: number, writtenAt: number) {
    this.id = id
    this.held = held
    this.timing = this.deque = this.previous = this.next = undefined
    this.uses = this.epoch = this.usedAt = this.hash = 0
    this.isReferenced = false
    this.weight = weight
    this.createdAt = createdAt
    this.writtenAt = writtenAt
  }
}

/** An entry's deadlines, and its place in the timer wheel. */
export class Timing implements Linked<Timing> {
  readonly entry: Entry
  deque: Deque<Timing> | undefined
  previous: Timing | undefined
  next: Timing | undefined
  expiresAt = Infinity
  refreshAt = Infinity
  readAt: number
  hits = 0
  /** The deadline that each expiry rule's functions last chose. */
  chosen: number[] | undefined
  /** Set by hand, so the cache-wide durations leave it alone. */
  ownExpiry = false
  ownRefresh = false
  /** Expired, and held only for a failed load to fall back on. `expiresAt` is then the end of that grace. */
  lapsed = false

  constructor(entry: Entry) {
    this.entry = entry
    this.readAt = entry.writtenAt
  }
}
