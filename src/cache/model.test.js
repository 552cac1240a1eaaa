import fc from 'fast-check'
import { expect, test } from 'vitest'
import { fakeClock, settle } from '../../e2e/harness/fake-clock.js'
import { createCache } from './index.js'

const key = fc.nat(11)
const ms = fc.oneof(fc.nat(80), fc.nat(300_000))
const weight = fc.integer({ min: 1, max: 45 })
const maybe = (arbitrary) => fc.option(arbitrary, { nil: undefined })
const step = (name, fields) => fc.record({ name: fc.constant(name), ...fields })
const anyStep = fc.oneof(
  { weight: 6, arbitrary: step('set', { key, weight, lifetimeMs: maybe(ms), pin: maybe(fc.boolean()) }) },
  { weight: 4, arbitrary: step('get', { key }) },
  { weight: 2, arbitrary: step('wait', { ms }) },
  step('delete', { key }),
  step('refresh', { key }),
  step('finish', { weight }),
  step('resize', { maxWeight: fc.integer({ min: 1, max: 150 }), maxCount: fc.integer({ min: 1, max: 12 }) }),
)
const listOf = (arbitrary) => fc.array(arbitrary, { maxLength: 150, size: 'max' })
const total = (values) => values.reduce((sum, value) => sum + value.weight, 0)

/** Drives a cache beside a Map that knows every rule but the choice of victim. */
async function run(eviction, afterWriteMs, steps) {
  const clock = fakeClock()
  const model = new Map()
  const bounds = { maxWeight: 100, maxCount: 8 }
  const [made, left, calls, errors] = [[], [], [], []]
  const cache = createCache({
    ...bounds,
    clock,
    eviction,
    expiry: { afterWriteMs },
    weigher: (value) => value.weight,
    load: (key) => new Promise((resolve) => calls.push({ key, resolve, current: true })),
    maxRefreshes: Infinity,
    onError: (error) => errors.push(error),
    onDiscard: (value) => left.push(value),
    onRemoval(value, key, cause) {
      left.push(value)
      if (cause === 'expired') expect(value.expiresAt).toBeLessThanOrEqual(clock.now())
      if (cause !== 'evicted') return
      expect(value.pin).toBeFalsy()
      model.delete(key)
    },
  })
  const pinned = () => [...model.values()].filter((value) => value.pin)
  const overtake = (key) => calls.forEach((call) => (call.current &&= call.key !== key))
  const make = (value) => (made.push(value), value)

  function write({ key, weight, lifetimeMs, pin }) {
    const expiresAt = clock.now() + (lifetimeMs ?? afterWriteMs ?? Infinity)
    const value = make({ weight, expiresAt, pin: pin ?? model.get(key)?.pin })
    model.delete(key)
    const fits = total(pinned()) + weight <= bounds.maxWeight && pinned().length < bounds.maxCount
    if (fits && expiresAt > clock.now()) model.set(key, value)
    return value
  }

  const actions = {
    set({ key, lifetimeMs, pin, ...rest }) {
      overtake(key)
      const value = write({ key, lifetimeMs, pin, ...rest })
      expect(cache.set(key, value, { lifetimeMs, pin })).toBe(model.has(key))
    },
    get: ({ key }) => expect(cache.get(key)).toBe(model.get(key)),
    wait({ ms }) {
      clock.advance(ms)
      for (const [key, value] of model) if (value.expiresAt <= clock.now()) model.delete(key)
    },
    delete({ key }) {
      overtake(key)
      expect(cache.delete(key)).toBe(model.delete(key))
    },
    refresh: ({ key }) => void cache.refresh(key),
    finish({ weight }) {
      const call = calls.shift()
      call?.resolve(call.current ? write({ key: call.key, weight }) : make({ weight }))
      return settle()
    },
    resize({ maxWeight, maxCount }) {
      const resize = () => cache.configure({ maxWeight, maxCount })
      if (total(pinned()) > maxWeight || pinned().length > maxCount) return expect(resize).toThrow(/pinned/)
      Object.assign(bounds, { maxWeight, maxCount })
      resize()
    },
  }

  for (const step of steps) {
    await actions[step.name](step)
    const values = [...model.values()]
    expect([cache.size, cache.weight, errors]).toEqual([model.size, total(values), []])
    expect(
      [...cache].every(
        ([key, value]) => model.get(key) === value && cache.inspect(key).pinned === !!value.pin,
      ),
    ).toBe(true)
    expect(cache.weight <= bounds.maxWeight && model.size <= bounds.maxCount).toBe(true)
    expect(
      cache
        .coldest()
        .map(([key]) => key)
        .sort(),
    ).toEqual([...model.keys()].sort())
    expect(cache.firstToExpire()).toHaveLength(values.filter((value) => value.expiresAt < Infinity).length)
    expect([new Set([...left, ...values]).size, left.length + values.length]).toEqual([
      made.length,
      made.length,
    ])
  }
}

