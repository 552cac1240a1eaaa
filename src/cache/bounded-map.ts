import { Slots } from './slots.js'
import { TinyLfu } from './tiny-lfu.js'

/**
 * A Map with the in-memory cache's eviction policy and none of its other features, to keep the worker's script small.
 */
export class BoundedMap<K, V> {
  weight = 0
  readonly #maxWeight: number
  readonly #slots = new Slots()
  readonly #policy = new TinyLfu(this.#slots)
  readonly #index = new Map<K, number>()
  readonly #pairs: ([K, V] | undefined)[] = []

  constructor(maxWeight: number) {
    this.#maxWeight = maxWeight
    this.#policy.resize(maxWeight, Infinity)
  }

  get(key: K): V | undefined {
    const slot = this.#index.get(key) ?? 0
    if (slot) this.#policy.touch(slot)
    return this.#pairs[slot]?.[1]
  }

  /** Counts no use. */
  peek(key: K): V | undefined {
    return this.#pairs[this.#index.get(key) ?? 0]?.[1]
  }

  keys(): K[] {
    return [...this.#index.keys()]
  }

  /** A value that is too heavy to fit isn't stored, and the key's old value is deleted. */
  set(key: K, value: V, weight: number): void {
    if (weight > this.#maxWeight) return this.delete(key)
    const old = this.#index.get(key)
    const slot = old ?? this.#slots.take()
    this.weight += weight - (old ? this.#slots.weights[old]! : 0)
    this.#index.set(key, slot)
    this.#pairs[slot] = [key, value]
    this.#policy.add(slot, weight, key)
    while (this.weight > this.#maxWeight) this.delete(this.#pairs[this.#policy.victim(slot)]![0])
  }

  delete(key: K): void {
    const slot = this.#index.get(key)
    if (!slot) return
    this.#index.delete(key)
    this.#pairs[slot] = undefined
    this.weight -= this.#slots.weights[slot]!
    this.#policy.remove(slot)
    this.#slots.release(slot)
  }
}
