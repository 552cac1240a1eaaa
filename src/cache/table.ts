import { fail, mustBe } from './checks.js'
import { systemClock } from './clock.js'
import { Deadlines } from './deadlines.js'
import { Listeners } from './listeners.js'
import { Lru, type EvictionPolicy } from './eviction-policy.js'
import { Records } from './records.js'
import { References } from './references.js'
import { Slots } from './slots.js'
import { Timeline } from './timeline.js'
import { Timing } from './timing.js'
import { TinyLfu } from './tiny-lfu.js'
import type { CacheStats, RemovalCause, SetOptions, WeakCacheOptions } from './types.js'

const isWeight = (n: unknown): boolean => Number.isFinite(n) && (n as number) > 0
const checkWeight = mustBe('a positive, finite number', isWeight)

export function emptyStats(): CacheStats {
  return { hits: 0, misses: 0, loads: 0, loadFailures: 0, loadTimeMs: 0, evictions: 0, evictedWeight: 0 }
}

/** The count and weight of some entries. */
class Total {
  count = 0
  weight = 0

  add(weight: number, sign: number): void {
    this.count += sign
    // Fractional weights leave a rounding residue, which must not outlast the entries.
    this.weight = this.count && this.weight + sign * weight
  }
}

/**
 * The entries, kept within their bounds and deadlines. Each is a slot, and 0 stands for none.
 *
 * Users' functions can throw or call back in, after which a slot may be another entry's. So each method first asks
 * them all it needs, then changes the table, and only then calls the listeners.
 */
export class Table<K, V> {
  readonly index = new Map<unknown, number>()
  readonly held = new Total()
  readonly pinned = new Total()
  readonly lapsed = new Total()
  readonly references: References<K, V>
  readonly timeline: Timeline
  readonly listeners: Listeners<K, V>
  declare slots: Slots
  declare records: Records
  declare policy: EvictionPolicy
  declare options: WeakCacheOptions<K, V>
  maxWeight = Infinity
  maxCount = Infinity
  stats = emptyStats()
  #deadlines!: Deadlines<K, V>

