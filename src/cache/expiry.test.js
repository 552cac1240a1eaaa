import { execFileSync } from 'node:child_process'
import { beforeEach, expect, test, vi } from 'vitest'
import { fakeClock } from '../../e2e/harness/fake-clock.js'
import { createCache } from './index.js'

let clock
beforeEach(() => void (clock = fakeClock()))
const remaining = (cache, key = 'a') => cache.inspect(key)?.expiresInMs

test.each([
  ['afterCreateMs', 40],
  ['afterWriteMs', 70],
  ['afterAccessMs', 100],
])('%s counts from its own event', (name, expected) => {
  const cache = createCache({ clock, expiry: { [name]: 100 } })
  cache.set('a', 1)
  clock.advance(30)
  cache.set('a', 2)
  clock.advance(30)
  cache.get('a')
  clock.advance(expected - 1)
  expect(cache.peek('a')).toBe(2)
  clock.advance(1)
  expect(cache.peek('a')).toBeUndefined()
})

test('functions can keep the deadline, expire on a condition, and be composed', () => {
  const cache = createCache({
    clock,
    expiry: [
      { afterCreateMs: 1000 },
      { create: (value) => value.ms, update: () => undefined },
      { read: (value) => (value.once ? 0 : undefined) },
    ],
  })
  cache.set('a', { ms: 100 })
  cache.set('b', { ms: 5000 })
  clock.advance(10)
  cache.set('a', { ms: 500, once: true })
  expect([remaining(cache), remaining(cache, 'b')]).toEqual([90, 990])
  expect(cache.get('a')).toMatchObject({ once: true })
  expect(cache.has('a')).toBe(false)
})

test('an expired entry is absent to every verb', () => {
  const verbs = [
    (cache) => cache.get('a'),
    (cache) => cache.has('a'),
    (cache) => cache.size,
    (cache) => cache.weight,
    (cache) => cache.delete('a'),
    (cache) => [...cache].length,
    (cache) => cache.inspect('a'),
    (cache) => cache.setExpiry('a', 5),
    (cache) => cache.hottest().length + cache.firstToExpire().length,
    (cache) => cache.deleteWhere(() => true),
    (cache) => cache.compute('a', (value) => value),
    (cache) => !cache.setIfAbsent('a', 2),
  ]
  for (const staleIfErrorMs of [0, 100]) {
    for (const verb of verbs) {
      const cache = createCache({ clock, staleIfErrorMs })
      cache.set('a', 1, { lifetimeMs: 10 })
      clock.advance(10)
      expect(verb(cache), String(verb)).toBeFalsy()
    }
  }
})

test('setIfAbsent leaves a present entry and its deadline alone', () => {
  const cache = createCache({ clock, expiry: { afterAccessMs: 100 } })
  expect(cache.setIfAbsent('a', 1)).toBe(true)
  clock.advance(60)
  expect(cache.setIfAbsent('a', 2, { lifetimeMs: 999 })).toBe(false)
  expect(cache.inspect('a')).toMatchObject({ value: 1, expiresInMs: 40, ageMs: 60, createdAt: 1_000_000 })
})

test('changing the durations moves stored entries, but not those with their own lifetime', () => {
  const cache = createCache({ clock, expiry: { afterWriteMs: 100 } })
  cache.set('a', 1)
  cache.set('own', 1, { lifetimeMs: 500 })
  cache.set('moved', 1)
  cache.setExpiry('moved', 700)
  clock.advance(50)
  cache.configure({ expiry: { afterWriteMs: 200 } })
  expect(['a', 'own', 'moved'].map((key) => remaining(cache, key))).toEqual([150, 450, 650])
  expect([cache.firstToExpire(1), cache.lastToExpire(1)]).toEqual([[['a', 1]], [['moved', 1]]])
  cache.configure({ expiry: { afterWriteMs: 20 } })
  expect(cache.has('a')).toBe(false)
})

test.each([1, 63, 64, 4097, 86_400_000, 1e11])(
  'expireOnTime removes after exactly %i ms, with no traffic',
  (ms) => {
    const onRemoval = vi.fn()
    const cache = createCache({ clock, expireOnTime: true, onRemoval })
    cache.set('first', 1, { lifetimeMs: ms / 2 })
    cache.set('a', 1, { lifetimeMs: ms })
    clock.advance(ms - 1)
    expect(onRemoval).not.toHaveBeenCalledWith(1, 'a', 'expired')
    clock.advance(1)
    expect(onRemoval).toHaveBeenCalledWith(1, 'a', 'expired')
    expect(clock.timers.size).toBe(0)
  },
)

test('an evicted entry leaves the wheel, and its timer with it', () => {
  const cache = createCache({ clock, expireOnTime: true, maxCount: 1 })
  cache.set('a', 1, { lifetimeMs: 100 })
  cache.set('b', 1)
  expect(clock.timers.size).toBe(0)
})

test('the timer does not keep Node alive', () => {
  const program = `import { createCache } from 'carafe-cache'
    createCache({ expireOnTime: true }).set(1, 1, { lifetimeMs: 1e9 })
    console.log(process.getActiveResourcesInfo().includes('Timeout'))`
  expect(String(execFileSync(process.execPath, ['--input-type=module', '-e', program]))).toContain('false')
})

test('a clock that is set back does not lengthen a life', () => {
  const cache = createCache({ clock })
  cache.set('a', 1, { lifetimeMs: 100 })
  clock.advance(-5000)
  expect(remaining(cache)).toBe(100)
  clock.advance(100)
  expect(cache.has('a')).toBe(false)
})

test.each([-1, NaN])('a duration of %d throws and changes nothing', (ms) => {
  const cache = createCache({ clock, expiry: { create: (value) => value } })
  cache.set('a', 50)
  expect(() => cache.set('a', ms)).toThrow(/expiry.create/)
  expect(() => cache.set('a', 1, { lifetimeMs: ms })).toThrow(/lifetimeMs/)
  expect(() => cache.setExpiry('a', ms)).toThrow(/lifetimeMs/)
  expect(() => cache.configure({ expiry: { create: () => ms } })).toThrow(/expiry.create/)
  expect(cache.inspect('a')).toMatchObject({ value: 50, expiresInMs: 50 })
})
