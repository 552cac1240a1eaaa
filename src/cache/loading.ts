import { fail } from './checks.js'
import type { Entry } from './entry.js'
import { WithLifetime } from './lifetime.js'
import { Setbacks } from './setbacks.js'
import { SharedCall } from './shared-call.js'
import type { Table } from './table.js'
import { TaskQueue } from './task-queue.js'
import type { BulkLoader, LoadAllOptions, Loaded, LoadOptions } from './types.js'

type Options<K, V> = LoadOptions<K, V> & LoadAllOptions<K, V>

/** One call to a loader, for one key or many. */
class Call<K, V> extends SharedCall {
  /** Makes the call, unless it has been made, and gives its values. */
  start!: () => Promise<Map<K, V>>
  values!: Promise<Map<K, V>>
  isOnStack = false
}

/** Calls loaders, shares each call among those who want its keys, and stores what no write has overtaken. */
export class Loading<K, V> {
  readonly #table: Table<K, V>
  readonly #calls = new Map<K, Call<K, V>>()
  readonly #refreshes: TaskQueue
  readonly #setbacks: Setbacks<K, V>

  constructor(table: Table<K, V>) {
    const { maxRefreshes = 4, maxQueuedRefreshes = 1000 } = table.options
    this.#table = table
    this.#refreshes = new TaskQueue(maxRefreshes, maxQueuedRefreshes)
    this.#setbacks = new Setbacks(table)
  }