  constructor(options: WeakCacheOptions<K, V>) {
    this.options = options
    this.listeners = new Listeners(options)
    this.references = new References(options.weakKeys, options.weakValues, (id) => this.#slotOf(id))
    this.timeline = new Timeline(
      options.clock ?? systemClock,
      options.expireOnTime ? () => this.advance() : undefined,
    )
    this.clear()
    this.configure(options)
  }

  /** Removes what has expired, and returns the time. */
  advance(): number {
    const now = this.timeline.advance(this.#expire)
    this.listeners.report()
    return now
  }

  /** The key's slot, even if it has lapsed. */
  holding(key: K): number {
    if (this.timeline.heap.length) this.advance()
    return this.#slotOf(this.references.id(key))
  }

  find(key: K): number {
    // Most lookups have nothing to expire and nothing to collect.
    if (!this.timeline.heap.length && !this.lapsed.count && !this.references.isWeak)
      return this.index.get(key) ?? 0
    const slot = this.holding(key)
    return this.timing(slot)?.lapsed ? 0 : slot
  }

  key(slot: number): K {
    return this.references.key(this.records.id(slot))
  }

  value(slot: number): V | undefined {
    return slot ? this.references.value(this.records.held(slot)) : undefined
  }

  timing(slot: number): Timing | undefined {
    return this.records.timing(slot)
  }

  /** The entry's timing, which it is given if it has none. */
  timed(slot: number): Timing {
    const { records } = this
    const [createdAt, writtenAt] = [records.createdAt(slot), records.writtenAt(slot)]
    const timing = records.timing(slot) ?? new Timing(slot, createdAt, writtenAt)
    records.write(slot, records.id(slot), records.held(slot), timing, createdAt, writtenAt)
    return timing
  }

  isCollected(slot: number): boolean {
    return (
      this.references.isWeak && this.references.isCollected(this.records.id(slot), this.records.held(slot))
    )
  }

  isLive(slot: number): boolean {
    return !this.timing(slot)?.lapsed && !this.isCollected(slot)
  }

  /** Moves a live entry's deadline for a hit. */
  noteRead(timing: Timing, value: V, key: K): void {
    if (timing.ownExpiry || !this.#deadlines.followReads) return
    const now = this.timeline.now()
    timing.chosen = this.#deadlines.choose('read', value, key, now, timing.chosen)
    timing.readAt = now
    if (this.timing(timing.slot) === timing && !timing.lapsed)
      this.expireAt(timing, this.#deadlines.expiresAt(timing), now)
  }

  /**
   * `loads` is given for a write that isn't a load's. It is told once the write can't fail any more, and before any
   * listener can start a new load.
   */
  write(key: K, value: V, options?: SetOptions, loads?: { overtake(key: K): void }): boolean {
    const { references, listeners, pinned } = this
    const { weigher, weakValues, onWrite, onDiscard } = this.options
    if (value === undefined) fail('undefined can\'t be stored, as it means "absent". Store null.')
    if (options?.pin && weakValues) fail('"pin" contradicts "weakValues".')
    const now = this.advance()
    const weight = weigher ? weigher(value, key) : 1
    if (!isWeight(weight)) checkWeight(weight, 'weigher()')
    const id = references.id(key)
    const held = references.hold(value)
    const timing = this.#timingFor(id, key, value, options?.lifetimeMs, now)
    loads?.overtake(key)

    const old = this.index.get(id) ?? 0
    const wasPinned = !!old && !this.slots.isQueued(old)
    const fits =
      pinned.count - Number(wasPinned) < this.maxCount &&
      pinned.weight - (wasPinned ? this.slots.weights[old]! : 0) + weight <= this.maxWeight
    const isSame = this.value(old) === value
    const cause = loads ? 'replaced' : 'refreshed'
    if (!fits || (timing?.expiresAt ?? Infinity) <= now) {
      if (old) this.#remove(old, cause)
      const hasExpired = fits && !!loads
      if (hasExpired && !isSame) listeners.removed(value, key, 'expired')
      listeners.report()
      if (!hasExpired && !isSame) listeners.tell(onDiscard, value, key)
      return false
    }

    const { slots, records, policy } = this
    const createdAt = this.#createdAt(old, now)
    // A value that stays has not been removed, and a listener must not dispose of it.
    if (old) this.#forget(old, isSame ? undefined : cause)
    const slot = old || slots.take()
    if (options?.pin ?? wasPinned) {
      if (slots.isQueued(slot)) policy.remove(slot)
      pinned.add((slots.weights[slot] = weight), 1)
    } else policy.add(slot, weight, id)
    if (!old) this.index.set(id, slot)
    records.write(slot, id, held, timing, createdAt, now)
    this.held.add(weight, 1)
    references.watch(id, held)
    if (timing) {
      timing.slot = slot
      this.timeline.schedule(timing)
    }
    this.#evict(slot)
    listeners.report()
    listeners.tell(onWrite, value, key)
    return true
  }

  delete(slot: number, cause: RemovalCause): void {
    this.#remove(slot, cause)
    this.listeners.report()
  }

  /** Also gives back the memory of the slots. */
  clear(): void {
    this.advance()
    for (const slot of this.index.values()) this.#remove(slot, 'deleted')
    this.slots = new Slots()
    this.records = new Records()
    this.policy = new (this.options.eviction === 'lru' ? Lru : TinyLfu)(this.slots)
    this.policy.resize(this.maxWeight, this.maxCount)
    this.listeners.report()
  }

  expireAt(timing: Timing, time: number, now: number): void {
    this.#schedule(timing, time, now)
    this.listeners.report()
  }

  configure(options: WeakCacheOptions<K, V>): void {
    const { maxWeight = Infinity, maxCount = Infinity } = options
    const now = this.advance()
    const deadlines = new Deadlines(options)
    const retimed = this.#retime(options, deadlines, now)
    if (this.pinned.weight > maxWeight || this.pinned.count > maxCount) {
      fail('the pinned entries exceed the new bound. Unpin or delete some first.')
    }
    this.options = options
    this.#deadlines = deadlines
    for (const [before, changes] of retimed) {
      if (this.timing(before.slot) === before && !before.lapsed)
        this.#schedule(Object.assign(before, changes), before.expiresAt, now)
    }
    this.policy.resize((this.maxWeight = maxWeight), (this.maxCount = maxCount))
    this.#evict(0)
    this.listeners.report()
  }

  #slotOf(id: unknown): number {
    const slot = this.index.get(id) ?? 0
    if (!slot || !this.isCollected(slot)) return slot
    this.delete(slot, 'collected')
    return 0
  }

  #createdAt(old: number, now: number): number {
    return old && !this.timing(old)?.lapsed ? this.records.createdAt(old) : now
  }

  #timingFor(id: unknown, key: K, value: V, lifetimeMs: number | undefined, now: number): Timing | undefined {
    const deadlines = this.#deadlines
    if (!deadlines.apply && lifetimeMs === undefined) return undefined
    const old = this.index.get(id) ?? 0
    const before = this.timing(old)?.lapsed ? undefined : this.timing(old)
    const timing = new Timing(0, this.#createdAt(old, now), now)
    timing.ownExpiry = lifetimeMs !== undefined
    if (!timing.ownExpiry)
      timing.chosen = deadlines.choose(
        'write',
        value,
        key,
        now,
        before?.ownExpiry ? undefined : before?.chosen,
      )
    timing.expiresAt = timing.ownExpiry ? Math.ceil(now + lifetimeMs!) : deadlines.expiresAt(timing)
    timing.refreshAt = deadlines.refreshAt(value, key, now)
    // Where a new value keeps the deadline, refreshing ahead of that would never end.
    if (timing.expiresAt === before?.expiresAt && now > before.writtenAt) timing.hits = -Infinity
    return timing
  }

  /** What would change in the entries' timings under other options. */
  #retime(
    options: WeakCacheOptions<K, V>,
    deadlines: Deadlines<K, V>,
    now: number,
  ): [Timing, Partial<Timing>][] {
    const newExpiry = options.expiry !== this.options.expiry
    const newRefresh = options.refreshAfterMs !== this.options.refreshAfterMs
    if (!newExpiry && !newRefresh) return []
    return [...this.index.values()]
      .filter((slot) => this.isLive(slot))
      .map((slot) => [this.timed(slot), this.value(slot)!, this.key(slot)] as const)
      .map(([timing, value, key]) => {
        const changes: Partial<Timing> = {}
        if (newRefresh && !timing.ownRefresh)
          changes.refreshAt = deadlines.refreshAt(value, key, timing.writtenAt)
        if (newExpiry && !timing.ownExpiry) {
          // Reads weren't timed until now, so no entry can be called idle yet.
          if (!this.#deadlines.followReads) changes.readAt = now
          changes.chosen = deadlines.choose('write', value, key, timing.writtenAt, undefined)
          changes.expiresAt = deadlines.expiresAt({ ...timing, ...changes })
        }
        return [timing, changes]
      })
  }

  #schedule(timing: Timing, time: number, now: number): void {
    timing.expiresAt = time
    if (time > now) this.timeline.schedule(timing)
    else this.#expire(timing)
  }

  #evict(spared: number): void {
    const { held, slots, stats } = this
    while (held.weight > this.maxWeight || held.count > this.maxCount) {
      // Only a rounding residue can leave the cache over its bound with nothing to evict.
      if (held.count - this.pinned.count <= Number(!!spared && slots.isQueued(spared))) return
      const victim = this.policy.victim(spared)
      if (!this.timing(victim)?.lapsed) {
        stats.evictions++
        stats.evictedWeight += slots.weights[victim]!
      }
      this.#remove(victim, 'evicted')
    }
  }

