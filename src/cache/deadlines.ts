import { amount } from './checks.js'
import type { Timing } from './timing.js'
import type { AdjustableOptions, Expiry } from './types.js'

/** The whole millisecond at which a duration that starts `now` has passed. */
export function after(now: number, durationMs: number, name: string): number {
  amount(durationMs, name)
  return Math.ceil(now + durationMs)
}

/** Works out deadlines from the `expiry` and `refreshAfterMs` options. It changes nothing itself. */
export class Deadlines<K, V> {
  /** Whether every entry needs a `Timing`. */
  readonly apply: boolean
  readonly followReads: boolean
  readonly #functions: Expiry<K, V>[]
  readonly #afterCreateMs: number
  readonly #afterWriteMs: number
  readonly #afterAccessMs: number
  readonly #refreshAfterMs: NonNullable<AdjustableOptions<K, V>['refreshAfterMs']>

  constructor({ expiry = [], refreshAfterMs = Infinity }: AdjustableOptions<K, V>) {
    const rules = [expiry].flat()
    const least = (name: keyof Expiry<K, V> & `after${string}`): number =>
      Math.min(...rules.map((rule) => rule[name] ?? Infinity))
    this.#functions = rules.filter((rule) => rule.create ?? rule.update ?? rule.read)
    this.#afterCreateMs = least('afterCreateMs')
    this.#afterWriteMs = least('afterWriteMs')
    this.#afterAccessMs = least('afterAccessMs')
    this.#refreshAfterMs = refreshAfterMs
    this.apply = rules.length > 0 || refreshAfterMs !== Infinity
    this.followReads = this.#afterAccessMs < Infinity || rules.some((rule) => rule.read)
  }

  /** Asks each rule's function for its deadline. A rule with none for this event keeps the one in `before`. */
  choose(
    event: 'write' | 'read',
    value: V,
    key: K,
    now: number,
    before: number[] | undefined,
  ): number[] | undefined {
    if (!this.#functions.length) return undefined
    return this.#functions.map((rule, i) => {
      const kept = before?.[i] ?? Infinity
      const name = event === 'read' ? event : before && rule.update ? 'update' : 'create'
      const lifetimeMs = rule[name]?.(value, key, kept - now)
      if (lifetimeMs !== undefined) return after(now, lifetimeMs, `expiry.${name}()`)
      return name === 'create' && rule.create ? Infinity : kept
    })
  }

  expiresAt({ createdAt, writtenAt, readAt, chosen }: Timing): number {
    const fixed = Math.min(
      createdAt + this.#afterCreateMs,
      writtenAt + this.#afterWriteMs,
      readAt + this.#afterAccessMs,
    )
    return Math.ceil(chosen ? Math.min(fixed, ...chosen) : fixed)
  }

  refreshAt(value: V, key: K, writtenAt: number): number {
    const rule = this.#refreshAfterMs
    return after(writtenAt, typeof rule === 'number' ? rule : rule(value, key), 'refreshAfterMs()')
  }
}
