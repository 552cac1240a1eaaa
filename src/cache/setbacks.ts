import { after } from './deadlines.js'
import { Table } from './table.js'
import { backoff } from './task-queue.js'

const MAX_SETBACKS = 10_000

/** What is remembered of a key's last load, when it gave no value. */
export interface Setback {
  /** Failures in a row. 0 stands for "not found". */
  failures: number
  error: unknown
  retryAt: number
  /** Until when a load gets this outcome without a new call. */
  cachedUntil: number
}

/** The keys whose last load failed or found nothing. They are bounded apart from the values. */
export class Setbacks<K, V> {
  readonly #values: Table<K, V>
  #table: Table<K, Setback> | undefined

  constructor(values: Table<K, V>) {
    this.#values = values
  }

  get(key: K): Setback | undefined {
    return this.#table?.find(key)?.held as Setback | undefined
  }

  noteFailure(key: K, error: unknown): void {
    const { errorMs = 0, backoffMs = 1000 } = this.#values.options
    const failures = (this.get(key)?.failures ?? 0) + 1
    const now = this.#values.timeline.now()
    const cachedUntil = after(
      now,
      (typeof errorMs === 'number' ? errorMs : errorMs(error, key)) ?? 0,
      'errorMs()',
    )
    this.#note(key, { failures, error, retryAt: now + backoff(failures, backoffMs), cachedUntil })
  }

  noteNotFound(key: K): void {
    const { notFoundMs } = this.#values.options
    if (!notFoundMs) return
    const cachedUntil = this.#values.timeline.now() + notFoundMs
    this.#note(key, { failures: 0, error: undefined, retryAt: 0, cachedUntil })
  }

  delete(key: K): void {
    const entry = this.#table?.find(key)
    if (entry) this.#table!.delete(entry, 'deleted')
  }

  clear(): void {
    this.#table = undefined
  }

  #note(key: K, setback: Setback): void {
    this.#table ??= new Table({
      maxCount: MAX_SETBACKS,
      eviction: 'lru',
      weakKeys: this.#values.options.weakKeys,
    })
    this.#table.write(key, setback)
  }
}
