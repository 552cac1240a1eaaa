import type { Cache } from './types.js'

type Measured = Pick<Cache<never, unknown>, 'stats' | 'size' | 'weight'>

const METRICS: [name: string, help: string, read: (cache: Measured) => number][] = [
  ['hits_total', 'Lookups that found a value.', (cache) => cache.stats().hits],
  ['misses_total', 'Lookups that found none.', (cache) => cache.stats().misses],
  ['loads_total', 'Loader calls that succeeded.', (cache) => cache.stats().loads],
  ['load_failures_total', 'Loader calls that failed.', (cache) => cache.stats().loadFailures],
  ['load_seconds_total', 'Time spent in loaders.', (cache) => cache.stats().loadTimeMs / 1000],
  ['evictions_total', 'Entries evicted for space.', (cache) => cache.stats().evictions],
  ['evicted_weight_total', 'Weight of the evicted entries.', (cache) => cache.stats().evictedWeight],
  ['entries', 'Entries held.', (cache) => cache.size],
  ['weight', 'Weight of the entries held.', (cache) => cache.weight],
]

/** Writes the statistics of named caches in Prometheus' text format, as `carafe_hits_total{cache="name"}` and so on. */
export function toPrometheus(caches: Record<string, Measured>): string {
  const label = (name: string): string => name.replace(/["\\]/g, '\\$&').replaceAll('\n', '\\n')
  return METRICS.flatMap(([name, help, read]) => [
    `# HELP carafe_${name} ${help}\n`,
    `# TYPE carafe_${name} ${name.endsWith('_total') ? 'counter' : 'gauge'}\n`,
    ...Object.entries(caches).map(([id, cache]) => `carafe_${name}{cache="${label(id)}"} ${read(cache)}\n`),
  ]).join('')
}
