import { Ghosts } from './ghosts.js'
import { hashOf } from './hash.js'
import type { EvictionPolicy } from './eviction-policy.js'
import { FrequencySketch, MAX_USES } from './sketch.js'
import { grown, type Slots } from './slots.js'

// Each segment has 32 lanes, for sizes within a factor of two, so that it can give up heavy entries first.
const WINDOW = 0
const PROBATION = 1
const PROTECTED = 2

const LEAST_SHARE = 0.01
const PROTECTED_SHARE = 0.8
/** Counts are halved after this many uses per entry. */
const AGING_PERIOD = 11
/** How far back a dropped key's return still moves the window, as a share of the entries. */
const GHOST_REACH = 0.25
/** How much a hit that no window could have had counts against the window, beside a dropped key's return. */
const FAR_HIT_PULL = 0.3
/** From this many uses on, a key is a regular and not a newcomer. */
const REGULAR_USES = 3
/** The protected segment is brought into balance this many entries at a time, so that no eviction stalls. */
const MAX_DEMOTIONS = 64
/** Ticks wrap, so that they stay small integers. */
const TICKS = 2 ** 30 - 1

/** The uses in a count, which has been halved once for each epoch since it was written. */
function usesOf(count: number, epoch: number): number {
  const halvings = epoch - (count >> 4)
  return halvings < 4 ? (count & 15) >> halvings : 0
}

/**
 * W-TinyLFU. New entries wait in a window, and then enter the main space only by being used more often, per
 * unit of size, than the entry that they would push out. A second use there protects an entry.
 *
 * Where sizes differ, the window orders its entries by their uses there per unit of size, as GDSF does. Where they
 * don't, it goes by recency alone, and the main space guards against loops, in which many counts are nearly tied.
 */
export class TinyLfu implements EvictionPolicy {
  readonly #slots: Slots
  readonly #sketch = new FrequencySketch()
  readonly #turnedAway = new Ghosts()
  readonly #evicted = new Ghosts()
  /** For each segment, the size of its entries, and a bit for each of its lanes that has any. */
  readonly #sizes = new Float64Array(3)
  readonly #occupied = new Int32Array(3)
  #hashes = new Int32Array(16)
  #usedAt = new Int32Array(16)
  /** A count in the low four bits, under the sketch's epoch when it was last aged. */
  #counts = new Int32Array(16)
  /** In the window, the uses there. In the protected segment, whether there was one since it went to the back. */
  #marks = new Uint8Array(16)
  #windowShare = LEAST_SHARE
  #capacity = Infinity
  #isWeighed = false
  #leastSize = 1
  #firstClass = -1
  #isMixed = false
  #count = 0
  #tick = 0
  #usesSinceAging = 0

  constructor(slots: Slots) {
    this.#slots = slots
  }

