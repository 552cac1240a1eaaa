import type { RemovalCause, WeakCacheOptions } from './types.js'

/** Calls a cache's listeners. A listener's error doesn't reach the cache's caller, and a listener may use the cache. */
export class Listeners<K, V> {
  readonly #options: WeakCacheOptions<K, V>
  readonly #removals: [V, K, RemovalCause][] = []
  #isReporting = false

  constructor(options: WeakCacheOptions<K, V>) {
    this.#options = options
  }

  tell<A, B, C>(listener: ((a: A, b: B, c: C) => unknown) | undefined, a: A, b?: B, c?: C): void {
    if (listener) attempt(() => listener(a, b!, c!), this.complain)
  }

  readonly complain = (error: unknown): void => {
    attempt(() => (this.#options.onError ?? console.error)(error), console.error)
  }

  /** Notes a removal, for `report` to tell once the table is in order. */
  removed(value: V, key: K, cause: RemovalCause): void {
    this.#removals.push([value, key, cause])
  }

  /** What a listener's own calls remove joins the end of the line, so the stack never grows. */
  report(): void {
    if (!this.#removals.length || this.#isReporting) return
    this.#isReporting = true
    for (const removal of this.#removals) this.tell(this.#options.onRemoval, ...removal)
    this.#removals.length = 0
    this.#isReporting = false
  }
}

function attempt(call: () => unknown, onFailure: (error: unknown) => void): void {
  try {
    const result = call()
    if (result instanceof Promise) result.catch(onFailure)
  } catch (error) {
    onFailure(error)
  }
}
