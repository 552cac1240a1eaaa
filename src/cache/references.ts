import { mustBe } from './checks.js'
import type { Entry } from './entry.js'

const collectable = mustBe('an object in a weak cache', (value) => Object(value) === value)

/** Turns keys and values into what entries hold, and back: themselves, or WeakRefs to them. */
export class References<K, V> {
  readonly #ids: WeakMap<object, WeakRef<object>> | undefined
  readonly #weakValues: boolean | undefined
  readonly #registry: FinalizationRegistry<WeakRef<Entry>> | undefined

  /** `onCollected` is told of an entry whose key or value is gone. */
  constructor(
    weakKeys: boolean | undefined,
    weakValues: boolean | undefined,
    onCollected: (entry: Entry) => void,
  ) {
    if (weakKeys) this.#ids = new WeakMap()
    this.#weakValues = weakValues
    if (!weakKeys && !weakValues) return
    this.#registry = new FinalizationRegistry((reference) => {
      const entry = reference.deref()
      if (entry) onCollected(entry)
    })
  }

  /** What stands for the key in a Map. */
  id(key: K): unknown {
    const ids = this.#ids
    if (!ids) return key
    collectable(key, 'key')
    if (!ids.has(key as object)) ids.set(key as object, new WeakRef(key as object))
    return ids.get(key as object)
  }

  hold(value: V): unknown {
    if (!this.#weakValues) return value
    collectable(value, 'value')
    return new WeakRef(value as object)
  }

  key({ id }: Entry): K {
    return (this.#ids ? (id as WeakRef<object>).deref() : id) as K
  }

  value({ held }: Entry): V {
    return (this.#weakValues ? (held as WeakRef<object>).deref() : held) as V
  }

  isCollected(entry: Entry): boolean {
    return !!this.#registry && (this.value(entry) === undefined || (!!this.#ids && !this.key(entry)))
  }

  watch(entry: Entry): void {
    if (this.#ids) this.#registry!.register(this.key(entry) as object, new WeakRef(entry), entry)
    if (this.#weakValues) this.#registry!.register(this.value(entry) as object, new WeakRef(entry), entry)
  }

  unwatch(entry: Entry): void {
    this.#registry?.unregister(entry)
  }
}
