import type { Deque, Linked } from './deque.js'

/** One value under one key. A write makes a new entry, so identity tells whether a value is still current. */
export class Entry implements Linked<Entry> {
  /** The key, or a WeakRef to it. */
  readonly id: unknown
  /** The value, or a WeakRef to it. */
  readonly held: unknown
  /** Absent while the entry has no deadline, which keeps the clock off the path of a hit. */
  timing: Timing | undefined
  /** Absent while the entry is pinned. */
  deque: Deque<Entry> | undefined
  previous: Entry | undefined
  next: Entry | undefined
  uses = 0
  /** The sketch's epoch when `uses` was last aged. */
  epoch = 0
  /** The policy's tick at the last use. */
  usedAt = 0
  hash = 0
  readonly weight: number
  readonly createdAt: number
  readonly writtenAt: number

  constructor(id: unknown, held: unknown, weight: number, createdAt: number, writtenAt: number) {
    this.id = id
    this.held = held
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