  resize(maxWeight: number, maxCount: number): void {
    const queued = this.#slots.queued().sort((a, b) => this.#age(b) - this.#age(a))
    const segments = queued.map((slot) => this.#unlink(slot))
    this.#isWeighed = maxWeight < Infinity
    this.#capacity = this.#isWeighed ? maxWeight : maxCount
    // Under both bounds an entry takes up at least its share of the count, however light it is.
    this.#leastSize = this.#isWeighed ? maxWeight / (maxCount || 1) : 1
    this.#sizes.fill(0)
    this.#firstClass = -1
    this.#isMixed = false
    queued.forEach((slot, i) => this.#push(slot, segments[i]!))
  }

  add(slot: number, weight: number, key: unknown): void {
    let segment = WINDOW
    if (this.#slots.isQueued(slot)) segment = this.#unlink(slot)
    else this.#admit(slot, hashOf(key))
    this.#slots.weights[slot] = weight
    this.#countUse(slot)
    this.#push(slot, segment)
    // While the main space has room, entries leave the window unchallenged.
    while (this.#isWindowOver() && this.#fitsInMain(slot)) {
      const oldest = this.#stalest(WINDOW, slot)
      if (!oldest || !this.#fitsInMain(oldest)) return
      this.#move(oldest, PROBATION)
    }
  }

  touch(slot: number): void {
    const segment = this.#slots.lanes[slot]! >> 5
    if (segment !== PROTECTED) this.#requeue(slot, segment)
    // Most hits are on protected entries. They only leave a mark, and move when their turn to leave comes.
    else if (!this.#isMixed) this.#marks[slot] = 1
    else {
      // Between lanes of different sizes, though, the true order of use decides.
      this.#marks[slot] = 0
      this.#slots.toBack(slot)
    }
    this.#countUse(slot)
  }

  remove(slot: number): void {
    this.#sketch.remember(this.#hashes[slot]!, this.#uses(slot), this.#count--)
    this.#unlink(slot)
  }

  victim(spared: number): number {
    // Only an eviction needs the segments in balance, so hits never pay for it.
    this.#trimProtected()
    const candidate = this.#isWindowOver() ? this.#stalest(WINDOW, spared) : 0
    const victim = this.#rarest(PROBATION, spared) || this.#rarest(PROTECTED, spared)
    if (!victim) return this.#turnAway(candidate || this.#stalest(WINDOW, spared))
    if (candidate) {
      const uses = this.#uses(candidate)
      const isRegular = uses >= REGULAR_USES
      const needed = this.#density(victim) * this.#size(candidate)
      // In a loop the candidate has just had its turn, and the victim's is about to come.
      if (uses - Number(isRegular && !this.#isMixed) <= needed) {
        // A victim that stayed at the front would turn away every candidate, however cold the rest are.
        this.#slots.toBack(victim)
        // A regular that loses narrowly shows that the cache is too small, not that the window is.
        return isRegular && uses + 1 >= needed ? candidate : this.#turnAway(candidate)
      }
      this.#move(candidate, PROBATION)
    }
    this.#evicted.add(this.#hashes[victim]!, this.#count)
    return victim
  }

  coldestFirst(): number[] {
    return this.#slots
      .queued()
      .sort((a, b) => this.#density(a) - this.#density(b) || this.#age(b) - this.#age(a))
  }

  #admit(slot: number, hash: number): void {
    if (slot >= this.#hashes.length) {
      this.#hashes = grown(this.#hashes, slot)
      this.#usedAt = grown(this.#usedAt, slot)
      this.#counts = grown(this.#counts, slot)
      this.#marks = grown(this.#marks, slot)
    }
    this.#hashes[slot] = hash
    this.#counts[slot] = (this.#sketch.epoch << 4) | this.#sketch.estimate(hash)
    this.#marks[slot] = 1
    // A dropped key that soon returns shows which side of the cache was too small.
    const reach = ++this.#count * GHOST_REACH
    const pull = Number(this.#turnedAway.take(hash, reach)) - Number(this.#evicted.take(hash, reach))
    if (pull) this.#adapt(pull)
  }

  /** Steps grow with the square root of the entries: a large cache adapts in time, a small one doesn't jitter. */
  #adapt(pull: number): void {
    const share = this.#windowShare + pull / (16 * Math.sqrt(this.#count))
    this.#windowShare = Math.min(1 - LEAST_SHARE, Math.max(LEAST_SHARE, share))
  }

  #requeue(slot: number, segment: number): void {
    // A main space that evicts nothing has no ghosts to speak for it.
    if (segment === PROBATION && !this.#isMixed && this.#age(slot) > this.#count) this.#adapt(-FAR_HIT_PULL)
    this.#marks[slot] = segment === WINDOW ? Math.min(MAX_USES, this.#marks[slot]! + 1) : 0
    this.#move(slot, segment && PROTECTED)
  }

  #turnAway(slot: number): number {
    this.#turnedAway.add(this.#hashes[slot]!, this.#count)
    return slot
  }

  #trimProtected(): void {
    const limit = this.#mainCapacity() * PROTECTED_SHARE
    for (let steps = MAX_DEMOTIONS; steps-- && this.#sizes[PROTECTED]! > limit;) {
      const slot = this.#stalest(PROTECTED, 0)
      if (!slot) return
      this.#move(slot, this.#marks[slot] ? PROTECTED : PROBATION)
      this.#marks[slot] = 0
    }
  }

  /** Of the first entries of a segment's lanes, the one that has gone unused the longest for its cost. */
  #stalest(segment: number, spared: number): number {
    // Every eviction comes through here and the next method, so what they need is read once.
    const { first, next, weights } = this.#slots
    const usedAt = this.#usedAt
    const marks = segment === WINDOW && this.#isMixed ? this.#marks : undefined
    const tick = this.#tick
    const least = this.#leastSize
    const isWeighed = this.#isWeighed
    let found = 0
    let highest = -1
    for (let lanes = this.#occupied[segment]!; lanes; lanes &= lanes - 1) {
      let slot = first[segment * 32 + 31 - Math.clz32(lanes & -lanes)]!
      if (slot === spared) slot = next[slot]!
      if (!slot) continue
      const size = isWeighed && weights[slot]! > least ? weights[slot]! : least
      const score = ((tick - usedAt[slot]!) & TICKS) * (marks ? size / marks[slot]! : size)
      if (score <= highest) continue
      found = slot
      highest = score
    }
    return found
  }

  /** Of the same entries, the one with the fewest uses for its size. */
  #rarest(segment: number, spared: number): number {
    const { first, next, weights } = this.#slots
    const { epoch } = this.#sketch
    const counts = this.#counts
    const least = this.#leastSize
    const isWeighed = this.#isWeighed
    let found = 0
    let highest = -1
    for (let lanes = this.#occupied[segment]!; lanes; lanes &= lanes - 1) {
      let slot = first[segment * 32 + 31 - Math.clz32(lanes & -lanes)]!
      if (slot === spared) slot = next[slot]!
      if (!slot) continue
      const size = isWeighed && weights[slot]! > least ? weights[slot]! : least
      const score = size / usesOf(counts[slot]!, epoch)
      if (score <= highest) continue
      found = slot
      highest = score
    }
    return found
  }

  #countUse(slot: number): void {
    const { epoch } = this.#sketch
    const counts = this.#counts
    // The count of a hot entry has nothing to gain.
    if (counts[slot] !== ((epoch << 4) | 15)) counts[slot] = (epoch << 4) | (usesOf(counts[slot]!, epoch) + 1)
    this.#usedAt[slot] = this.#tick = (this.#tick + 1) & TICKS
    if (++this.#usesSinceAging < AGING_PERIOD * this.#count || this.#usesSinceAging < AGING_PERIOD * 16)
      return
    this.#usesSinceAging = 0
    this.#sketch.halve()
  }

  #uses(slot: number): number {
    return usesOf(this.#counts[slot]!, this.#sketch.epoch)
  }

  #age(slot: number): number {
    return (this.#tick - this.#usedAt[slot]!) & TICKS
  }

  #size(slot: number): number {
    const weight = this.#isWeighed ? this.#slots.weights[slot]! : 1
    return weight > this.#leastSize ? weight : this.#leastSize
  }

  #density(slot: number): number {
    return this.#uses(slot) / this.#size(slot)
  }