  /** A write or delete of the key outdates what its loads have found or will find. */
  overtake(key: K): void {
    if (this.#calls.size) this.#calls.delete(key)
    this.#setbacks.delete(key)
  }

  overtakeAll(): void {
    this.#calls.clear()
    this.#setbacks.clear()
  }

  /** Loads keys that the table lacks. Returns a promise for each. */
  load(keys: K[], options: Options<K, V>): Promise<V | undefined>[] {
    const now = this.#table.advance()
    const recalled = new Map(keys.map((key) => [key, this.#recall(key, now)]))
    const wanted = keys.filter((key) => !recalled.get(key))
    const calls = this.#callsFor(wanted, options)
    return keys.map((key) => {
      const recall = recalled.get(key)
      if (recall) return Promise.resolve().then(recall)
      const call = calls.get(key)!
      const value = call.start().then(
        (values) => values.get(key),
        (error: unknown) => {
          const fallback = this.#previous(key)
          if (fallback === undefined) throw error
          if (!call.signal.aborted) this.#table.complain(error)
          return fallback
        },
      )
      return call.join(value, options.signal)
    })
  }

  async refresh(keys: K[]): Promise<(V | undefined)[]> {
    const running = new Set(keys.map((key) => this.#calls.get(key)))
    const calls = this.#callsFor(keys, {})
    let refusal: Promise<unknown> | undefined
    for (const [key, call] of calls) {
      if (running.has(call)) continue
      if (this.#refreshes.isFull) {
        this.#calls.delete(key)
        refusal ??= this.#refreshes.run(call.start)
      } else {
        running.add(call)
        // The failure reaches the caller through `call.values`.
        this.#refreshes.run(call.start).catch(() => {})
      }
    }
    const values = keys.map((key) => {
      const call = calls.get(key)!
      return call.join(call.values).then((values) => values.get(key))
    })
    return (await Promise.all([Promise.all(values), refusal]))[0]
  }

  /** After a hit on an entry that has deadlines. */
  refreshIfDue({ timing }: Entry, key: K): void {
    const { refreshAhead } = this.#table.options
    if (timing!.refreshAt === Infinity && !refreshAhead) return
    const now = this.#table.timeline.now()
    const isHot = refreshAhead && ++timing!.hits >= (refreshAhead.minHits ?? 2)
    if (now < timing!.refreshAt && !(isHot && timing!.expiresAt - now <= refreshAhead.withinMs)) return
    if (this.#calls.has(key) || this.#refreshes.isFull || now < (this.#setbacks.get(key)?.retryAt ?? 0))
      return
    this.refresh([key]).catch(this.#table.complain)
  }

  /** The outcome that stands in for a call, if the last one's is still remembered. */
  #recall(key: K, now: number): (() => V | undefined) | undefined {
    const setback = this.#setbacks.get(key)
    if (!setback) return undefined
    const fallback = this.#previous(key)
    if (fallback !== undefined && now < Math.max(setback.retryAt, setback.cachedUntil)) return () => fallback
    if (now >= setback.cachedUntil) return undefined
    return () => {
      if (setback.failures) throw setback.error
      return undefined
    }
  }

  /** Each key's call: the one in flight, else a new one that has not started. */
  #callsFor(keys: K[], options: Options<K, V>): Map<K, Call<K, V>> {
    const missing = keys.filter((key) => {
      const call = this.#calls.get(key)
      if (call && (call.isOnStack || call.signal === options.signal)) {
        fail('a loader asked for the key that it is loading, and would wait for ever.')
      }
      return !call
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
    let started = false
    call.values = new Promise((resolve) => {
      call.start = () => {
        if (!started) resolve(((started = true), this.#run(call, keys, loader)))
        return call.values
      }
    })
    for (const key of keys) this.#calls.set(key, call)
    call.signal.addEventListener('abort', () => keys.forEach((key) => this.#release(key, call)))
  }

  async #run(call: Call<K, V>, keys: K[], loader: BulkLoader<K, V>): Promise<Map<K, V>> {
    const table = this.#table
    const previous = new Map<K, V>()
    for (const key of keys) {
      const value = this.#previous(key)
      if (value !== undefined) previous.set(key, value)
    }
    const startedAt = table.timeline.now()
    let loaded: Map<K, Loaded<V>>
    try {
      call.isOnStack = true
      const pending = loader([...keys], { signal: call.signal, previous })
      call.isOnStack = false
      loaded = new Map(await pending)
      table.stats.loads++
    } catch (error) {
      if (!call.signal.aborted) table.stats.loadFailures++
      for (const key of keys.filter((key) => this.#release(key, call))) this.#setbacks.noteFailure(key, error)
      throw error
    } finally {
      table.stats.loadTimeMs += table.timeline.now() - startedAt
    }
    const values = new Map<K, V>()
    try {
      for (const key of keys) {
        const value = this.#store(key, loaded.get(key), this.#release(key, call))
        if (value !== undefined) values.set(key, value)
      }
    } finally {
      // A weigher that throws must not leave the remaining keys waiting on a finished call.
      for (const key of keys) this.#release(key, call)
    }
    return values
  }

  /** Returns the value for the callers: a newer one if a write overtook the load. */
  #store(key: K, loaded: Loaded<V>, isCurrent: boolean): V | undefined {
    const table = this.#table
    const { value, lifetimeMs } =
      loaded instanceof WithLifetime ? loaded : { value: loaded, lifetimeMs: undefined }
    if (isCurrent) this.#setbacks.delete(key)
    if (isCurrent && value === undefined) {
      const gone = table.holding(key)
      this.#setbacks.noteNotFound(key)
      if (gone) table.delete(gone, 'refreshed')
      return undefined
    }
    if (isCurrent && table.write(key, value!, { lifetimeMs }, 'refreshed')) return value
    const entry = table.find(key)
    const current = entry && table.references.value(entry)
    if (value !== undefined && value !== current) table.tell(table.options.onDiscard, value, key)
    return entry ? current : value
  }

  /** Returns whether the call was still the key's own. */
  #release(key: K, call: Call<K, V>): boolean {
    return this.#calls.get(key) === call && this.#calls.delete(key)
  }

  #previous(key: K): V | undefined {
    const entry = this.#table.holding(key)
    return entry && this.#table.references.value(entry)
  }
}
