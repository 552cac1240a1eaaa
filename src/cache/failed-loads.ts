import { after } from './deadlines.js'
import { setRecent } from './recent.js'
import type { Table } from './table.js'
import { backoff } from './task-queue.js'

const MAX_FAILED_LOADS = 10_000
/**
 * An error's weight can't be known, so a cache that is bounded by weight keeps at most as many errors as it has
 * entries, plus this many.
 */
const LEAST_ERRORS = 100

/** What is remembered of a key's last load, when it gave no value. */
export interface FailedLoad {
  /** Failures in a row. 0 stands for "not found". */
  failures: number
  /** Until when no refresh starts, and a stale value answers without a call. */
  retryAt: number
  /** Until when a load gets this outcome without a new call. */
  cachedUntil: number
}

/** The keys whose last load failed or found nothing. They are bounded apart from the values. */
export class FailedLoads<K, V> {
  readonly #table: Table<K, V>
  readonly #failedLoads = new Map<unknown, FailedLoad>()
  /** An error can hold a whole response, so fewer of those are kept. */
  readonly #errors = new Map<unknown, unknown>()

  constructor(table: Table<K, V>) {
    this.#table = table
  }

  get(key: K): FailedLoad | undefined {
    return this.#failedLoads.get(this.#table.references.id(key))
  }

  /** What stands in for a call, if the last one's outcome is still remembered. */
  recall(key: K, now: number): (() => undefined) | undefined {
    const id = this.#table.references.id(key)
    const { failures, cachedUntil = 0 } = this.#failedLoads.get(id) ?? {}
    if (now >= cachedUntil || (failures && !this.#errors.has(id))) return undefined
    const error = this.#errors.get(id)
    return () => {
      if (failures) throw error
    }
  }

  noteFailure(key: K, error: unknown): void {
    const { options, timeline, references, held, maxCount, maxWeight } = this.#table
    const { errorMs = 0, backoffMs = 1000 } = options
    const id = references.id(key)
    const failures = (this.get(key)?.failures ?? 0) + 1
    const now = timeline.now()
    const cachedUntil = after(
      now,
      (typeof errorMs === 'number' ? errorMs : errorMs(error, key)) ?? 0,
      'errorMs()',
    )
    const retryAt = Math.max(cachedUntil, now + backoff(failures, backoffMs))
    setRecent(this.#failedLoads, id, { failures, retryAt, cachedUntil }, MAX_FAILED_LOADS)
    const room = Math.min(
      MAX_FAILED_LOADS,
      maxCount,
      maxWeight < Infinity ? held.count + LEAST_ERRORS : Infinity,
    )
    if (cachedUntil > now) setRecent(this.#errors, id, error, room)
  }

  noteNotFound(key: K): void {
    const { options, timeline, references } = this.#table
    if (!options.notFoundMs) return
    const failedLoad = { failures: 0, retryAt: 0, cachedUntil: timeline.now() + options.notFoundMs }
    setRecent(this.#failedLoads, references.id(key), failedLoad, MAX_FAILED_LOADS)
  }

  delete(key: K): void {
    if (!this.#failedLoads.size) return
    const id = this.#table.references.id(key)
    this.#failedLoads.delete(id)
    this.#errors.delete(id)
  }

  /** With `keepsHeld`, only for the keys that have no value. */
  clear(keepsHeld: boolean): void {
    for (const map of [this.#failedLoads, this.#errors])
      for (const id of map.keys()) if (!keepsHeld || !this.#table.index.has(id)) map.delete(id)
  }
}