  #cost(slot: number, segment: number): number {
    return segment === WINDOW && this.#isMixed ? this.#size(slot) / this.#marks[slot]! : this.#size(slot)
  }

  #isWindowOver(): boolean {
    return this.#sizes[WINDOW]! > this.#capacity * this.#windowShare
  }

  #mainCapacity(): number {
    return this.#capacity * (1 - this.#windowShare)
  }

  #fitsInMain(slot: number): boolean {
    return this.#size(slot) + this.#sizes[PROBATION]! + this.#sizes[PROTECTED]! <= this.#mainCapacity()
  }

  #move(slot: number, segment: number): void {
    const lane = this.#slots.lanes[slot]!
    // Only in the window does an entry's class follow its uses.
    if (this.#unlink(slot) === WINDOW) this.#push(slot, segment)
    else this.#link(slot, segment, lane & 31)
  }

  #push(slot: number, segment: number): void {
    const share = this.#capacity / this.#cost(slot, segment)
    const sizeClass = share < 1 ? 31 : share < 2 ** 30 ? Math.clz32(share) : 0
    if (this.#firstClass < 0) this.#firstClass = sizeClass
    else if (sizeClass !== this.#firstClass) this.#isMixed = true
    this.#link(slot, segment, sizeClass)
  }

  #link(slot: number, segment: number, sizeClass: number): void {
    this.#slots.push(slot, segment * 32 + sizeClass)
    this.#occupied[segment]! |= 1 << sizeClass
    this.#sizes[segment]! += this.#size(slot)
  }

  /** Returns the segment that it was in. */
  #unlink(slot: number): number {
    const lane = this.#slots.unlink(slot)
    const segment = lane >> 5
    if (!this.#slots.first[lane]) this.#occupied[segment]! &= ~(1 << (lane & 31))
    this.#sizes[segment]! -= this.#size(slot)
    return segment
  }
}
