import fc from 'fast-check'
import { expect, test } from 'vitest'
import { BoundedMap } from './bounded-map.js'

const MAX_WEIGHT = 100
const key = fc.nat(15)
const step = (name, fields) => fc.record({ name: fc.constant(name), key, ...fields })
const anyStep = fc.oneof(
  { weight: 5, arbitrary: step('set', { weight: fc.oneof(fc.nat(30), fc.nat(120)) }) },
  { weight: 4, arbitrary: step('get') },
  step('peek'),
  step('delete'),
)
const total = (model) => [...model.values()].reduce((sum, { weight }) => sum + weight, 0)

/** Drives the map beside a Map that knows every rule but the choice of victim. */
function run(steps) {
  const map = new BoundedMap(MAX_WEIGHT)
  const model = new Map()
  const actions = {
    set({ key, weight }) {
      const value = { weight }
      map.set(key, value, weight)
      if (weight > MAX_WEIGHT) return model.delete(key)
      model.set(key, value)
      if (total(model) <= MAX_WEIGHT) return
      const victims = [...model.keys()].filter((other) => !map.keys().includes(other))
      const heaviest = Math.max(...victims.map((victim) => model.get(victim).weight))
      for (const victim of victims) model.delete(victim)
      // The new value stays, and eviction stops as soon as it fits.
      expect([victims.includes(key), total(model) + heaviest > MAX_WEIGHT]).toEqual([false, true])
    },
    get: ({ key }) => expect(map.get(key)).toBe(model.get(key)),
    peek: ({ key }) => expect(map.peek(key)).toBe(model.get(key)),
    delete: ({ key }) => (map.delete(key), model.delete(key)),
  }
  for (const step of steps) {
    actions[step.name](step)
    expect(new Map(map.keys().map((key) => [key, map.peek(key)]))).toEqual(model)
    expect([map.weight, map.weight <= MAX_WEIGHT]).toEqual([total(model), true])
  }
}

test('random operations agree with a simple model', () => {
  const steps = fc.array(anyStep, { maxLength: 300, size: 'max' })
  fc.assert(fc.property(steps, run), { seed: 20261224, numRuns: 200 })
})
