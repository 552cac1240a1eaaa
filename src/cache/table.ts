import { fail, mustBe } from './checks.js'
import { systemClock } from './clock.js'
import { after, Deadlines } from './deadlines.js'
import { Entry, Timing } from './entry.js'
import { Lru, type Policy } from './policy.js'
import { References } from './references.js'
import { Timeline } from './timeline.js'
import { TinyLfu } from './tiny-lfu.js'
import type { CacheStats, RemovalCause, SetOptions, WeakCacheOptions } from './types.js'

const checkWeight = mustBe('a positive, finite number', (n) => Number.isFinite(n) && (n as number) > 0)

export function emptyStats(): CacheStats {
  return { hits: 0, misses: 0, loads: 0, loadFailures: 0, loadTimeMs: 0, evictions: 0, evictedWeight: 0 }
}

/** The count and weight of some entries. */
class Total {
  count = 0
  weight = 0

  add(entry: Entry, sign: number): void {
    this.count += sign
    // Fractional weights leave a rounding residue, which must not outlast the entries.
    this.weight = this.count && this.weight + sign * entry.weight
  }
}

/**
 * The entries, kept within their bounds and deadlines.
 *
 * Users' functions can throw or call back in. So each method first asks them all it needs, then changes the
 * table, and only then calls the listeners.
 */
export class Table<K, V> {
  readonly entries = new Map<unknown, Entry>()
  readonly held = new Total()
  readonly pinned = new Total()
  readonly lapsed = new Total()
  readonly policy: Policy
  readonly references: References<K, V>
  readonly timeline: Timeline
  options!: WeakCacheOptions<K, V>
  maxWeight = Infinity
  maxCount = Infinity
  stats = emptyStats()
  #deadlines!: Deadlines<K, V>
  readonly #removals: [V, K, RemovalCause][] = []
  #reported = 0

  constructor(options: WeakCacheOptions<K, V>) {
    this.policy = options.eviction === 'lru' ? new Lru() : new TinyLfu()
    this.references = new References(options.weakKeys, options.weakValues, (entry) =>
      this.delete(entry, 'collected'),
    )
    this.timeline = new Timeline(
      options.clock ?? systemClock,
      options.expireOnTime ? () => this.advance() : undefined,
    )
    this.configure(options)
  }

