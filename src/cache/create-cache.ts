import { fail } from './checks.js'
import { systemClock } from './clock.js'
import { after } from './deadlines.js'
import { Loading, present } from './loading.js'
import {
  checkAdjustable,
  checkLoadAllOptions,
  checkLoadOptions,
  checkOptions,
  checkSetOptions,
} from './options.js'
import { emptyStats, Table } from './table.js'
import type { Timing } from './timing.js'
import type * as Api from './types.js'

/** Rules an overload out before TypeScript has given `onRemoval` its parameters, which it does only once. */
type Strong = { weakKeys?: false; weakValues?: false }

/**
 * A loader's context names V, which TypeScript would settle as unknown before it has seen what the loader returns.
 * Overloads that take this have a third type parameter, so they are passed over where K and V are given.
 */
type Inferring<O, K, V, Context> = Omit<O, 'load' | 'loadAll'> & {
  load?: (key: K, context: Context & LoaderContext) => ReturnType<Api.Loader<K, V>>
  loadAll?: (keys: K[], context: Context & LoaderContext) => ReturnType<Api.BulkLoader<K, V>>
}
// eslint-disable-next-line @typescript-eslint/no-explicit-any -- It has to suit whatever V turns out to be.
type LoaderContext = { signal: AbortSignal; previous: any }

/** Makes an in-memory cache. With no options it is a Map that can load. */
export function createCache<K, V, C>(
  options: Inferring<Api.CacheOptions<K, V>, K, V, C> & Strong,
): Api.Cache<K, V>
export function createCache<K, V>(options?: Api.CacheOptions<K, V> & Strong): Api.Cache<K, V>
export function createCache<K, V, C>(options: Inferring<Api.WeakCacheOptions<K, V>, K, V, C>): Api.Cache<K, V>
export function createCache<K, V>(options: Api.WeakCacheOptions<K, V>): Api.Cache<K, V>
export function createCache<K, V>(options?: Api.CacheOptions<K, V>): Api.Cache<K, V>
export function createCache<K, V>(options: object = {}): Api.Cache<K, V> {
  checkOptions(options as Api.WeakCacheOptions<K, V>)
  return new Cache({ ...options })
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
    return this.#get(key)
  }

  peek(key: K): V | undefined {
    return this.#table.value(this.#table.find(key))
  }

  has(key: K): boolean {
    return !!this.#table.find(key)
  }

  set(key: K, value: V, options?: Api.SetOptions): boolean {
    if (options !== undefined) checkSetOptions(options, '')
    return this.#table.write(key, value, options, this.#loading)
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
    const before = this.peek(key)
    const value = update(before, key)
    if (this.has(key) && !Object.is(this.peek(key), before))
      fail('the function given to "compute" wrote its own key.')
    if (value !== undefined) return this.set(key, value, options) ? value : undefined
    this.delete(key)
    return undefined
  }

  delete(key: K): boolean {
    const table = this.#table
    const slot = table.holding(key)
    const wasPresent = !!slot && !table.timing(slot)?.lapsed
    this.#loading.overtake(key)
    if (slot) table.delete(slot, 'deleted')
    return wasPresent
  }

  deleteWhere(predicate: (value: V, key: K) => boolean): number {
    const table = this.#table
    table.advance()
    // Values held as fallbacks are offered too, or a failed load could bring back what the caller meant to delete.
    const doomed = this.#pairs([...table.index.values()]).filter(([key, value]) => predicate(value, key))
    this.#loading.overtakeAll(predicate)
    const isReplaced = (key: K, value: V): boolean => this.has(key) && !Object.is(this.peek(key), value)
    return doomed.filter(([key, value]) => !isReplaced(key, value) && this.delete(key)).length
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
    const due: K[] = []
    const found = new Map([...new Set(keys)].map((key) => [key, this.#get(key, due)]))
    this.#loading.refreshInBackground(due)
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
    const slot = table.find(key)
    if (!slot) return undefined
    const { expiresAt = Infinity, refreshAt = Infinity } = table.timing(slot) ?? {}
    return {
      value: table.value(slot)!,
      weight: table.slots.weights[slot]!,
      pinned: !table.slots.isQueued(slot),
      createdAt: table.timeline.origin + table.records.createdAt(slot),
      ageMs: now - table.records.writtenAt(slot),
      expiresInMs: expiresAt - now,
      refreshInMs: Math.max(0, refreshAt - now),
    }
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
    for (const [id, slot] of table.index) {
      if (table.timing(slot)) table.advance()
      if (table.index.get(id) === slot && table.isLive(slot)) yield [table.key(slot), table.value(slot)!]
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
    const table = this.#table
    const pinned = this.#live().filter((slot) => !table.slots.isQueued(slot))
    const ranked = table.policy.coldestFirst().filter((slot) => table.isLive(slot))
    return this.#pairs([...ranked, ...pinned].slice(0, limit))
  }

  firstToExpire(limit?: number): [K, V][] {
    const deadline = (slot: number): number => this.#table.timing(slot)?.expiresAt ?? Infinity
    const expiring = this.#live().filter((slot) => deadline(slot) < Infinity)
    return this.#pairs(expiring.sort((a, b) => deadline(a) - deadline(b)).slice(0, limit))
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

  /** A key that is due for a refresh goes into `due`, if that is given, for the caller to start them as one. */
  #get(key: K, due?: K[]): V | undefined {
    const table = this.#table
    const slot = table.find(key)
    const { onHit, onMiss } = table.options
    if (!slot) {
      table.stats.misses++
      if (onMiss) table.listeners.tell(onMiss, key)
      return undefined
    }
    const value = table.references.value(table.records.held(slot))
    const timing = table.records.timing(slot)
    table.stats.hits++
    if (table.slots.isQueued(slot)) table.policy.touch(slot)
    if (timing) this.#noteTimedHit(timing, value, key, due)
    if (onHit) table.listeners.tell(onHit, value, key)
    return value
  }

  #noteTimedHit(timing: Timing, value: V, key: K, due: K[] | undefined): void {
    this.#table.noteRead(timing, value, key)
    if (!this.#loading.isDue(timing, key)) return
    if (due) due.push(key)
    else this.#loading.refreshInBackground([key])
  }

  #reschedule(
    key: K,
    ms: number,
    name: string,
    apply: (timing: Timing, time: number, now: number) => void,
  ): boolean {
    const now = this.#table.advance()
    const time = after(now, ms, name)
    const slot = this.#table.find(key)
    if (slot) apply(this.#table.timed(slot), time, now)
    return !!slot
  }

  #live(): number[] {
    this.#table.advance()
    return [...this.#table.index.values()].filter((slot) => this.#table.isLive(slot))
  }

  #pairs(slots: number[]): [K, V][] {
    const table = this.#table
    return slots
      .filter((slot) => !table.isCollected(slot))
      .map((slot) => [table.key(slot), table.value(slot)!])
  }
}
