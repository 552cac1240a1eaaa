import { readFileSync } from 'node:fs'
import { gunzipSync } from 'node:zlib'
import { seededRandom } from '../../e2e/harness/random.js'

/** Reads a gzipped trace with one `KEY WEIGHT` line per request. */
export function readTrace(path) {
  const lines = gunzipSync(readFileSync(path)).toString().trim().split('\n')
  return lines.map((line) => line.split(' ').map(Number))
}

/** Draws ranks from 0 to `count - 1`, the first ones most often. */
export function zipf(count, skew, random) {
  const cumulative = new Float64Array(count)
  for (let i = 0, sum = 0; i < count; i++) cumulative[i] = sum += (i + 1) ** -skew
  return () => {
    const target = random() * cumulative[count - 1]
    let low = 0
    for (let high = count - 1; low < high;) {
      const middle = (low + high) >> 1
      if (cumulative[middle] < target) low = middle + 1
      else high = middle
    }
    return low
  }
}

const LENGTH = 200_000
const generate = (keyAt) => Array.from({ length: LENGTH }, (_, i) => [keyAt(i), 1])

/** A loop of 300 blocks, among others that are read once or twice: a file system's cache that is far too small. */
function loopAmongStrays(random) {
  let [block, stray] = [0, 1e6]
  return generate(() => {
    const luck = random()
    return luck < 0.7 ? block++ % 300 : luck < 0.93 ? ++stray : stray - Math.floor(random() * 50)
  })
}

/** Patterns that the public traces lack, each with the capacities to try. */
export function generatedWorkloads() {
  const popular = zipf(20_000, 0.9, seededRandom(1))
  const scanning = (i) => i % 20_000 >= 15_000
  return [
    { name: 'loop', capacities: [250, 1000, 2000], requests: generate((i) => i % 2200) },
    { name: 'loop and strays', capacities: [100, 200, 400], requests: loopAmongStrays(seededRandom(2)) },
    { name: 'zipf', capacities: [250, 1000, 4000], requests: generate(popular) },
    {
      name: 'scans',
      capacities: [250, 1000, 4000],
      requests: generate((i) => (scanning(i) ? 1e6 + i : popular())),
    },
    {
      name: 'shifting',
      capacities: [250, 1000, 4000],
      requests: generate((i) => popular() + 1e5 * Math.floor(i / 25_000)),
    },
  ]
}