  /** Removes what has expired, and returns the time. */
  advance(): number {
    const now = this.timeline.now()
    this.timeline.wheel.advance(now, this.#expire)
    this.#report()
    return now
  }

  /** The key's entry, even if it has lapsed. */
  holding(key: K): Entry | undefined {
    if (this.timeline.wheel.count) this.advance()
    const entry = this.entries.get(this.references.id(key))
    if (!entry || !this.references.isCollected(entry)) return entry
    this.delete(entry, 'collected')
    return undefined
  }

  find(key: K): Entry | undefined {
    const entry = this.holding(key)
    return entry?.timing?.lapsed ? undefined : entry
  }

  isLive(entry: Entry): boolean {
    return (
      this.entries.get(entry.id) === entry && !entry.timing?.lapsed && !this.references.isCollected(entry)
    )
  }

  /** Counts a hit on a live entry. */
  touch(entry: Entry, value: V, key: K): void {
    if (entry.deque) this.policy.touch(entry)
    const { timing } = entry
    if (!timing || timing.ownExpiry || !this.#deadlines.followReads) return
    const now = this.timeline.now()
    timing.chosen = this.#deadlines.choose('read', value, key, now, timing.chosen)
    timing.readAt = now
    if (this.isLive(entry)) this.expireAt(timing, this.#deadlines.expiresAt(timing), now)
  }

  /** `loads` is told once the write can't fail any more, and before any listener can start a new load. */
  write(
    key: K,
    value: V,
    options?: SetOptions,
    cause: RemovalCause = 'replaced',
    loads?: { overtake(key: K): void },
  ): boolean {
    if (value === undefined) fail('undefined can\'t be stored, as it means "absent". Store null.')
    if (options?.pin && this.options.weakValues) fail('"pin" contradicts "weakValues".')
    const now = this.advance()
    const entry = this.#prepare(key, value, options?.lifetimeMs, now)
    loads?.overtake(key)

    const old = this.entries.get(entry.id)
    const wasPinned = !!old && !old.deque
    const pin = options?.pin ?? wasPinned
    const fits =
      this.pinned.count - (wasPinned ? 1 : 0) < this.maxCount &&
      this.pinned.weight - (wasPinned ? old.weight : 0) + entry.weight <= this.maxWeight
    const stored = fits && (entry.timing?.expiresAt ?? Infinity) > now
    if (stored && !pin) this.policy.add(entry, old?.deque ? old : undefined)
    // A value that stays has not been removed, and a listener must not dispose of it.
    if (old) this.#forget(old, stored && this.references.value(old) === value ? undefined : cause, wasPinned)
    if (stored) {
      this.entries.set(entry.id, entry)
      this.held.add(entry, 1)
      if (pin) this.pinned.add(entry, 1)
      this.references.watch(entry)
      if (entry.timing) this.timeline.schedule(entry.timing)
      this.#evict(entry)
    } else if (old) this.entries.delete(old.id)
    this.#report()
    if (stored) this.tell(this.options.onWrite, value, key)
    return stored
  }

  delete(entry: Entry, cause: RemovalCause): void {
    if (this.entries.get(entry.id) === entry) this.#remove(entry, cause)
    this.#report()
  }

  clear(): void {
    this.advance()
    for (const entry of this.entries.values()) this.#remove(entry, 'deleted')
    this.#report()
  }

  expireAt(timing: Timing, time: number, now: number): void {
    timing.expiresAt = time
    if (time > now) this.timeline.schedule(timing)
    else this.#expire(timing)
    this.#report()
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
    for (const timing of retimed) {
      const { entry } = timing
      if (!this.isLive(entry)) continue
      if (entry.timing) this.timeline.cancel(entry.timing)
      entry.timing = timing
      if (timing.expiresAt > now) this.timeline.schedule(timing)
      else this.#expire(timing)
    }
    this.policy.resize((this.maxWeight = maxWeight), (this.maxCount = maxCount))
    this.#evict()
    this.#report()
  }

  /** Calls a listener, whose failure must not become the caller's. */
  tell<A, B, C>(listener: ((a: A, b: B, c: C) => void) | undefined, a: A, b?: B, c?: C): void {
    try {
      listener?.(a, b!, c!)
    } catch (error) {
      this.complain(error)
    }
  }

  readonly complain = (error: unknown): void => {
    try {
      ;(this.options.onError ?? console.error)(error)
    } catch (second) {
      console.error(second)
    }
  }

  #prepare(key: K, value: V, lifetimeMs: number | undefined, now: number): Entry {
    const { weigher } = this.options
    const weight = weigher ? weigher(value, key) : 1
    if (weigher) checkWeight(weight, 'weigher()')
    const id = this.references.id(key)
    const found = this.entries.get(id)
    const before = found?.timing?.lapsed ? undefined : found
    const entry = new Entry(id, this.references.hold(value), weight, before?.createdAt ?? now, now)
    const deadlines = this.#deadlines
    if (!deadlines.apply && lifetimeMs === undefined) return entry
    const timing = (entry.timing = new Timing(entry))
    timing.ownExpiry = lifetimeMs !== undefined
    if (!timing.ownExpiry) {
      const kept = before?.timing?.ownExpiry ? undefined : before?.timing?.chosen
      timing.chosen = deadlines.choose('write', value, key, now, kept)
    }
    timing.expiresAt = timing.ownExpiry ? Math.ceil(now + lifetimeMs!) : deadlines.expiresAt(timing)
    timing.refreshAt = deadlines.refreshAt(value, key, now)
    return entry
  }

  /** The timings that the entries would have under other options. */
  #retime(options: WeakCacheOptions<K, V>, deadlines: Deadlines<K, V>, now: number): Timing[] {
    const newExpiry = options.expiry !== this.options?.expiry
    const newRefresh = options.refreshAfterMs !== this.options?.refreshAfterMs
    if (!newExpiry && !newRefresh) return []
    return [...this.entries.values()]
      .filter((entry) => this.isLive(entry))
      .map((entry) => {
        const timing = Object.assign(new Timing(entry), entry.timing)
        timing.deque = timing.previous = timing.next = undefined
        const [value, key] = [this.references.value(entry), this.references.key(entry)]
        if (newRefresh && !timing.ownRefresh)
          timing.refreshAt = deadlines.refreshAt(value, key, entry.writtenAt)
        if (newExpiry && !timing.ownExpiry) {
          // Reads weren't timed until now, so no entry can be called idle yet.
          if (!this.#deadlines.followReads) timing.readAt = now
          timing.chosen = deadlines.choose('write', value, key, entry.writtenAt, undefined)
          timing.expiresAt = deadlines.expiresAt(timing)
        }
        return timing
      })
  }

  #evict(spared?: Entry): void {
    while (this.held.weight > this.maxWeight || this.held.count > this.maxCount) {
      // Only a rounding residue can leave the cache over its bound with nothing to evict.
      if (this.held.count - this.pinned.count <= (spared?.deque ? 1 : 0)) return
      const victim = this.policy.victim(spared)
      if (!victim.timing?.lapsed) {
        this.stats.evictions++
        this.stats.evictedWeight += victim.weight
      }
      this.#remove(victim, 'evicted')
    }
  }

  readonly #expire = (timing: Timing): void => {
    const graceEnd = after(timing.expiresAt, this.options.staleIfErrorMs ?? 0, 'staleIfErrorMs')
    if (timing.lapsed || graceEnd <= this.timeline.now()) return this.#remove(timing.entry, 'expired')
    timing.lapsed = true
    timing.expiresAt = graceEnd
    this.lapsed.add(timing.entry, 1)
    this.timeline.schedule(timing)
  }

  #remove(entry: Entry, cause: RemovalCause): void {
    this.entries.delete(entry.id)
    this.#forget(entry, cause)
  }

  /** Takes an entry out of everything but the map. */
  #forget(entry: Entry, cause: RemovalCause | undefined, wasPinned = !entry.deque): void {
    const { timing } = entry
    if (entry.deque) this.policy.remove(entry)
    if (wasPinned) this.pinned.add(entry, -1)
    this.held.add(entry, -1)
    if (timing) this.timeline.cancel(timing)
    if (timing?.lapsed) this.lapsed.add(entry, -1)
    this.references.unwatch(entry)
    if (!cause || !this.options.onRemoval) return
    if (this.references.isCollected(entry)) cause = 'collected'
    else if (timing?.lapsed) cause = 'expired'
    this.#removals.push([this.references.value(entry), this.references.key(entry), cause])
  }

  /** A listener that calls back in continues this loop, so each removal is reported once and in order. */
  #report(): void {
    const removals = this.#removals
    if (!removals.length) return
    while (this.#reported < removals.length) this.tell(this.options.onRemoval, ...removals[this.#reported++]!)
    removals.length = this.#reported = 0
  }
}
