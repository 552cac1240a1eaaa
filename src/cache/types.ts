import type { Clock } from './clock.js'
import type { WithLifetime } from './lifetime.js'

export type RemovalCause = 'deleted' | 'replaced' | 'refreshed' | 'evicted' | 'expired' | 'collected'

/** When entries expire. Where several parts give a deadline, the earliest wins. All times are milliseconds. */
export interface Expiry<K, V> {
  /** Since the key was first stored. Replacing its value doesn't restart this. */
  afterCreateMs?: number
  /** Since the value was stored. */
  afterWriteMs?: number
  /** Since the value was stored or last read. */
  afterAccessMs?: number
  /** A new entry's lifetime: 0 to expire at once, `undefined` or `Infinity` for none. */
  create?: (value: V, key: K) => number | undefined
  /** The lifetime after a replacement, or `undefined` to keep the deadline. Default: `create`. */
  update?: (value: V, key: K, remainingMs: number) => number | undefined
  /** The lifetime after a hit, or `undefined` to keep the deadline. 0 makes this hit the last. */
  read?: (value: V, key: K, remainingMs: number) => number | undefined
}

/** What a loader gives for one key. `undefined` means "not found"; `null` is a value. */
export type Loaded<V> = V | WithLifetime<V> | undefined

export type Loader<K, V> = (
  key: K,
  context: {
    /** Aborts when no caller waits any more, and at `loadTimeoutMs`. */
    signal: AbortSignal
    /** The value being refreshed, or the expired one that `staleIfErrorMs` still holds. */
    previous: V | undefined
  },
) => Loaded<V> | PromiseLike<Loaded<V>>

/** Loads many keys at once. A key left out of the result is "not found". */
export type BulkLoader<K, V> = (
  keys: K[],
  context: { signal: AbortSignal; previous: Map<K, V> },
) => Iterable<readonly [K, Loaded<V>]> | PromiseLike<Iterable<readonly [K, Loaded<V>]>>

/** The options that `configure` can change. */
export interface AdjustableOptions<K, V> {
  /** The most that all entries may weigh together. Default: no bound. */
  maxWeight?: number
  /** The most entries. Default: no bound. */
  maxCount?: number
  /** One rule or several. Default: entries don't expire. */
  expiry?: Expiry<K, V> | Expiry<K, V>[]
  /** A hit this many milliseconds after the write reloads the entry in the background. Default: never. */
  refreshAfterMs?: number | ((value: V, key: K) => number)
}

export interface CacheOptions<K, V> extends AdjustableOptions<K, V> {
  /** An entry's weight, positive and finite. Default: 1. */
  weigher?: (value: V, key: K) => number
  /** Default: `'tinylfu'`. */
  eviction?: 'tinylfu' | 'lru'
  /** Remove expired entries by a timer, which never keeps Node alive. Default: at the next call. */
  expireOnTime?: boolean
  load?: Loader<K, V>
  loadAll?: BulkLoader<K, V>
  /** Reload an entry that is hit within `withinMs` of expiring, and has had `minHits` (default 2) since its write. */
  refreshAhead?: { withinMs: number; minHits?: number }
  /** A load that takes this many milliseconds is aborted, and fails with a TimeoutError. Default: none does. */
  loadTimeoutMs?: number
  /** Refresh calls that run at once. Default: 4. */
  maxRefreshes?: number
  /** Refresh calls that wait for their turn. Default: 1000. */
  maxQueuedRefreshes?: number
  /** For how many milliseconds after expiring a value may still answer a failed load. Default: 0. */
  staleIfErrorMs?: number
  /** The pause after a failed refresh or fallback, in milliseconds. It doubles, up to 64 times. Default: 1000. */
  backoffMs?: number
  /** For how many milliseconds to remember "not found". Default: 0. */
  notFoundMs?: number
  /** For how many milliseconds to remember a load's error. Default: 0. */
  errorMs?: number | ((error: unknown, key: K) => number | undefined)
  /** A value has left. It runs before the call that removed the value returns, unless that call is its own. */
  onRemoval?: (value: V, key: K, cause: RemovalCause) => void
  /** A value was not stored: it didn't fit, or it was loaded and then overtaken, too late, expired or not asked for. */
  onDiscard?: (value: V, key: K) => void
  onHit?: (value: V, key: K) => void
  onMiss?: (key: K) => void
  onWrite?: (value: V, key: K) => void
  /** An error that no caller receives: a listener's, or a background load's. Default: `console.error`. */
  onError?: (error: unknown) => void
  /** Default: `Date.now` and `setTimeout`. */
  clock?: Clock
}

