/** An entry's deadlines, and its place in the timeline. A write makes a new one. */
export class Timing {
  declare slot: number
  declare readonly createdAt: number
  declare readonly writtenAt: number
  declare readAt: number
  place = 0
  /** The time under which the timeline has it, which is no later than `expiresAt`. */
  filedAt = Infinity
  expiresAt = Infinity
  refreshAt = Infinity
  hits = 0
  /** The deadline that each expiry rule's functions last chose. */
  chosen: number[] | undefined
  /** Set by hand, so the cache-wide durations leave it alone. */
  ownExpiry = false
  ownRefresh = false
  /** Expired, and held only for a failed load to fall back on. `expiresAt` is then the end of that grace. */
  lapsed = false

  constructor(slot: number, createdAt: number, writtenAt: number) {
    this.slot = slot
    this.createdAt = createdAt
    this.writtenAt = this.readAt = writtenAt
  }
}
