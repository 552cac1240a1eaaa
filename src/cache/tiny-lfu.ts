import type { Entry } from './entry.js'
import { Ghosts } from './ghosts.js'
import { hashOf } from './hash.js'
import type { Policy } from './policy.js'
import { type Lane, Segment } from './segment.js'
import { FrequencySketch, MAX_USES } from './sketch.js'

const LEAST_SHARE = 0.01
const PROTECTED_SHARE = 0.8
/** Counts are halved after this many uses per entry. */
const AGING_PERIOD = 10
/** How far back a dropped key's return still moves the window, as a share of the entries. */
const GHOST_REACH = 0.25
/** From this many uses on, a key is a regular and not a newcomer. */
const REGULAR_USES = 3
/** Ticks wrap, so that they stay small integers. */
const TICKS = 2 ** 30 - 1

/**
 * W-TinyLFU. New entries wait in a window, and then enter the main space only by being used more often, per
 * unit of size, than the entry that they would push out. A second use there protects an entry.
 */
export class TinyLfu implements Policy {
  readonly #window = new Segment()
  readonly #probation = new Segment()
  readonly #protected = new Segment()
  readonly #sketch = new FrequencySketch()
  readonly #turnedAway = new Ghosts()
  readonly #evicted = new Ghosts()
  #windowShare = LEAST_SHARE
  #capacity = Infinity
  #weighed = false
  #leastSize = 1
  #count = 0
  #tick = 0
  #usesSinceAging = 0

