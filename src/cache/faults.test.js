// The engine under listeners that call back in, loaders that hang, and thenables.
import { getEventListeners } from 'node:events'
import { getHeapSpaceStatistics, setFlagsFromString } from 'node:v8'
import { runInNewContext } from 'node:vm'
import { beforeEach, expect, test, vi } from 'vitest'
import { deferred, fakeClock, settle } from '../../e2e/harness/fake-clock.js'
import { createCache, memoize } from './index.js'

let clock, calls, onError, onDiscard
beforeEach(() => {
  ;[clock, calls, onError, onDiscard] = [fakeClock(), [], vi.fn(), vi.fn()]
})

function manual(key, context) {
  calls.push({ key, ...context, ...deferred() })
  return calls.at(-1).promise
}
const loading = (options) => createCache({ clock, onError, onDiscard, load: manual, ...options })
const discarded = () => onDiscard.mock.calls.map(([value]) => value)
const range = (length) => Array.from({ length }, (_, i) => i)

test.each([
  ['expire', 'reads size', (cache) => (clock.advance(30_000), cache.size), (cache) => cache.size],
  ['expire', 'calls set', (cache) => (clock.advance(30_000), cache.size), (cache) => cache.set('other', 0)],
  ['are cleared', 'reads size', (cache) => cache.clear(), (cache) => cache.size],
  ['are cleared', 'calls clear', (cache) => cache.clear(), (cache) => cache.clear()],
])(
  'when 20,000 entries %s and the listener %s, each is reported once and in order',
  (_, __, remove, react) => {
    const removed = []
    const cache = loading({ onRemoval: (_, key) => (removed.push(key), react(cache)) })
    for (const key of range(20_000)) cache.set(key, key, { lifetimeMs: 1 + key })
    remove(cache)
    expect([removed, onError.mock.calls]).toEqual([range(20_000), []])
  },
)

test.each([
  ['delete', (cache) => cache.delete(0)],
  ['set', (cache) => cache.set(0, 'newer')],
  ['clear', (cache) => cache.clear()],
  ['loadTimeoutMs', () => clock.advance(100)],
])('%s frees the place of a refresh that never settles', async (_, free) => {
  const cache = loading({ loadTimeoutMs: 100 })
  for (const key of range(4)) cache.refresh(key).catch(() => {})
  free(cache)
  void cache.refresh('next')
  await settle()
  expect(calls.at(-1).key).toBe('next')
})

test('a load that times out is aborted and fails, and what it brings later is discarded', async () => {
  const cache = loading({ loadTimeoutMs: 100, staleIfErrorMs: 1000 })
  cache.set('stale', 'old', { lifetimeMs: 1 })
  clock.advance(1)
  const results = Promise.allSettled([cache.load('a'), cache.load('stale')])
  clock.advance(100)
  expect(await results).toMatchObject([{ reason: { name: 'TimeoutError' } }, { value: 'old' }])
  calls[0].resolve('late')
  await settle()
  expect([
    calls[0].signal.aborted,
    cache.has('a'),
    discarded(),
    cache.stats().loadFailures,
    clock.timers.size,
  ]).toEqual([true, false, ['late'], 2, 0])
})

test.each([
  ['expires at once', (cache) => cache.set('a', 0), [[0, 'expired']]],
  ['is too heavy', (cache) => cache.compute('a', () => 99), [[99, 'discarded']]],
  ['is loaded, and expires at once', (cache) => cache.load('b', () => 0), [[0, 'discarded']]],
  ['is loaded unasked', (cache) => cache.loadAll(['b'], () => [['c', 3]]), [[3, 'discarded']]],
  [
    'is loaded, and fails the weigher',
    (cache) =>
      cache
        .loadAll(['b', 'c'], () => [
          ['b', -1],
          ['c', 3],
        ])
        .catch(() => {}),
    [
      [-1, 'discarded'],
      [3, 'discarded'],
    ],
  ],
])('a value that %s reaches one listener', async (_, write, expected) => {
  const heard = []
  const cache = createCache({
    maxWeight: 10,
    weigher: (value) => value || 1,
    expiry: { create: (value) => (value ? 1e6 : 0) },
    onRemoval: (value, _, cause) => heard.push([value, cause]),
    onDiscard: (value) => heard.push([value, 'discarded']),
  })
  cache.set('a', 1)
  await write(cache)
  expect(heard.filter(([value]) => value !== 1)).toEqual(expected)
})

