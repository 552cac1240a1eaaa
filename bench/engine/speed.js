import { setFlagsFromString } from 'node:v8'
import { runInNewContext } from 'node:vm'
import { createCache } from 'carafe-cache'
import { LRUCache } from 'lru-cache'
import { seededRandom } from '../../e2e/harness/random.js'
import { median, printTable, spread, verdict } from '../report.js'
import { zipf } from './workloads.js'

setFlagsFromString('--expose-gc')
const gc = runInNewContext('gc')
const MAKERS = [(maxCount) => createCache({ maxCount }), (max) => new LRUCache({ max })]

/** Each contender gets its own copy of the loop, so that neither's types slow the other's. */
const newLoop = (name) =>
  new Function(
    'cache',
    'keys',
    `// ${name}
    const start = performance.now()
    for (const key of keys) if (cache.get(key) === undefined) cache.set(key, 1)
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

export function reportSpeed(isQuick) {
  const sizes = isQuick ? [1000, 10_000] : [10_000, 1_000_000]
  const rows = []
  let bytes
  for (const [name, factor, limit] of [
    ['hit', 1, 2],
    ['get-or-set', 4, 3],
  ]) {
    const medians = sizes.map((size) => {
      const contenders = measure(size, size * factor, isQuick ? 20_000 : 500_000, isQuick ? 1 : 9)
      const [ours, theirs] = contenders.map(({ times }) => median(times))
      rows.push([
        `${name}, ${size.toLocaleString('en')} entries (ns)`,
        ...contenders.map(({ times }) => spread(times)),
        verdict(ours / theirs, limit),
      ])
      bytes = contenders.map((contender) => contender.bytes.toFixed(0))
      return [ours, theirs]
    })
    const growth = [0, 1].map((i) => medians[1][i] / medians[0][i])
    rows.push([
      `${name}, growth between those`,
      ...growth.map((times) => `${times.toFixed(1)} ×`),
      verdict(growth[0] / growth[1], 1),
    ])
  }
  printTable('Speed', [
    ['measure', 'Carafe', 'lru-cache', 'ratio'],
    ...rows,
    ['bytes per entry, beside key and value', ...bytes, ''],
  ])
}
