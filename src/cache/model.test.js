import fc from 'fast-check'
import { expect, test } from 'vitest'
import { fakeClock, settle } from '../../e2e/harness/fake-clock.js'
import { Loading } from './loading.js'
import { Table } from './table.js'

const key = fc.nat(11)
const ms = fc.oneof(fc.nat(80), fc.nat(300_000))
const weight = fc.integer({ min: 1, max: 45 })
const maybe = (arbitrary) => fc.option(arbitrary, { nil: undefined })
const step = (name, fields) => fc.record({ name: fc.constant(name), ...fields })
const steps = fc.array(
  fc.oneof(
    { weight: 6, arbitrary: step('set', { key, weight, lifetimeMs: maybe(ms), pin: maybe(fc.boolean()) }) },
    { weight: 4, arbitrary: step('get', { key }) },
    { weight: 2, arbitrary: step('wait', { ms }) },
    step('delete', { key }),
    step('refresh', { key }),
    step('finish', { weight }),
    step('resize', {
      maxWeight: fc.integer({ min: 1, max: 150 }),
      maxCount: fc.integer({ min: 1, max: 12 }),
    }),
  ),
  { maxLength: 150, size: 'max' },
)

/** Drives the table beside a Map that knows every rule but the choice of victim. */
async function run(eviction, afterWriteMs, steps) {
  const clock = fakeClock()
  const model = new Map()
  const bounds = { maxWeight: 100, maxCount: 8 }
  const [entered, left, calls] = [[], [], []]
  const table = new Table({
    ...bounds,
    clock,
    eviction,
    expiry: { afterWriteMs },
    weigher: (value) => value.weight,
    load: (key) => new Promise((resolve) => calls.push({ key, resolve, current: true })),
    maxRefreshes: Infinity,
    onWrite: (value) => entered.push(value),
    onRemoval(value, key, cause) {
      left.push(value)
      if (cause === 'expired') expect(value.expiresAt).toBeLessThanOrEqual(clock.now())
      if (cause !== 'evicted') return
      expect(value.pin).toBeFalsy()
      model.delete(key)
    },
  })
  const loading = new Loading(table)
  const pinned = () => [...model.values()].filter((value) => value.pin)
  const total = (values) => values.reduce((sum, value) => sum + value.weight, 0)
  const overtake = (key) => calls.forEach((call) => (call.current &&= call.key !== key))

  function write({ key, weight, lifetimeMs, pin }) {
    const expiresAt = clock.now() + (lifetimeMs ?? afterWriteMs ?? Infinity)
    const value = { weight, expiresAt, pin: pin ?? model.get(key)?.pin }
    model.delete(key)
    const fits = total(pinned()) + weight <= bounds.maxWeight && pinned().length < bounds.maxCount
    if (fits && expiresAt > clock.now()) model.set(key, value)
    return value
  }

  const actions = {
    set({ key, lifetimeMs, pin, ...rest }) {
      overtake(key)
      const value = write({ key, lifetimeMs, pin, ...rest })
      expect(table.write(key, value, { lifetimeMs, pin }, 'replaced', loading)).toBe(model.has(key))
    },
    get({ key }) {
      const entry = table.find(key)
      expect(entry?.held).toBe(model.get(key))
      if (entry) table.touch(entry, entry.held, key)
    },
    wait({ ms }) {
      clock.advance(ms)
      for (const [key, value] of model) if (value.expiresAt <= clock.now()) model.delete(key)
      table.advance()
    },
    delete({ key }) {
      overtake(key)
      loading.overtake(key)
      if (model.delete(key)) table.delete(table.find(key), 'deleted')
    },
    refresh: ({ key }) => void loading.refresh([key]),
    finish({ weight }) {
      const call = calls.shift()
      call?.resolve(call.current ? write({ key: call.key, weight }) : { weight })
      return settle()
    },
    resize({ maxWeight, maxCount }) {
      const resize = () => table.configure({ ...table.options, maxWeight, maxCount })
      if (total(pinned()) > maxWeight || pinned().length > maxCount) return expect(resize).toThrow(/pinned/)
      Object.assign(bounds, { maxWeight, maxCount })
      resize()
    },
  }

  for (const step of steps) {
    await actions[step.name](step)
    const entries = [...table.entries.values()]
    const values = [...model.values()]
    expect(entries.every((entry) => model.get(entry.id) === entry.held)).toBe(true)
    expect([entries.length, table.held.count, table.held.weight]).toEqual([
      model.size,
      model.size,
      total(values),
    ])
    expect(table.pinned.weight).toBe(total(pinned()))
    expect(table.held.weight <= bounds.maxWeight && model.size <= bounds.maxCount).toBe(true)
    const queued = table.policy.coldestFirst().map((entry) => entry.id)
    expect(queued.sort()).toEqual([...model.keys()].filter((key) => !model.get(key).pin).sort())
    expect(table.timeline.wheel.count).toBe(values.filter((value) => value.expiresAt < Infinity).length)
    expect([new Set([...left, ...values]).size, left.length + values.length]).toEqual([
      entered.length,
      entered.length,
    ])
  }
}

test.each(['tinylfu', 'lru'])('random operations under %s agree with a simple model', async (eviction) => {
  const property = fc.asyncProperty(maybe(ms), steps, (afterWriteMs, steps) =>
    run(eviction, afterWriteMs, steps),
  )
  await fc.assert(property, { seed: 20261221, numRuns: 200 })
})
