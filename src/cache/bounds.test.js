import { setFlagsFromString } from 'node:v8'
import { runInNewContext } from 'node:vm'
import { describe, expect, test, vi } from 'vitest'
import { settle } from '../../e2e/harness/fake-clock.js'
import { createCache, toPrometheus, weighers } from './index.js'

const byValue = (value) => value

function watched(options) {
  const removals = []
  return { removals, cache: createCache({ onRemoval: (...removal) => removals.push(removal), ...options }) }
}

describe.each(['tinylfu', 'lru'])('under %s', (eviction) => {
  test('both bounds hold, and the newest entry stays', () => {
    const cache = createCache({ eviction, maxWeight: 100, maxCount: 5, weigher: byValue })
    for (let key = 0; key < 200; key++) {
      expect(cache.set(key, 1 + ((key * 37) % 90))).toBe(true)
      expect(cache.has(key)).toBe(true)
      expect(cache.weight).toBeLessThanOrEqual(100)
      expect(cache.size).toBeLessThanOrEqual(5)
    }
  })

  test('an entry heavier than the cache is refused, evicts nothing and takes the old value with it', () => {
    const { cache, removals } = watched({ eviction, maxWeight: 10, weigher: byValue })
    cache.set('a', 3)
    cache.set('b', 3)
    expect(cache.set('a', 11)).toBe(false)
    expect([...cache]).toEqual([['b', 3]])
    expect(removals).toEqual([[3, 'a', 'replaced']])
  })

  test('pinned entries outlast any traffic, and are refused past the bound', () => {
    const cache = createCache({ eviction, maxCount: 2 })
    cache.set('pinned', 1, { pin: true })
    cache.set('pinned', 2)
    for (let key = 0; key < 50; key++) cache.set(key, key)
    expect(cache.get('pinned')).toBe(2)
    expect(cache.set('second', 1, { pin: true })).toBe(true)
    expect(cache.set('third', 1)).toBe(false)
    expect(() => cache.configure({ maxCount: 1 })).toThrow(/pinned/)
    expect(cache.maxCount).toBe(2)
  })

  test('lowering a bound evicts at once', () => {
    const { cache, removals } = watched({ eviction })
    for (let key = 0; key < 10; key++) cache.set(key, key)
    cache.configure({ maxCount: 3 })
    expect(cache.size).toBe(3)
    expect(removals.map(([, , cause]) => cause)).toEqual(Array(7).fill('evicted'))
  })

  test('the entry that was read most is the hottest', () => {
    const cache = createCache({ eviction, maxCount: 10 })
    for (const key of 'abc') cache.set(key, key)
    for (const key of 'cbb') cache.get(key)
    expect(cache.hottest(2).map(([key]) => key)).toEqual(['b', 'c'])
    expect(cache.coldest(1)).toEqual([['a', 'a']])
  })
})

test('lru evicts in strict recency order, which peek leaves alone', () => {
  const cache = createCache({ eviction: 'lru', maxCount: 3 })
  for (const key of 'abc') cache.set(key, 1)
  cache.get('a')
  cache.peek('b')
  cache.set('d', 1)
  expect([...cache.keys()]).toEqual(['a', 'c', 'd'])
})

test('a scan does not flush the entries that are used often', () => {
  const cache = createCache({ maxCount: 100 })
  const request = (key) => cache.get(key) ?? cache.set(key, 1)
  for (let i = 0; i < 250; i++) request(`hot${i % 50}`)
  for (let i = 0; i < 500; i++) request(`scan${i}`)
  expect([...cache.keys()].filter((key) => key.startsWith('hot'))).toHaveLength(50)
})

test('a loop slightly larger than the cache mostly hits', () => {
  const cache = createCache({ maxCount: 500 })
  for (let i = 0; i < 30_000; i++) if (!cache.get(i % 550)) cache.set(i % 550, 1)
  expect(cache.stats().hits / 30_000).toBeGreaterThan(0.8)
})

test('a listener that throws or calls back in corrupts nothing', () => {
  const onError = vi.fn()
  const seen = []
  const cache = createCache({
    maxCount: 2,
    eviction: 'lru',
    onError,
    onRemoval(_, key) {
      seen.push(key)
      if (key === 'a') cache.set('again', 1)
      throw new Error('listener')
    },
  })
  for (const key of 'abc') cache.set(key, 1)
  expect(seen).toEqual(['a', 'b'])
  expect([...cache.keys()]).toEqual(['c', 'again'])
  expect(onError).toHaveBeenCalledTimes(2)
})

