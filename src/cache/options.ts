import { amount, callback, type Check, fail, flag, isAmount, mustBe, oneOf, shape } from './checks.js'
import type { Clock } from './clock.js'
import type { AdjustableOptions, WeakCacheOptions } from './types.js'

const amountOrCallback = mustBe(
  'a number, 0 or more, or a function',
  (value) => isAmount(value) || typeof value === 'function',
)
const each = (names: string, check: Check): Record<string, Check> =>
  Object.fromEntries(names.split(' ').map((name) => [name, check]))

const expiryRule = shape({
  ...each('afterCreateMs afterWriteMs afterAccessMs', amount),
  ...each('create update read', callback),
})

const adjustable: Record<keyof AdjustableOptions<never, never>, Check> = {
  maxWeight: amount,
  maxCount: mustBe('a whole number, 0 or more', (n) => isAmount(n) && Math.floor(n as number) === n),
  expiry: (value, path) =>
    Array.isArray(value)
      ? value.forEach((rule, i) => expiryRule(rule, `${path}[${i}]`))
      : expiryRule(value, path),
  refreshAfterMs: amountOrCallback,
}

const use = (name: string): string => `Did you mean "${name}"?`

const checkNames = shape(
  {
    ...adjustable,
    ...each('weigher load loadAll onRemoval onDiscard onHit onMiss onWrite onError', callback),
    ...each('maxQueuedRefreshes loadTimeoutMs staleIfErrorMs backoffMs notFoundMs', amount),
    ...each('weakKeys weakValues expireOnTime', flag),
    eviction: oneOf('tinylfu', 'lru'),
    errorMs: amountOrCallback,
    maxRefreshes: mustBe('1 or more', (n) => isAmount(n) && (n as number) >= 1),
    refreshAhead(value, path) {
      shape(each('withinMs minHits', amount))(value, path)
      amount((value as { withinMs?: number }).withinMs, `${path}.withinMs`)
    },
    clock(value, path) {
      for (const name of ['now', 'setTimer'] as const)
        callback((value as Clock | null)?.[name], `${path}.${name}`)
    },
  },
  {
    ttl: use('expiry.afterWriteMs'),
    dispose: use('onRemoval'),
    maxEntries: use('maxCount'),
    max: use('maxCount'),
  },
)

export const checkAdjustable = shape(adjustable)
export const checkSetOptions = shape({ lifetimeMs: amount, pin: flag }, { ttl: use('lifetimeMs') })
const signal = mustBe('an AbortSignal', (value) => value instanceof AbortSignal)
export const checkLoadOptions = shape({ load: callback, signal })
export const checkLoadAllOptions = shape({ loadAll: callback, signal, timeoutMs: amount })

export function checkOptions<K, V>(options: WeakCacheOptions<K, V>): void {
  checkNames(options, '')
  for (const name of ['refreshAfterMs', 'refreshAhead'] as const) {
    if (options[name] !== undefined && !options.load && !options.loadAll) fail(`"${name}" needs "load".`)
  }
  const { refreshAfterMs, expiry = [] } = options
  if (typeof refreshAfterMs !== 'number' || refreshAfterMs === Infinity) return
  for (const { afterWriteMs = Infinity, afterCreateMs = Infinity } of [expiry].flat()) {
    if (refreshAfterMs >= Math.min(afterWriteMs, afterCreateMs)) {
      fail('"refreshAfterMs" must be shorter than "expiry", or entries expire before they are refreshed.')
    }
  }
}
