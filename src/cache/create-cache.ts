import { fail } from './checks.js'
import { systemClock } from './clock.js'
import { after } from './deadlines.js'
import { type Entry, Timing } from './entry.js'
import { Loading } from './loading.js'
import {
  checkAdjustable,
  checkLoadAllOptions,
  checkLoadOptions,
  checkOptions,
  checkSetOptions,
} from './options.js'
import { emptyStats, Table } from './table.js'
import type * as Api from './types.js'

/** Makes an in-memory cache. With no options it is a Map that can load. */
export function createCache<K, V>(options?: Api.CacheOptions<K, V>): Api.Cache<K, V>
export function createCache<K, V>(options: Api.WeakCacheOptions<K, V>): Api.Cache<K, V>
export function createCache<K, V>(options: Api.CacheOptions<K, V> = {}): Api.Cache<K, V> {
  checkOptions(options as Api.WeakCacheOptions<K, V>)
  return new Cache({ ...options } as Api.WeakCacheOptions<K, V>)
}

class Cache<K, V> implements Api.Cache<K, V> {
  readonly #table: Table<K, V>
  readonly #loading: Loading<K, V>

  constructor(options: Api.WeakCacheOptions<K, V>) {
    this.#table = new Table(options)
    this.#loading = new Loading(this.#table)
  }

  get size(): number {
    this.#table.advance()
    return this.#table.held.count - this.#table.lapsed.count
  }

  get weight(): number {
    return this.size && this.#table.held.weight - this.#table.lapsed.weight
  }

  get maxWeight(): number {
    return this.#table.maxWeight
  }

  get maxCount(): number {
    return this.#table.maxCount
  }

  get(key: K): V | undefined {
    const table = this.#table
    const entry = table.find(key)
    const { onHit, onMiss } = table.options
    if (!entry) {
      table.stats.misses++
      if (onMiss) table.tell(onMiss, key)
      return undefined
    }
    const value = table.references.value(entry)
    table.stats.hits++
    table.touch(entry, value, key)
    if (entry.timing) this.#loading.refreshIfDue(entry, key)
    if (onHit) table.tell(onHit, value, key)
    return value
  }

  peek(key: K): V | undefined {
    const entry = this.#table.find(key)
    return entry && this.#table.references.value(entry)
  }

  has(key: K): boolean {
    return !!this.#table.find(key)
  }

  set(key: K, value: V, options?: Api.SetOptions): boolean {
    if (options !== undefined) checkSetOptions(options, '')
    return this.#table.write(key, value, options, 'replaced', this.#loading)
  }

  setIfAbsent(key: K, value: V, options: Api.SetOptions = {}): boolean {
    checkSetOptions(options, '')
    return !this.has(key) && this.set(key, value, options)
  }

  compute(
    key: K,
    update: (value: V | undefined, key: K) => V | undefined,
    options?: Api.SetOptions,
  ): V | undefined {
    const entry = this.#table.find(key)
    const value = update(entry && this.#table.references.value(entry), key)
    const current = this.#table.find(key)
    if (current && current !== entry) fail('the function given to "compute" wrote its own key.')
    if (value !== undefined) return this.set(key, value, options) ? value : undefined
    this.delete(key)
    return undefined
  }

  delete(key: K): boolean {
    const entry = this.#table.holding(key)
    this.#loading.overtake(key)
    if (entry) this.#table.delete(entry, 'deleted')
    return !!entry && !entry.timing?.lapsed
  }

  deleteWhere(predicate: (value: V, key: K) => boolean): number {
    const table = this.#table
    table.advance()
    // Values held as fallbacks are offered too, or a failed load could bring back what the caller meant to delete.
    const doomed = this.#pairs([...table.entries.values()]).filter(([key, value]) => predicate(value, key))
    return doomed.filter(([key, value]) => !(this.has(key) && this.peek(key) !== value) && this.delete(key))
      .length
  }

  clear(): void {
    this.#loading.overtakeAll()
    this.#table.clear()
  }

  async load(key: K, given: Api.Loader<K, V> | Api.LoadOptions<K, V> = {}): Promise<V | undefined> {
    const options = typeof given === 'function' ? { load: given } : given
    checkLoadOptions(options, '')
    options.signal?.throwIfAborted()
    const value = this.get(key)
    return value === undefined ? this.#loading.load([key], options)[0] : value
  }

  async loadAll(
    keys: Iterable<K>,
    given: Api.BulkLoader<K, V> | Api.LoadAllOptions<K, V> = {},
  ): Promise<Map<K, V>> {
    const options = typeof given === 'function' ? { loadAll: given } : given
    checkLoadAllOptions(options, '')
    options.signal?.throwIfAborted()
    const found = new Map([...new Set(keys)].map((key) => [key, this.get(key)]))
    const missing = [...found.keys()].filter((key) => found.get(key) === undefined)
    const loads = this.#loading
      .load(missing, options)
      .map(async (value, i) => found.set(missing[i]!, await value))
    const { timeoutMs = Infinity } = options
    const { clock = systemClock } = this.#table.options
    await new Promise<unknown>((resolve, reject) => {
      const cancel = timeoutMs < Infinity ? clock.setTimer(() => resolve(0), timeoutMs, true) : undefined
      void Promise.all(loads).then(resolve, reject).finally(cancel)
    })
    return present(found)
  }

  async refresh(key: K): Promise<V | undefined> {
    return (await this.#loading.refresh([key]))[0]
  }

  async refreshAll(keys: Iterable<K>): Promise<Map<K, V>> {
    const unique = [...new Set(keys)]
    return present((await this.#loading.refresh(unique)).map((value, i) => [unique[i]!, value]))
  }

  inspect(key: K): Api.EntryDetails<V> | undefined {
    const table = this.#table
    const now = table.advance()
    const entry = table.find(key)
    return (
      entry && {
        value: table.references.value(entry),
        weight: entry.weight,
        pinned: !entry.deque,
        createdAt: table.timeline.origin + entry.createdAt,
        ageMs: now - entry.writtenAt,
        expiresInMs: (entry.timing?.expiresAt ?? Infinity) - now,
        refreshInMs: Math.max(0, (entry.timing?.refreshAt ?? Infinity) - now),
      }
    )
  }

  setExpiry(key: K, lifetimeMs: number): boolean {
    return this.#reschedule(key, lifetimeMs, 'lifetimeMs', (timing, time, now) => {
      timing.ownExpiry = true
      this.#table.expireAt(timing, time, now)
    })
  }

  setRefresh(key: K, delayMs: number): boolean {
    const { load, loadAll } = this.#table.options
    if (!load && !loadAll) fail('"setRefresh" needs "load".')
    return this.#reschedule(key, delayMs, 'delayMs', (timing, time) => {
      timing.ownRefresh = true
      timing.refreshAt = time
    })
  }

