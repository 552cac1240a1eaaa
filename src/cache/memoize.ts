import { callback, fail } from './checks.js'
import { createCache } from './create-cache.js'
import type { CacheOptions, CacheStats, Expiry, RemovalCause } from './types.js'

export interface MemoizeOptions<A extends unknown[], R> extends Pick<
  CacheOptions<unknown, R>,
  'maxCount' | 'maxWeight' | 'eviction' | 'expireOnTime' | 'clock'
> {
  /** What tells calls apart. Default: all the arguments, each compared as a Map compares keys. */
  key?: (...args: A) => unknown
  /** The weight of a result. For an async function it is given the resolved value. Default: 1. */
  weigher?: (result: R) => number
  expiry?: Pick<Expiry<unknown, R>, 'afterWriteMs' | 'afterAccessMs'>
  onRemoval?: (result: R, cause: RemovalCause) => void
}

export interface Memoized<A extends unknown[], R> {
  (...args: A): R
  /** Forgets one call. Returns whether its result was cached. */
  delete(...args: A): boolean
  clear(): void
  stats(): CacheStats
}

interface Outcome<R> {
  returned: R
  result: Awaited<R>
}

/** Caches a function's results by its arguments. Concurrent async calls are shared, and failures not kept. */
export function memoize<A extends unknown[], R>(
  fn: (...args: A) => R,
  options: MemoizeOptions<A, Awaited<R>> = {},
): Memoized<A, R> {
  const { key: keyOf = argumentsKey(), weigher, onRemoval, ...rest } = options
  for (const [name, value] of Object.entries({ fn, key: keyOf, weigher, onRemoval })) {
    if (value !== undefined || name === 'fn') callback(value, name)
  }
  for (const name of Object.keys(rest)) {
    if (/^(load|refresh|weak|on)/.test(name)) fail(`memoize has no option "${name}". Use createCache for it.`)
  }
  const pending = new Map<unknown, R>()
  const cache = createCache<unknown, Outcome<R>>({
    ...rest,
    weigher: weigher && (({ result }) => weigher(result)),
    onRemoval: onRemoval && (({ result }, _, cause) => onRemoval(result, cause)),
  })

  function memoized(this: unknown, ...args: A): R {
    const key = keyOf(...args)
    const outcome = cache.get(key)
    if (outcome) return outcome.returned
    if (pending.has(key)) return pending.get(key)!
    const value = fn.apply(this, args)
    if (typeof (value as Partial<PromiseLike<unknown>> | undefined)?.then !== 'function') {
      cache.set(key, { returned: value, result: value as Awaited<R> })
      return value
    }
    const release = (): boolean => pending.get(key) === returned && pending.delete(key)
    // A query builder runs again at each `then`, so callers share a promise of it.
    const returned: R = (value instanceof Promise ? value : Promise.resolve(value))
      .then((result: Awaited<R>) => {
        if (release()) cache.set(key, { returned, result })
        return result
      })
      .finally(release) as R
    pending.set(key, returned)
    return returned
  }

  return Object.assign(memoized, {
    delete(...args: A) {
      const key = keyOf(...args)
      pending.delete(key)
      return cache.delete(key)
    },
    clear() {
      pending.clear()
      cache.clear()
    },
    stats: () => cache.stats(),
  })
}

/** Spells a list of arguments as one string, with a number standing for each object. */
function argumentsKey(): (...args: unknown[]) => string {
  const weak = new WeakMap<object, number>()
  const strong = new Map<object, number>()
  let last = 0
  const spell = (value: unknown): string => {
    if (typeof value === 'string') return JSON.stringify(value)
    const name = typeof value === 'symbol' ? Symbol.keyFor(value) : undefined
    if (name !== undefined) return `symbol ${JSON.stringify(name)}`
    if (Object(value) !== value && typeof value !== 'symbol') return `${typeof value} ${String(value)}`
    const known = weak.get(value as object) ?? strong.get(value as object)
    if (known) return `#${known}`
    try {
      weak.set(value as object, ++last)
    } catch {
      // Before ES2023 a symbol can't be held weakly.
      strong.set(value as object, last)
    }
    return `#${last}`
  }
  return (...args) => args.map(spell).join()
}