export interface WeakCacheOptions<K, V> extends Omit<CacheOptions<K, V>, 'onRemoval'> {
  /** Hold keys, which must be objects, weakly. Default: false. */
  weakKeys?: boolean
  /** Hold values, which must be objects, weakly. Default: false. */
  weakValues?: boolean
  /** As for any cache, but what the garbage collector took is `undefined`. */
  onRemoval?: (value: V | undefined, key: K | undefined, cause: RemovalCause) => void
}

export interface SetOptions {
  /** This value's lifetime in milliseconds, in place of the cache's `expiry`. */
  lifetimeMs?: number
  /** A pinned entry counts against the bounds and can expire, but is never evicted. Default: as it was. */
  pin?: boolean
}

export interface LoadOptions<K, V> {
  load?: Loader<K, V>
  signal?: AbortSignal
}

export interface LoadAllOptions<K, V> {
  loadAll?: BulkLoader<K, V>
  signal?: AbortSignal
  /** Return what has arrived after this many milliseconds. The other loads go on, and are stored. */
  timeoutMs?: number
}

export interface EntryDetails<V> {
  value: V
  weight: number
  pinned: boolean
  /** When the key was first stored, by the cache's clock. */
  createdAt: number
  /** Milliseconds since the value was stored. */
  ageMs: number
  /** `Infinity` for never. */
  expiresInMs: number
  /** `Infinity` for never, and 0 when a refresh is due. */
  refreshInMs: number
}

export interface CacheStats {
  hits: number
  misses: number
  /** Calls to a loader that succeeded. */
  loads: number
  loadFailures: number
  loadTimeMs: number
  evictions: number
  evictedWeight: number
}

export interface Cache<K, V> extends Iterable<[K, V]> {
  readonly size: number
  readonly weight: number
  readonly maxWeight: number
  readonly maxCount: number

  get(key: K): V | undefined
  /** Like `get`, but no use is counted, no deadline moves and no refresh starts. */
  peek(key: K): V | undefined
  has(key: K): boolean
  /** Returns false if the value can't fit or expires at once. The key's old value goes either way. */
  set(key: K, value: V, options?: SetOptions): boolean
  /** Returns whether it stored the value. A present entry is left as it is. */
  setIfAbsent(key: K, value: V, options?: SetOptions): boolean
  /** Stores what `update` makes of the current value, or deletes the entry for `undefined`. Returns the value held. */
  compute(
    key: K,
    update: (value: V | undefined, key: K) => V | undefined,
    options?: SetOptions,
  ): V | undefined
  delete(key: K): boolean
  /** Returns how many entries it deleted. What is being loaded is tested when it arrives. */
  deleteWhere(predicate: (value: V, key: K) => boolean): number
  clear(): void

  /** The cached value, else that of one load which all callers share. `undefined` means "not found". */
  load(key: K, options?: Loader<K, V> | LoadOptions<K, V>): Promise<V | undefined>
  /** The values found, in the order of `keys`. */
  loadAll(keys: Iterable<K>, options?: BulkLoader<K, V> | LoadAllOptions<K, V>): Promise<Map<K, V>>
  /** Loads the key again. Its old value is served meanwhile, and stays if the load fails. */
  refresh(key: K): Promise<V | undefined>
  refreshAll(keys: Iterable<K>): Promise<Map<K, V>>

  inspect(key: K): EntryDetails<V> | undefined
  /** Makes the entry expire `lifetimeMs` from now. Returns whether it was present. */
  setExpiry(key: K, lifetimeMs: number): boolean
  /** Makes the entry due for a refresh `delayMs` from now. Returns whether it was present. */
  setRefresh(key: K, delayMs: number): boolean
  /** Changes bounds and durations, for the entries already stored too. */
  configure(options: AdjustableOptions<K, V>): void

  keys(): IterableIterator<K>
  values(): IterableIterator<V>
  entries(): IterableIterator<[K, V]>
  forEach(visit: (value: V, key: K, cache: Cache<K, V>) => void): void
  /** The entries most likely to stay, pinned ones first. Default: all. */
  hottest(limit?: number): [K, V][]
  coldest(limit?: number): [K, V][]
  /** Of the entries that have a deadline, those with the earliest. Default: all. */
  firstToExpire(limit?: number): [K, V][]
  lastToExpire(limit?: number): [K, V][]
  stats(): CacheStats
  resetStats(): void
}