  readonly #expire = (timing: Timing): void => {
    const graceEnd = Math.ceil(timing.expiresAt + (this.options.staleIfErrorMs ?? 0))
    if (timing.lapsed || graceEnd <= this.timeline.now()) return this.#remove(timing.slot, 'expired')
    timing.lapsed = true
    timing.expiresAt = graceEnd
    this.lapsed.add(this.slots.weights[timing.slot]!, 1)
    this.timeline.schedule(timing)
  }

  #remove(slot: number, cause: RemovalCause): void {
    const { slots, records } = this
    this.#forget(slot, cause)
    if (slots.isQueued(slot)) this.policy.remove(slot)
    this.index.delete(records.id(slot))
    records.write(slot)
    slots.release(slot)
  }

  /** Takes a slot's value out of the totals and the timeline. */
  #forget(slot: number, cause: RemovalCause | undefined): void {
    const timing = this.timing(slot)
    const weight = this.slots.weights[slot]!
    if (!this.slots.isQueued(slot)) this.pinned.add(weight, -1)
    this.held.add(weight, -1)
    if (timing) this.timeline.cancel(timing)
    if (timing?.lapsed) this.lapsed.add(weight, -1)
    this.references.unwatch(this.records.held(slot))
    if (!cause || !this.options.onRemoval) return
    if (this.isCollected(slot)) cause = 'collected'
    else if (timing?.lapsed) cause = 'expired'
    this.listeners.removed(this.value(slot)!, this.key(slot), cause)
  }
}