test('after a background refresh fails, the next waits for errorMs', async () => {
  const cache = loading({ refreshAfterMs: 1, errorMs: 600_000 })
  cache.set('a', 1)
  for (const [ms, count] of [
    [1, 1],
    [599_999, 1],
    [1, 2],
  ]) {
    clock.advance(ms)
    cache.get('a')
    expect(calls).toHaveLength(count)
    calls[0].reject(new Error('down'))
    await settle()
  }
})

test('loadAll refreshes the keys that are due in one call', async () => {
  const cache = loading({ loadAll: manual, refreshAfterMs: 1 })
  for (const key of range(40)) cache.set(key, key)
  clock.advance(1)
  expect([(await cache.loadAll(range(40))).size, calls.map(({ key }) => key)]).toEqual([40, [range(40)]])
})

test('deleteWhere overtakes what is loading or was not found, and gives its predicate only values', async () => {
  const cache = loading({ notFoundMs: 1000 })
  await cache.load('x-missing', () => undefined)
  const loads = ['x-1', 'x-2', 'y'].map((key) => cache.load(key))
  cache.deleteWhere((value, key) => value.length > 0 && key.startsWith('x'))
  loads.push(cache.load('x-2'), cache.load('x-missing'))
  calls.forEach(({ resolve }, i) => resolve(`call ${i}`))
  await Promise.all(loads)
  expect([Object.fromEntries(cache), discarded()]).toEqual([
    { y: 'call 2', 'x-2': 'call 3', 'x-missing': 'call 4' },
    ['call 0', 'call 1'],
  ])
})

test.each(['afterWriteMs', 'afterCreateMs'])(
  'a window longer than %s gives a few loads in a lifetime',
  async (rule) => {
    const load = vi.fn(() => 1)
    const cache = loading({ load, expiry: { [rule]: 1000 }, refreshAhead: { withinMs: 5000 } })
    cache.set('a', 1)
    for (let ms = 0; ms < 990; ms += 10) {
      clock.advance(10)
      cache.get('a')
      await settle()
    }
    expect([1, 2, 3]).toContain(load.mock.calls.length)
  },
)

test.each(['onRemoval', 'onWrite', 'onHit', 'onMiss'])(
  "an async %s's failure goes to onError",
  async (name) => {
    const cache = loading({ [name]: () => Promise.reject(new Error(name)) })
    for (const verb of ['get', 'compute', 'get', 'delete']) cache[verb]('a', () => 1)
    await settle()
    expect(onError.mock.calls).toEqual([[new Error(name)]])
  },
)

test('memoize runs a thenable once, and keeps no failure of it', async () => {
  const then = vi.fn((resolve, reject) =>
    then.mock.calls.length > 1 ? resolve('rows') : reject(new Error('down')),
  )
  const query = memoize(() => ({ then }))
  await expect(query()).rejects.toThrow('down')
  expect([await query(), await query(), then.mock.calls.length]).toEqual(['rows', 'rows', 2])
})

test.each([
  [
    "memoize's symbols",
    async (keep) => {
      const fn = memoize(() => 1, { maxCount: 5 })
      for (let i = 0; i < 200; i++) fn(keep(Symbol()))
      return fn
    },
  ],
  ...[{ maxCount: 5 }, { maxWeight: 5 }].map((bound) => [
    `errors under ${Object.keys(bound)}`,
    async (keep) => {
      const cache = createCache({ ...bound, errorMs: 1e6, load: () => Promise.reject(keep(new Error())) })
      for (let i = 0; i < 200; i++) await cache.load(i).catch(() => {})
      return cache
    },
  ]),
])('%s are let go beyond the bounds', async (_, fill) => {
  setFlagsFromString('--expose-gc')
  const references = []
  const holder = await fill((it) => (references.push(new WeakRef(it)), it))
  await settle()
  runInNewContext('gc')()
  expect(references.filter((reference) => reference.deref()).length).toBeLessThanOrEqual(101)
  expect(holder.stats().misses).toBe(200)
})

test.each([[[{ id: 1 }]], [{ 1: 'a' }], [['a']]])(
  'a bulk loader that returns %j is told to return pairs',
  async (result) => {
    await expect(createCache().loadAll([1], () => result)).rejects.toThrow(/\[key, value\] pairs, not rows/)
  },
)

test.each([
  ['ttl', 'expiry.afterWriteMs'],
  ['dispose', 'onRemoval'],
  ['maxEntries', 'maxCount'],
])('the hint for %s names %s', (name, right) => {
  expect(() => createCache({ [name]: 1 })).toThrow(`"${right}"`)
})

