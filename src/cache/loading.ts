import { fail } from './checks.js'
import { systemClock } from './clock.js'
import { WithLifetime } from './lifetime.js'
import { FailedLoads } from './failed-loads.js'
import { RefreshQueue, type Turn } from './refresh-queue.js'
import { SharedCall } from './shared-call.js'
import type { Table } from './table.js'
import type { Timing } from './timing.js'
import type { BulkLoader, LoadAllOptions, Loaded, LoadOptions } from './types.js'

/** However long `refreshAhead.withinMs` is, a value is left alone for this share of its life. */
const UNREFRESHED_SHARE = 1 / 3

type Options<K, V> = LoadOptions<K, V> & LoadAllOptions<K, V>
type Predicate<K, V> = (value: V, key: K) => boolean

/** One call to a loader, for one key or many. */
class Call<K, V> extends SharedCall {
  /** Makes the call, unless it has been made, and gives its values. */
  declare start: () => Promise<Map<K, V>>
  declare values: Promise<Map<K, V>>
  /** How many keys still have this as their current call. */
  declare keyCount: number
  /** Is called when `keyCount` drops to 0. */
  declare onReleased?: () => void
  /** For a refresh. */
  declare turn?: Turn
  declare isOnStack?: boolean
}

/** Calls loaders, shares each call among those who want its keys, and stores what no write has overtaken. */
export class Loading<K, V> {
  readonly #table: Table<K, V>
  readonly #calls = new Map<K, Call<K, V>>()
  /** For each loading key that had no value when `deleteWhere` ran: the predicates to test its loaded value against. */
  readonly #doubts = new Map<K, Predicate<K, V>[]>()
  readonly #refreshes: RefreshQueue
  readonly #failedLoads: FailedLoads<K, V>

  constructor(table: Table<K, V>) {
    const { maxRefreshes = 4, maxQueuedRefreshes = 1000, clock = systemClock } = table.options
    this.#table = table
    this.#refreshes = new RefreshQueue(maxRefreshes, maxQueuedRefreshes, clock)
    this.#failedLoads = new FailedLoads(table)
  }

