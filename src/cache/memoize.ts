import { argumentKeys, type CallKey } from './argument-keys.js'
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

interface Outcome<R> extends Pick<CallKey, 'release'> {
  returned: R
  result: Awaited<R>
}

/** Caches a function's results by its arguments. Concurrent async calls are shared, and failures not kept. */
export function memoize<A extends unknown[], R>(
  fn: (...args: A) => R,
  options: MemoizeOptions<A, Awaited<R>> = {},
): Memoized<A, R> {
  const { key: ownKey, weigher, onRemoval, ...rest } = options
  for (const [name, value] of Object.entries({ fn, key: ownKey, weigher, onRemoval })) {
    if (value !== undefined || name === 'fn') callback(value, name)
  }
  for (const name of Object.keys(rest)) {
    if (/^(load|refresh|weak|on)/.test(name)) fail(`memoize has no option "${name}". Use createCache for it.`)
  }
  const keyOf = ownKey ? (args: A): CallKey => ({ key: ownKey(...args) }) : argumentKeys()
  const pending = new Map<unknown, R>()
  const cache = createCache<unknown, Outcome<R>>({
    ...rest,
    weigher: weigher && (({ result }) => weigher(result)),
    onRemoval: ({ result, release }, _, cause) => (release?.(), onRemoval?.(result, cause)),
  })

  function memoized(this: unknown, ...args: A): R {
    const { key, release } = keyOf(args)
    /** Whether the cache or a pending call has taken over the key. */
    let isKept = false
    const keep = (returned: R, result: Awaited<R>): boolean => cache.set(key, { returned, result, release })
    try {
      const outcome = cache.get(key)
      if (outcome) return outcome.returned
      if (pending.has(key)) return pending.get(key)!
      const value = fn.apply(this, args)
      if (typeof (value as Partial<PromiseLike<unknown>> | undefined)?.then !== 'function') {
        isKept = keep(value, value as Awaited<R>)
        return value
      }
      let isStored = false
      const end = (): boolean => pending.get(key) === returned && pending.delete(key)
      // A query builder runs again at each `then`, so callers share a promise of it.
      const returned: R = (value instanceof Promise ? value : Promise.resolve(value))
        .then((result: Awaited<R>) => {
          isStored = end() && keep(returned, result)
          return result
        })
        .finally(() => {
          end()
          if (!isStored) release?.()
        }) as R
      pending.set(key, returned)
      isKept = true
      return returned
    } finally {
      if (!isKept) release?.()
    }
  }

  return Object.assign(memoized, {
    delete(...args: A) {
      const { key, release } = keyOf(args)
      release?.()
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