  configure(changes: Api.AdjustableOptions<K, V>): void {
    checkAdjustable(changes, '')
    const options = { ...this.#table.options, ...changes }
    checkOptions(options)
    this.#table.configure(options)
  }

  *entries(): IterableIterator<[K, V]> {
    const table = this.#table
    for (const entry of table.entries.values()) {
      if (entry.timing) table.advance()
      if (table.isLive(entry)) yield [table.references.key(entry), table.references.value(entry)]
    }
  }

  *keys(): IterableIterator<K> {
    for (const [key] of this) yield key
  }

  *values(): IterableIterator<V> {
    for (const [, value] of this) yield value
  }

  [Symbol.iterator](): IterableIterator<[K, V]> {
    return this.entries()
  }

  forEach(visit: (value: V, key: K, cache: Api.Cache<K, V>) => void): void {
    for (const [key, value] of this) visit(value, key, this)
  }

  hottest(limit?: number): [K, V][] {
    return this.coldest().reverse().slice(0, limit)
  }

  coldest(limit?: number): [K, V][] {
    const pinned = this.#live().filter((entry) => !entry.deque)
    const ranked = this.#table.policy.coldestFirst().filter((entry) => this.#table.isLive(entry))
    return this.#pairs([...ranked, ...pinned].slice(0, limit))
  }

  firstToExpire(limit?: number): [K, V][] {
    const expiring = this.#live().filter(({ timing }) => timing?.deque)
    return this.#pairs(expiring.sort((a, b) => a.timing!.expiresAt - b.timing!.expiresAt).slice(0, limit))
  }

  lastToExpire(limit?: number): [K, V][] {
    return this.firstToExpire().reverse().slice(0, limit)
  }

  stats(): Api.CacheStats {
    return { ...this.#table.stats }
  }

  resetStats(): void {
    this.#table.stats = emptyStats()
  }

  #reschedule(
    key: K,
    ms: number,
    name: string,
    apply: (timing: Timing, time: number, now: number) => void,
  ): boolean {
    const now = this.#table.advance()
    const time = after(now, ms, name)
    const entry = this.#table.find(key)
    if (entry) apply((entry.timing ??= new Timing(entry)), time, now)
    return !!entry
  }

  #live(): Entry[] {
    this.#table.advance()
    return [...this.#table.entries.values()].filter((entry) => this.#table.isLive(entry))
  }

  #pairs(entries: Entry[]): [K, V][] {
    const { references } = this.#table
    return entries
      .filter((entry) => !references.isCollected(entry))
      .map((entry) => [references.key(entry), references.value(entry)])
  }
}

function present<K, V>(pairs: Iterable<[K, V | undefined]>): Map<K, V> {
  return new Map([...pairs].filter((pair): pair is [K, V] => pair[1] !== undefined))
}