  resize(maxWeight: number, maxCount: number): void {
    this.#weighed = maxWeight < Infinity
    this.#capacity = this.#weighed ? maxWeight : maxCount
    // Under both bounds an entry takes up at least its share of the count, however light it is.
    this.#leastSize = this.#weighed ? maxWeight / (maxCount || 1) : 1
    for (const segment of this.#segments()) {
      const entries = inOrderOfUse(segment)
      for (const entry of entries) entry.deque!.remove(entry)
      segment.size = 0
      for (const entry of entries) segment.push(entry, this.#size(entry))
    }
  }

  add(entry: Entry, replaced?: Entry): void {
    const segment = replaced ? segmentOf(replaced) : this.#window
    entry.hash = replaced?.hash ?? hashOf(entry.id)
    entry.uses = replaced ? this.#uses(replaced) : this.#sketch.estimate(entry.hash)
    entry.epoch = this.#sketch.epoch
    if (replaced) this.#unlink(replaced)
    else {
      this.#sketch.reserve(++this.#count)
      this.#adapt(entry)
    }
    this.#countUse(entry)
    segment.push(entry, this.#size(entry))
    this.#fillMain(entry)
  }

  touch(entry: Entry): void {
    this.#countUse(entry)
    const segment = segmentOf(entry)
    // Most hits are on protected entries. They only leave a mark, and move when their turn to leave comes.
    // Between lanes of different sizes, though, the true order of use decides.
    if (segment === this.#protected && segment.lanes.length === 1) entry.isReferenced = true
    else if (segment !== this.#probation) entry.deque!.moveToBack(entry)
    else this.#move(entry, this.#protected)
  }

  remove(entry: Entry): void {
    this.#sketch.remember(entry.hash, this.#uses(entry))
    this.#unlink(entry)
    this.#count--
  }

  victim(spared?: Entry): Entry {
    // Only an eviction needs the segments in balance, so hits never pay for it.
    this.#trimProtected()
    const victim =
      this.#probation.lowest(this.#density, spared) ?? this.#protected.lowest(this.#density, spared)
    const candidate = (!victim || this.#windowIsOver()) && this.#window.lowest(this.#recency, spared)
    if (candidate) {
      if (!victim || this.#density(candidate) <= this.#density(victim)) {
        // A victim that stayed at the front would turn away every candidate, however cold the rest are.
        victim?.deque!.moveToBack(victim)
        if (!victim || !this.#isNearTie(candidate, victim)) this.#turnedAway.add(candidate.hash, this.#count)
        return candidate
      }
      this.#move(candidate, this.#probation)
    }
    this.#evicted.add(victim!.hash, this.#count)
    return victim!
  }

  coldestFirst(): Entry[] {
    return this.#segments()
      .flatMap(inOrderOfUse)
      .sort((a, b) => this.#density(a) - this.#density(b))
  }

  /** A dropped key that soon returns shows which side of the cache was too small. */
  #adapt(entry: Entry): void {
    const reach = this.#count * GHOST_REACH
    const pull = +this.#turnedAway.take(entry.hash, reach) - +this.#evicted.take(entry.hash, reach)
    if (!pull) return
    // Steps grow with the square root of the entries: a large cache adapts in time, a small one doesn't jitter.
    const share = this.#windowShare + pull / (16 * Math.sqrt(this.#count))
    this.#windowShare = Math.min(1 - LEAST_SHARE, Math.max(LEAST_SHARE, share))
  }

  /** A regular that loses narrowly, as in a loop, shows that the cache is too small, not that the window is. */
  #isNearTie(candidate: Entry, victim: Entry): boolean {
    const uses = this.#uses(candidate)
    return uses >= REGULAR_USES && (uses + 1) / this.#size(candidate) >= this.#density(victim)
  }

  /** While the main space has room, entries leave the window for it unchallenged. */
  #fillMain(spared: Entry): void {
    while (this.#windowIsOver()) {
      const entry = this.#window.lowest(this.#recency, spared)
      const room = this.#mainCapacity() - this.#probation.size - this.#protected.size
      if (!entry || this.#size(entry) > room) return
      this.#move(entry, this.#probation)
    }
  }

  #trimProtected(): void {
    while (this.#protected.size > this.#mainCapacity() * PROTECTED_SHARE) {
      const entry = this.#protected.lowest(this.#recency)
      if (!entry) return
      if (entry.isReferenced) entry.deque!.moveToBack(entry)
      else this.#move(entry, this.#probation)
      entry.isReferenced = false
    }
  }

  #countUse(entry: Entry): void {
    entry.uses = Math.min(MAX_USES, this.#uses(entry) + 1)
    entry.epoch = this.#sketch.epoch
    entry.usedAt = this.#tick = (this.#tick + 1) & TICKS
    if (++this.#usesSinceAging < AGING_PERIOD * Math.max(this.#count, 16)) return
    this.#usesSinceAging = 0
    this.#sketch.halve()
  }

  #uses(entry: Entry): number {
    return entry.uses >> Math.min(this.#sketch.epoch - entry.epoch, 4)
  }

  readonly #density = (entry: Entry): number => this.#uses(entry) / this.#size(entry)

  readonly #recency = (entry: Entry): number => -((this.#tick - entry.usedAt) & TICKS) * this.#size(entry)

  #size(entry: Entry): number {
    return this.#weighed ? Math.max(entry.weight, this.#leastSize) : 1
  }

  #windowIsOver(): boolean {
    return this.#window.size > this.#capacity * this.#windowShare
  }

  #mainCapacity(): number {
    return this.#capacity * (1 - this.#windowShare)
  }

  #move(entry: Entry, to: Segment): void {
    this.#unlink(entry)
    to.push(entry, this.#size(entry))
  }

  #unlink(entry: Entry): void {
    segmentOf(entry).size -= this.#size(entry)
    entry.deque!.remove(entry)
  }

  #segments(): Segment[] {
    return [this.#probation, this.#window, this.#protected]
  }
}

function segmentOf(entry: Entry): Segment {
  return (entry.deque as Lane).segment
}

function inOrderOfUse(segment: Segment): Entry[] {
  return segment.lanes.flatMap((lane) => [...lane]).sort((a, b) => a.usedAt - b.usedAt)
}