test('compute updates, creates and deletes, and refuses a write to its own key', () => {
  const cache = createCache()
  const count = (n = 0) => n + 1
  expect([cache.compute('n', count), cache.compute('n', count)]).toEqual([1, 2])
  expect(() => cache.compute('n', () => cache.set('n', 9))).toThrow(/own key/)
  cache.compute('n', () => undefined)
  expect(cache.size).toBe(0)
})

test('deleteWhere deletes what matches and counts it', () => {
  const cache = createCache()
  for (const n of [1, 2, 3, 4]) cache.set(n, n)
  expect(cache.deleteWhere((n) => n % 2)).toBe(2)
  expect([...cache.values()]).toEqual([2, 4])
})

test.each([
  ['bytes', new ArrayBuffer(8), 8],
  ['bytes', new Uint16Array(new ArrayBuffer(100), 0, 3), 6],
  ['bytes', new Blob(['abc']), 3],
  ['bytes', 'abc', 6],
  ['bytes', '', 1],
  ['size', [1, 2], 2],
  ['size', new Set(), 1],
  ['size', new Map(Object.entries({ a: 1, b: 2, c: 3 })), 3],
  ['size', { [Symbol.iterator]: () => [1, 2].values() }, 2],
  ['one', 'anything', 1],
])('weighers.%s of %o is %i', (name, value, weight) => {
  expect(weighers[name](value)).toBe(weight)
})

test('a stock weigher says what it can not weigh', () => {
  expect(() => weighers.bytes(new Set([1]))).toThrow(/takes a buffer/)
  expect(() => weighers.size([1].values())).toThrow(/use up/)
})

test.each([0, -1, NaN, Infinity, '3'])('a weight of %o throws and changes nothing', (weight) => {
  const cache = createCache({ weigher: byValue })
  cache.set('a', 1)
  expect(() => cache.set('a', weight)).toThrow(/weigher.*positive, finite/)
  expect([...cache]).toEqual([['a', 1]])
})

test.each([
  [{ maxcount: 1 }, /unknown option "maxcount".*"maxCount"/],
  [{ expiry: { afterWrite: 1 } }, /"expiry.afterWrite".*"afterWriteMs"/],
  [{ expiry: [{}, { afterAccessMs: NaN }] }, /"expiry\[1\].afterAccessMs".*NaN/],
  [{ maxWeight: -1 }, /"maxWeight"/],
  [{ maxCount: 1.5 }, /whole number/],
  [{ eviction: 'fifo' }, /"eviction" must be one of/],
  [{ refreshAfterMs: 1 }, /needs "load"/],
  [{ load() {}, refreshAhead: {} }, /refreshAhead.withinMs/],
  [{ load() {}, refreshAfterMs: 5, expiry: { afterWriteMs: 5 } }, /shorter than/],
])('the options %o throw', (options, message) => {
  expect(() => createCache(options)).toThrow(message)
})

test('statistics and callbacks follow hits, misses, writes and evictions', () => {
  const [onHit, onMiss, onWrite] = [vi.fn(), vi.fn(), vi.fn()]
  const cache = createCache({ maxWeight: 5, weigher: byValue, onHit, onMiss, onWrite })
  cache.set('a', 4)
  cache.get('a')
  cache.set('b', 3)
  cache.get('a')
  expect(cache.stats()).toMatchObject({ hits: 1, misses: 1, evictions: 1, evictedWeight: 4 })
  expect([onHit.mock.calls[0][1], onMiss.mock.calls[0][0], onWrite.mock.calls.length]).toEqual(['a', 'a', 2])
  const text = toPrometheus({ 'say "hi"\n': cache })
  expect(text).toContain('# TYPE carafe_hits_total counter\ncarafe_hits_total{cache="say \\"hi\\"\\n"} 1\n')
  cache.resetStats()
  expect(cache.stats().hits).toBe(0)
})

describe('weak references', () => {
  setFlagsFromString('--expose-gc')
  const gc = runInNewContext('gc')

  test.each([
    ['weakValues', (object) => ['key', object], [undefined, 'key', 'collected']],
    ['weakKeys', (object) => [object, 'value'], ['value', undefined, 'collected']],
  ])('%s lets the collector take an entry, and keeps one that is in use', async (option, pair, removal) => {
    let onRemoval
    const removed = new Promise((resolve) => (onRemoval = (...args) => resolve(args)))
    const cache = createCache({ [option]: true, onRemoval })
    const kept = {}
    cache.set(kept, kept)
    cache.set(...pair({}))
    await settle()
    gc()
    expect([...cache]).toEqual([[kept, kept]])
    expect(await removed).toEqual(removal)
    expect(cache.size).toBe(1)
    expect(() => cache.set(1, 1)).toThrow(/an object in a weak cache/)
  })
})
