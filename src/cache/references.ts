import { mustBe } from './checks.js'

const collectable = mustBe('an object in a weak cache', (value) => Object(value) === value)

/** Turns keys and values into what entries hold, and back: themselves, or WeakRefs to them. */
export class References<K, V> {
  readonly isWeak: boolean
  readonly #ids: WeakMap<object, WeakRef<object>> | undefined
  readonly #weakValues: boolean | undefined
  readonly #registry: FinalizationRegistry<unknown> | undefined

  /** `onCollected` is given the id of a key that is gone, or one of whose values is. */
  constructor(
    weakKeys: boolean | undefined,
    weakValues: boolean | undefined,
    onCollected: (id: unknown) => void,
  ) {
    if (weakKeys) this.#ids = new WeakMap()
    this.#weakValues = weakValues
    this.isWeak = !!(weakKeys || weakValues)
    if (this.isWeak) this.#registry = new FinalizationRegistry(onCollected)
  }

  /** What stands for the key in a Map. */
  id(key: K): unknown {
    const ids = this.#ids
    if (!ids) return key
    collectable(key, 'key')
    if (!ids.has(key as object)) {
      ids.set(key as object, new WeakRef(key as object))
      this.#registry!.register(key as object, ids.get(key as object))
    }
    return ids.get(key as object)
  }

  hold(value: V): unknown {
    if (!this.#weakValues) return value
    collectable(value, 'value')
    return new WeakRef(value as object)
  }

  key(id: unknown): K {
    return (this.#ids ? (id as WeakRef<object>).deref() : id) as K
  }

  value(held: unknown): V {
    return (this.#weakValues ? (held as WeakRef<object>).deref() : held) as V
  }

  isCollected(id: unknown, held: unknown): boolean {
    return this.value(held) === undefined || (!!this.#ids && !this.key(id))
  }

  watch(id: unknown, held: unknown): void {
    // A value that is its own key is never collected.
    if (this.#weakValues && id !== this.value(held))
      this.#registry!.register(this.value(held) as object, id, held as object)
  }

  unwatch(held: unknown): void {
    if (this.#weakValues) this.#registry!.unregister(held as object)
  }
}
