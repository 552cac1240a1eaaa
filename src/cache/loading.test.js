import { beforeEach, expect, test, vi } from 'vitest'
import { deferred, fakeClock, settle } from '../../e2e/harness/fake-clock.js'
import { createCache, memoize, withLifetime } from './index.js'

let clock, calls, onError
beforeEach(() => {
  clock = fakeClock()
  calls = []
  onError = vi.fn()
})

/** A loader whose calls the test settles. */
function manual(key, context) {
  calls.push({ key, ...context, ...deferred() })
  return calls.at(-1).promise
}
const loading = (options) => createCache({ clock, onError, load: manual, ...options })

test('concurrent callers share a load, whose lifetime starts when it ends', async () => {
  const cache = loading()
  const both = Promise.all([cache.load('a'), cache.load('a')])
  clock.advance(70)
  calls[0].resolve(withLifetime(null, 100))
  expect(await both).toEqual([null, null])
  expect(await cache.load('a')).toBeNull()
  expect(calls).toHaveLength(1)
  expect(cache.inspect('a').expiresInMs).toBe(100)
  expect(cache.stats()).toMatchObject({ loads: 1, loadTimeMs: 70 })
})

test("a call's own loader takes the place of the cache's", async () => {
  expect(await loading().load('a', (key) => key + key)).toBe('aa')
  await expect(createCache().load('a')).rejects.toThrow(/no loader/)
})

test("only the last caller's abort cancels the load", async () => {
  const cache = loading()
  const controllers = [new AbortController(), new AbortController()]
  const loads = controllers.map(({ signal }) => cache.load('a', { signal }))
  controllers[0].abort('first')
  await expect(loads[0]).rejects.toBe('first')
  expect(calls[0].signal.aborted).toBe(false)
  controllers[1].abort('second')
  await expect(loads[1]).rejects.toBe('second')
  expect(calls[0].signal.aborted).toBe(true)
  void cache.load('a')
  expect(calls).toHaveLength(2)
})

test('loadAll asks for missing keys only, joins loads in flight, and can stop waiting', async () => {
  const cache = loading({ loadAll: manual })
  cache.set('have', 1)
  void cache.load('slow')
  const all = cache.loadAll(['x', 'have', 'slow', 'y', 'x'], { timeoutMs: 50 })
  expect(calls.map(({ key }) => key)).toEqual(['slow', ['x', 'y']])
  calls[1].resolve(new Map([['x', 2]]))
  await settle()
  clock.advance(50)
  expect([...(await all)].flat()).toEqual(['x', 2, 'have', 1])
  calls[0].resolve(3)
  await settle()
  expect(cache.get('slow')).toBe(3)
})

test.each([100, (value) => value * 100])(
  'a due entry is served while it is refreshed',
  async (refreshAfterMs) => {
    const onRemoval = vi.fn()
    const cache = loading({ refreshAfterMs, onRemoval })
    cache.set('a', 1)
    clock.advance(99)
    cache.get('a')
    expect(calls).toHaveLength(0)
    clock.advance(1)
    expect([cache.get('a'), cache.get('a')]).toEqual([1, 1])
    expect(calls).toMatchObject([{ previous: 1 }])
    calls[0].resolve(2)
    await settle()
    expect(cache.get('a')).toBe(2)
    expect(onRemoval.mock.calls).toEqual([[1, 'a', 'refreshed']])
  },
)

test('a failed refresh keeps the value and backs off', async () => {
  const cache = loading({ backoffMs: 10 })
  cache.set('a', 1)
  cache.setRefresh('a', 0)
  for (const [i, pause] of [10, 20, 40].entries()) {
    expect(cache.get('a')).toBe(1)
    calls[i].reject(new Error('down'))
    await settle()
    clock.advance(pause - 1)
    cache.get('a')
    expect(calls).toHaveLength(i + 1)
    clock.advance(1)
  }
  expect(onError).toHaveBeenCalledTimes(3)
})

test('only hot entries are refreshed ahead of their expiry', () => {
  const cache = loading({ expiry: { afterWriteMs: 100 }, refreshAhead: { withinMs: 20 } })
  cache.set('hot', 1)
  cache.set('cold', 1)
  cache.get('hot')
  clock.advance(85)
  cache.get('hot')
  cache.get('cold')
  expect(calls.map(({ key }) => key)).toEqual(['hot'])
})