test("memoize's memory doesn't grow with the symbols that it has been given, however their calls end", async () => {
  setFlagsFromString('--expose-gc')
  const collect = runInNewContext('gc')
  // The compiler works on another thread, and what it adds to the heap, and when, has nothing to do with the symbols.
  function held() {
    collect()
    collect()
    const data = getHeapSpaceStatistics().filter(({ space_name: name }) => !/code|trusted/.test(name))
    return data.reduce((sum, space) => sum + space.space_used_size, 0)
  }
  const ends = [() => 1, async () => 1, () => Promise.reject(new Error()), () => JSON.parse('')]
  const [warmUp, measured] = [0, 1].map(() => memoize((_, i) => ends[i % 4](), { maxCount: 5 }))
  async function feed(fn, count) {
    for (let i = 0; i < count; i++) {
      await (async () => fn(Symbol(), i))().catch(() => {})
      fn.delete(Symbol())
    }
  }
  await feed(warmUp, 30_000)
  await feed(measured, 1000)
  const before = held()
  await feed(measured, 60_000)
  expect((held() - before) / 120_000).toBeLessThan(3)
  // Both are still in use, so neither was collected with what it holds.
  expect([warmUp, measured].map((fn) => fn(Symbol(), 0))).toEqual([1, 1])
  const [a, b] = [Symbol('a'), Symbol('a')]
  const counted = memoize(vi.fn(Math.random))
  const first = [counted(a, a), counted(a, b), counted(b)]
  counted.delete(a, a)
  expect([counted(a, a) === first[0], counted(a, b), counted(b)]).toEqual([false, first[1], first[2]])
})

test('any number of loads share one listener on their signal, which aborts them all and is removed after them', async () => {
  const cache = loading()
  const [first, second] = [new AbortController(), new AbortController()]
  const all = cache.loadAll(range(500), { signal: first.signal })
  const one = cache.load('one', { signal: first.signal })
  const other = cache.loadAll(['a', 'b'], { signal: second.signal })
  expect(getEventListeners(first.signal, 'abort')).toHaveLength(1)
  first.abort(new Error('stop'))
  await Promise.all([all, one].map((load) => expect(load).rejects.toThrow('stop')))
  expect(calls.filter(({ signal }) => signal.aborted)).toHaveLength(501)
  for (const { resolve } of calls) resolve(1)
  expect((await other).size).toBe(2)
  await settle()
  expect([first, second].flatMap(({ signal }) => getEventListeners(signal, 'abort'))).toEqual([])
})

test.each([
  ['at once', false, 0],
  ['after an await', true, 1000],
])('loaders that hold every place, and refresh other keys %s, settle', async (_, awaitsFirst, stallMs) => {
  const cache = loading({
    maxRefreshes: 2,
    async load(key) {
      if (awaitsFirst) await settle()
      return key.length < 3 ? [...(await cache.refreshAll([`${key}x`, `${key}y`])).values()].join() : key
    },
  })
  let values
  void cache.refreshAll(['a', 'b', 'c']).then((found) => (values = [...found.values()]))
  for (let i = 0; i < 100 && !values; i++) {
    await settle()
    clock.advance(stallMs)
  }
  expect(values).toEqual([...'abc'].map((key) => `${key}xx,${key}xy,${key}yx,${key}yy`))
})

test('slow refreshes keep to their limit, but for one more where a loader may be waiting', async () => {
  const cache = loading({ maxRefreshes: 2 })
  void cache.refreshAll(range(10))
  await settle()
  clock.advance(60_000)
  expect(calls).toHaveLength(2)
  for (const key of 'abcdef') void cache.refresh(key)
  clock.advance(999)
  expect(calls).toHaveLength(2)
  clock.advance(60_000)
  await settle()
  expect(calls.map(({ key }) => key)).toEqual([0, 1, 'f'])
})

test.each([
  ['many keys', (key) => (key ? [] : range(500).map((i) => i + 1)), 3],
  ['the next key', (key) => (key < 5000 ? [key + 1] : []), 6],
])("a loader that refreshes %s and doesn't wait keeps near the limit", async (_, othersOf, running) => {
  const cache = loading({
    maxRefreshes: 2,
    load(key, context) {
      for (const other of othersOf(key)) void cache.refresh(other)
      return manual(key, context)
    },
  })
  void cache.refresh(0)
  await settle()
  expect(calls).toHaveLength(running)
})