  /** A write or delete of the key outdates what its loads have found or will find. */
  overtake(key: K): void {
    if (this.#calls.size) this.#release(key, this.#calls.get(key))
    this.#failedLoads.delete(key)
  }

  /** With a predicate, only what it may select among the keys that have no value. */
  overtakeAll(predicate?: Predicate<K, V>): void {
    for (const [key, call] of this.#calls) {
      if (!predicate) this.#release(key, call)
      else if (!this.#table.holding(key)) this.#doubts.set(key, [...(this.#doubts.get(key) ?? []), predicate])
    }
    this.#failedLoads.clear(!!predicate)
  }

  /** Loads keys that the table lacks. Returns a promise for each. */
  load(keys: K[], options: Options<K, V>): Promise<V | undefined>[] {
    const now = this.#table.advance()
    const recalled = keys.map((key) => this.#recall(key, now))
    const calls = this.#callsFor(
      keys.filter((_, i) => !recalled[i]),
      options,
    )
    return keys.map((key, i) => {
      const call = calls.get(key)
      if (!call) return Promise.resolve().then(recalled[i])
      const value = call.start().then(
        (values) => values.get(key),
        (error: unknown) => {
          const fallback = this.#previous(key)
          if (fallback === undefined) throw error
          if (!call.isAbandoned) this.#table.listeners.complain(error)
          return fallback
        },
      )
      return call.join(value, options.signal)
    })
  }

  async refresh(keys: K[], isAwaited = true): Promise<(V | undefined)[]> {
    const running = new Set(keys.map((key) => this.#calls.get(key)))
    const calls = this.#callsFor(keys, {})
    let refusal: Promise<unknown> | undefined
    for (const [key, call] of calls) {
      if (running.has(call)) continue
      if (this.#refreshes.tasks.isFull) {
        this.#release(key, call)
        refusal ??= this.#refreshes.tasks.run(call.start)
        continue
      }
      running.add(call)
      // The refresh's turn ends once no key has this call any more, even if the loader never settles.
      call.turn = () =>
        new Promise((resolve) => {
          call.onReleased = resolve
          call.start().then(() => resolve(), resolve)
          if (!call.keyCount) resolve()
        })
      this.#refreshes.add(call.turn)
    }
    if (isAwaited) this.#refreshes.noteAwaited([...calls.values()].flatMap(({ turn }) => turn ?? []))
    const values = keys.map((key) => {
      const call = calls.get(key)!
      return call.join(call.values).then((values) => values.get(key))
    })
    return (await Promise.all([Promise.all(values), refusal]))[0]
  }

  /** After a hit on an entry that has deadlines. */
  isDue(timing: Timing, key: K): boolean {
    const { refreshAhead } = this.#table.options
    const { refreshAt, expiresAt, writtenAt } = timing
    if (refreshAt === Infinity && !refreshAhead) return false
    const now = this.#table.timeline.now()
    const isAhead =
      !!refreshAhead &&
      ++timing.hits >= (refreshAhead.minHits ?? 2) &&
      expiresAt - now <= refreshAhead.withinMs &&
      now - writtenAt >= (expiresAt - writtenAt) * UNREFRESHED_SHARE
    return (
      (now >= refreshAt || isAhead) &&
      !this.#calls.has(key) &&
      now >= (this.#failedLoads.get(key)?.retryAt ?? 0)
    )
  }

  refreshInBackground(keys: K[]): void {
    const batches = this.#table.options.loadAll ? [keys] : keys.map((key) => [key])
    for (const batch of batches)
      if (batch.length && !this.#refreshes.tasks.isFull)
        this.refresh(batch, false).catch(this.#table.listeners.complain)
  }

  #recall(key: K, now: number): (() => V | undefined) | undefined {
    const failedLoad = this.#failedLoads.get(key)
    if (!failedLoad) return undefined
    const fallback = this.#previous(key)
    return fallback !== undefined && now < failedLoad.retryAt
      ? () => fallback
      : this.#failedLoads.recall(key, now)
  }

  /** Each key's call: the one in flight, else a new one that has not started. */
  #callsFor(keys: K[], options: Options<K, V>): Map<K, Call<K, V>> {
    const missing = keys.filter((key) => {
      const call = this.#calls.get(key)
      if (call && (call.isOnStack || call.signal === options.signal)) {
        fail('a loader asked for the key that it is loading, and would wait for ever.')
      }
      // A caller who asks after a `deleteWhere` gets a new load, since the running one may bring a value meant to be
      // deleted.
      return !call || (this.#doubts.has(key) && this.#release(key, call))
    })
    const { load, loadAll } = (options.load ?? options.loadAll) ? options : this.#table.options
    if (loadAll && missing.length > (load ? 1 : 0)) this.#plan(missing, loadAll)
    else {
      for (const key of missing) {
        if (!load) fail('there is no loader. Give "load" to createCache or to this call.')
        this.#plan([key], (_, { signal, previous }) =>
          Promise.resolve(load(key, { signal, previous: previous.get(key) })).then((value) => [[key, value]]),
        )
      }
    }
    return new Map(keys.map((key) => [key, this.#calls.get(key)!]))
  }

  #plan(keys: K[], loader: BulkLoader<K, V>): void {
    const call = new Call<K, V>()
    let isStarted = false
    call.keyCount = keys.length
    call.values = new Promise((resolve) => {
      call.start = () => {
        if (isStarted) return call.values
        isStarted = true
        resolve(this.#run(call, keys, loader))
        return call.values
      }
    })
    for (const key of keys) this.#calls.set(key, call)
    call.signal.addEventListener('abort', () => keys.forEach((key) => this.#release(key, call)))
  }

  async #run(call: Call<K, V>, keys: K[], loader: BulkLoader<K, V>): Promise<Map<K, V>> {
    const table = this.#table
    const { loadTimeoutMs = Infinity, clock = systemClock } = table.options
    const previous = present(keys.map((key) => [key, this.#previous(key)]))
    // A refresh that was overtaken while it waited for its turn has nothing left to find out.
    if (!call.keyCount && call.onReleased) return previous
    const startedAt = table.timeline.now()
    let loading: Promise<Map<K, Loaded<V>>> | undefined
    let loaded: Map<K, Loaded<V>>
    let cancelTimer: (() => void) | undefined
    let timeout: Error | undefined
    try {
      call.isOnStack = true
      loading = Promise.resolve(loader([...keys], { signal: call.signal, previous })).then(asMap)
      call.isOnStack = false
      loaded = await new Promise((resolve, reject) => {
        loading!.then(resolve, reject)
        const timeOut = (): void =>
          reject(
            (timeout = new DOMException(
              'Carafe: the load took longer than "loadTimeoutMs".',
              'TimeoutError',
            )),
          )
        if (loadTimeoutMs < Infinity) cancelTimer = clock.setTimer(timeOut, loadTimeoutMs, true)
      })
      table.stats.loads++
    } catch (error) {
      if (!call.isAbandoned) table.stats.loadFailures++
      const own = keys.filter((key) => this.#calls.get(key) === call && !this.#doubts.has(key))
      for (const key of keys) this.#release(key, call)
      if (timeout) call.abort(timeout)
      // Its failure has been reported, but what it brings after a timeout still has to be closed.
      loading?.then((late) => this.#discard(late)).catch(() => {})
      for (const key of own) this.#failedLoads.noteFailure(key, error)
      throw error
    } finally {
      cancelTimer?.()
      table.stats.loadTimeMs += table.timeline.now() - startedAt
    }
    try {
      return present(keys.map((key) => [key, this.#store(key, loaded, call)]))
    } finally {
      // A weigher that throws must not leave the remaining keys waiting on a finished call.
      for (const key of keys) this.#release(key, call)
      this.#discard(loaded)
    }
  }

  /** Takes the key out of `loaded` once a listener has or will have its value. Returns the value for the callers. */
  #store(key: K, loaded: Map<K, Loaded<V>>, call: Call<K, V>): V | undefined {
    const table = this.#table
    const { value, lifetimeMs } = unwrap(loaded.get(key))
    const isSelected =
      this.#calls.get(key) === call &&
      this.#doubts.get(key)?.some((selects) => value === undefined || selects(value, key))
    if (this.#release(key, call) && !isSelected) {
      this.#failedLoads.delete(key)
      if (value === undefined) {
        const gone = table.holding(key)
        this.#failedLoads.noteNotFound(key)
        if (gone) table.delete(gone, 'refreshed')
      } else table.write(key, value, { lifetimeMs })
      loaded.delete(key)
      return value
    }
    // A write has overtaken the load, and its value is newer.
    const slot = table.find(key)
    return slot ? table.value(slot) : value
  }

  #discard(loaded: Map<K, Loaded<V>>): void {
    const { listeners, options } = this.#table
    if (!options.onDiscard) return
    for (const [key, wrapped] of loaded) {
      const { value } = unwrap(wrapped)
      if (value !== undefined && value !== this.#previous(key)) listeners.tell(options.onDiscard, value, key)
    }
  }

  /** Returns whether the call was still the key's own. */
  #release(key: K, call: Call<K, V> | undefined): boolean {
    if (!call || this.#calls.get(key) !== call) return false
    this.#doubts.delete(key)
    if (!--call.keyCount) call.onReleased?.()
    return this.#calls.delete(key)
  }

  #previous(key: K): V | undefined {
    return this.#table.value(this.#table.holding(key))
  }
}

export function present<K, V>(pairs: Iterable<[K, V | undefined]>): Map<K, V> {
  return new Map([...pairs].filter((pair): pair is [K, V] => pair[1] !== undefined))
}

function unwrap<V>(loaded: Loaded<V>): { value: V | undefined; lifetimeMs?: number } {
  return loaded instanceof WithLifetime ? loaded : { value: loaded }
}

function asMap<K, V>(result: Iterable<readonly [K, V]> | undefined): Map<K, V> {
  const pairs = result?.[Symbol.iterator] ? [...result] : result ? [result as never] : []
  if (!pairs.every(Array.isArray))
    fail('"loadAll" must return a Map or [key, value] pairs, not rows: rows.map((row) => [row.id, row]).')
  return new Map(pairs)
}