test.each(['tinylfu', 'lru'])('random operations under %s agree with a simple model', async (eviction) => {
  const property = fc.asyncProperty(maybe(ms), listOf(anyStep), (afterWriteMs, steps) =>
    run(eviction, afterWriteMs, steps),
  )
  await fc.assert(property, { seed: 20261221, numRuns: 200 })
})

const unrulyStep = fc.oneof(
  { weight: 5, arbitrary: anyStep },
  ...['load', 'loadAll', 'compute', 'deleteWhere', 'clear', 'setExpiry', 'hang'].map((name) =>
    step(name, { key, weight, ms }),
  ),
)

/** Every listener takes the next of `reactions`, and loaders are thenables, some of which never settle. */
async function runUnruly(steps, reactions) {
  const clock = fakeClock()
  const [open, calls, problems] = [new Set(), [], []]
  let depth = 0
  const make = (weight) => ((value) => (open.add(value), value))({ weight })
  const react = () => void (reactions.length && act(reactions.shift()))
  const close = (value) => void (open.delete(value) || problems.push('A value was reported twice.'))
  const cache = createCache({
    maxWeight: 100,
    clock,
    maxRefreshes: 2,
    loadTimeoutMs: 200_000,
    staleIfErrorMs: 50,
    weigher: (value) => value.weight,
    load: () => ({ then: (resolve) => void calls.push(resolve) }),
    onError: (error) => error.name === 'TimeoutError' || problems.push(error),
    onHit: react,
    onMiss: react,
    onWrite: react,
    onDiscard: (value) => (close(value), react()),
    onRemoval(value) {
      if (depth++) problems.push('onRemoval ran within itself.')
      close(value)
      react()
      depth--
    },
  })
  const unsettled = new Set()
  const track = (promise) => {
    unsettled.add(promise)
    promise
      .catch((error) => error.name === 'TimeoutError' || problems.push(error))
      .then(() => unsettled.delete(promise))
  }
  const actions = {
    set: ({ key, weight, lifetimeMs }) => cache.set(key, make(weight), { lifetimeMs }),
    get: ({ key }) => cache.get(key),
    wait: ({ ms }) => clock.advance(ms),
    delete: ({ key }) => cache.delete(key),
    refresh: ({ key }) => track(cache.refresh(key)),
    finish: ({ weight }) => calls.shift()?.(make(weight)),
    hang: () => calls.shift(),
    resize: ({ maxWeight, maxCount }) => cache.configure({ maxWeight, maxCount }),
    load: ({ key }) => track(cache.load(key)),
    loadAll: ({ key }) => track(cache.loadAll([key, key + 1])),
    compute: ({ key, weight }) => cache.compute(key, () => make(weight)),
    deleteWhere: ({ key }) => cache.deleteWhere((value, other) => value.weight > 0 && other < key),
    clear: () => cache.clear(),
    setExpiry: ({ key, ms }) => cache.setExpiry(key, ms),
  }
  const act = (step) => actions[step.name](step)

  for (const step of steps) {
    act(step)
    await settle()
  }
  reactions.length = 0
  expect([cache.size, cache.weight]).toEqual([[...cache].length, total([...cache.values()])])
  expect(cache.weight).toBeLessThanOrEqual(cache.maxWeight)
  for (let turns = 0; unsettled.size && turns < 200; turns++) {
    clock.advance(200_000)
    await settle()
  }
  cache.clear()
  expect([problems, unsettled.size, open.size]).toEqual([[], 0, 0])
}

test('with listeners that call any verb and loaders that hang, every call ends and every value is reported once', async () => {
  await fc.assert(
    fc.asyncProperty(listOf(unrulyStep), listOf(unrulyStep), (steps, reactions) =>
      runUnruly(steps, [...reactions]),
    ),
    { seed: 20261221, numRuns: 300 },
  )
})