test('refreshes that run and that wait are bounded', async () => {
  const cache = loading({ maxRefreshes: 2, maxQueuedRefreshes: 1 })
  const refreshes = ['a', 'b', 'c'].map((key) => cache.refresh(key))
  await expect(cache.refresh('d')).rejects.toThrow(/too many/)
  expect(calls).toHaveLength(2)
  calls[0].resolve(1)
  expect(await refreshes[0]).toBe(1)
  await settle()
  expect(calls.map(({ key }) => key)).toEqual(['a', 'b', 'c'])
})

test('refreshAll makes one bulk call with the previous values, and drops what is gone', async () => {
  const cache = createCache({ loadAll: (_, { previous }) => [['a', previous.get('a') + 1]] })
  cache.set('a', 1)
  cache.set('b', 1)
  expect([...(await cache.refreshAll(['a', 'b']))]).toEqual([['a', 2]])
  expect([...cache]).toEqual([['a', 2]])
})

test('a failed load falls back on the expired value, with back-off, until its grace ends', async () => {
  const load = vi.fn(() => Promise.reject(new Error('down')))
  const cache = loading({ load, staleIfErrorMs: 100, backoffMs: 10 })
  cache.set('a', 'old', { lifetimeMs: 5 })
  clock.advance(5)
  expect([await cache.load('a'), await cache.load('a')]).toEqual(['old', 'old'])
  expect(load).toHaveBeenCalledTimes(1)
  clock.advance(100)
  await expect(cache.load('a')).rejects.toThrow('down')
})

test('"not found" and chosen errors are cached, each for its own time', async () => {
  const load = vi.fn((key) => (key === 'none' ? undefined : Promise.reject(new Error(key))))
  const cache = loading({ load, notFoundMs: 50, errorMs: (error) => (error.message === 'kept' ? 20 : 0) })
  const loadEach = async () => {
    load.mockClear()
    const results = await Promise.allSettled(['none', 'kept', 'other'].map((key) => cache.load(key)))
    expect(results.map(({ reason }) => reason?.message)).toEqual([undefined, 'kept', 'other'])
    return load.mock.calls.map(([key]) => key)
  }
  await loadEach()
  expect(await loadEach()).toEqual(['other'])
  clock.advance(20)
  expect(await loadEach()).toEqual(['kept', 'other'])
  clock.advance(30)
  expect(await loadEach()).toContain('none')
  expect(cache.size).toBe(0)
})

test.each([
  ['set', (cache) => cache.set('a', 'newer'), 'newer'],
  ['delete', (cache) => cache.delete('a'), undefined],
  ['clear', (cache) => cache.clear(), undefined],
])('%s wins over a load and over a refresh', async (_, overtake, expected) => {
  for (const verb of ['load', 'refresh']) {
    const onDiscard = vi.fn()
    const cache = loading({ onDiscard })
    const result = cache[verb]('a')
    overtake(cache)
    calls.at(-1).resolve('late')
    expect(await result).toBe(expected ?? 'late')
    expect(cache.get('a')).toBe(expected)
    expect(onDiscard.mock.calls[0].slice(0, 2)).toEqual(['late', 'a'])
  }
})

test('a loader that loads its own key gets an error', async () => {
  const cache = createCache()
  await expect(cache.load('a', () => cache.load('a'))).rejects.toThrow(/wait for ever/)
  const later = async (key, { signal }) => (await settle(), cache.load(key, { signal }))
  await expect(cache.load('b', later)).rejects.toThrow(/wait for ever/)
})

test('memoize tells arguments apart, and forgets one call or all', () => {
  const fn = vi.fn()
  const memoized = memoize(fn, { maxCount: 100 })
  const lists = [
    [],
    [1],
    ['1'],
    [1n],
    [1, 2],
    ['1,2'],
    [{}],
    [{}],
    [undefined],
    [null],
    [Symbol()],
    [Symbol()],
  ]
  for (const args of [...lists, ...lists]) memoized(...args)
  expect(fn).toHaveBeenCalledTimes(lists.length)
  expect(memoized.delete(1, 2)).toBe(true)
  memoized.clear()
  expect(memoized.delete(1)).toBe(false)
})

test('memoize shares an async call, weighs its result and keeps no failure', async () => {
  const memoized = memoize(manual, { maxWeight: 3, weigher: (text) => text.length })
  const first = memoized('a')
  expect(memoized('a')).toBe(first)
  calls[0].reject(new Error('down'))
  await expect(first).rejects.toThrow('down')
  for (const result of ['too long', 'ok']) {
    const next = memoized('a')
    calls.at(-1).resolve(result)
    expect(await next).toBe(result)
  }
  expect(await memoized('a')).toBe('ok')
  expect(calls).toHaveLength(3)
})
