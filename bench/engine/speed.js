import { setFlagsFromString } from 'node:v8'
import { runInNewContext } from 'node:vm'
import { createCache } from 'carafe-cache'
import { LRUCache } from 'lru-cache'
import { seededRandom } from '../../e2e/harness/random.js'
import { figure, median, printTable, spread, verdict } from '../report.js'
import { zipf } from './workloads.js'

setFlagsFromString('--expose-gc')
const gc = runInNewContext('gc')
const MAKERS = [(maxCount) => createCache({ maxCount }), (max) => new LRUCache({ max })]

/** Each contender gets its own copy of the loop, so that neither's types slow the other's. */
const newLoop = (name) =>
  new Function(
    'cache',
    'keys',
    'values',
    `// ${name}
    const start = performance.now()
    for (let i = 0; i < keys.length; i++) if (cache.get(keys[i]) === undefined) cache.set(keys[i], values ? values[i] : 1)
    return ((performance.now() - start) * 1e6) / keys.length`,
  )

function heldBytes() {
  gc()
  const { heapUsed, arrayBuffers } = process.memoryUsage()
  return heapUsed + arrayBuffers
}

function measure(size, universe, operations, rounds) {
  const urls = JSON.parse(
    JSON.stringify(
      Array.from({ length: universe }, (_, i) => `https://example.com/api/products/${i}?lang=en`),
    ),
  )
  const random = seededRandom(size)
  // Popularity must not follow the order in memory.
  const shuffled = urls.map((_, i) => urls[(i * 7919) % universe])
  const draw = zipf(universe, 0.8, random)
  const contenders = MAKERS.map((make, i) => {
    const before = heldBytes()
    const cache = make(size)
    for (let n = 0; n < size; n++) cache.set(urls[n], 1)
    return { cache, loop: newLoop(i), times: [], bytes: (heldBytes() - before) / size }
  })
  for (let round = -1; round < rounds; round++) {
    const keys = Array.from({ length: operations }, () => shuffled[draw()])
    for (const { cache, loop, times } of contenders) {
      const time = loop(cache, keys)
      if (round >= 0) times.push(time)
    }
  }
  return contenders
}

/** Replays a weighted trace with keys that are URLs: each time from empty, unless the cache is to stay filled. */
export function measureWeighted(requests, maxWeight, rounds, isFilled = false) {
  const urls = new Map(
    requests.map(([key]) => [key, JSON.parse(`"https://example.com/api/products/${key}?v=1"`)]),
  )
  const [keys, weights] = [requests.map(([key]) => urls.get(key)), requests.map(([, weight]) => weight)]
  const makers = [
    () => createCache({ maxWeight, weigher: (weight) => weight }),
    () => new LRUCache({ maxSize: maxWeight, sizeCalculation: (weight) => weight }),
  ]
  const contenders = makers.map((make, i) => ({
    make,
    cache: make(),
    loop: newLoop(`weighted ${i}`),
    times: [],
  }))
  for (let round = -3; round < rounds; round++) {
    for (const { make, cache, loop, times } of contenders) {
      const time = loop(isFilled ? cache : make(), keys, weights)
      if (round >= 0) times.push(time)
    }
  }
  return contenders
}

/** The slowest `set` while filling a cache, and while it first evicts. Most of the first is the Map's own growth. */
function slowestSets(size) {
  const keys = JSON.parse(
    JSON.stringify(Array.from({ length: size + 1000 }, (_, i) => `https://example.com/${i}`)),
  )
  const slowest = (cache, from, to) => {
    let most = 0
    for (let i = from; i < to; i++) {
      const start = performance.now()
      cache.set(keys[i], 1)
      most = Math.max(most, performance.now() - start)
    }
    return most
  }
  return [...MAKERS, () => new Map()].map((make) => {
    gc()
    const cache = make(size)
    const filling = slowest(cache, 0, size)
    for (const key of keys) cache.get(key)
    return [filling, slowest(cache, size, keys.length)]
  })
}

/** `trace` is a weighted one, if there is one at hand. */
export function reportSpeed(isQuick, trace) {
  const sizes = isQuick ? [1000, 10_000] : [10_000, 1_000_000]
  const rounds = isQuick ? 1 : 9
  const rows = []
  const add = (name, contenders, limit) => {
    const [ours, theirs] = contenders.map(({ times }) => median(times))
    rows.push([
      `${name} (ns)`,
      ...contenders.map(({ times }) => spread(times)),
      verdict(ours / theirs, limit),
    ])
  }
  let bytes
  for (const [name, factor, limit] of [
    ['hit', 1, 1.3],
    ['get-or-set', 4, 2.5],
  ]) {
    for (const size of sizes) {
      const contenders = measure(size, size * factor, isQuick ? 20_000 : 500_000, rounds)
      add(`${name}, ${size.toLocaleString('en')} entries`, contenders, limit)
      if (factor === 1) bytes = contenders.map((contender) => contender.bytes.toFixed(0))
    }
  }
  if (trace) {
    const all = [...new Map(trace).values()].reduce((sum, weight) => sum + weight)
    add('weighted hit, web07-sized', measureWeighted(trace, 1.25 * all, 2 * rounds, true), 1.5)
    add('weighted get-or-set, web07-sized in 16 MB', measureWeighted(trace, 16e6, 2 * rounds), 3)
  }
  const [ours, theirs, bare] = slowestSets(sizes[1])
  printTable('Speed', [
    ['measure', 'Carafe', 'lru-cache', 'ratio'],
    ...rows,
    ['bytes per entry, beside key and value', ...bytes, ''],
    ['slowest set while filling (ms)', figure(ours[0]), figure(theirs[0]), `a bare Map: ${figure(bare[0])}`],
    ['slowest of the first 1,000 evictions (ms)', figure(ours[1]), figure(theirs[1]), ''],
  ])
}
