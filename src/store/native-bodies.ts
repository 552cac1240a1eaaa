import { ifUnlocked, withLock } from './locks.js'

/**
 * Bodies that must stay the browser's own responses: those of opaque and redirected ones, and large scripts, whose
 * compiled code the browser keeps only this way. Each lies under a made-up URL, so no request header is written.
 */
export class NativeBodies {
  readonly isSupported = typeof caches !== 'undefined'
  readonly #name: string
  readonly #prefix: string

  constructor(name: string, scope: string) {
    this.#name = name
    this.#prefix = new URL('carafe-body/', scope).href
  }

  /** Puts the body in place, and keeps the sweep away until `record` has written its record. */
  put<T>(bodyId: string, response: Response, record: () => Promise<T>): Promise<T> {
    return withLock(`${this.#name} bodies`, 'shared', async () => {
      await (await caches.open(this.#name)).put(this.#prefix + bodyId, response)
      return record()
    })
  }

  get(bodyId: string): Promise<Response | undefined> {
    return caches.match(this.#prefix + bodyId, { cacheName: this.#name, ignoreVary: true })
  }

  async delete(bodyIds: Iterable<string>): Promise<void> {
    const ids = [...bodyIds]
    if (!ids.length || !this.isSupported || !(await caches.has(this.#name))) return
    const cache = await caches.open(this.#name)
    await Promise.all(ids.map((id) => cache.delete(this.#prefix + id, { ignoreVary: true })))
  }

  /** Deletes the bodies that a crash left without a record. Returns false if a write was in the way. */
  async sweep(recorded: () => Promise<Set<string>>): Promise<boolean> {
    if (!this.isSupported || !(await caches.has(this.#name))) return true
    return ifUnlocked(`${this.#name} bodies`, async () => {
      const held = (await (await caches.open(this.#name)).keys()).map(({ url }) =>
        url.slice(this.#prefix.length),
      )
      const wanted = await recorded()
      await this.delete(held.filter((id) => !wanted.has(id)))
    })
  }

  async destroy(): Promise<void> {
    if (this.isSupported) await caches.delete(this.#name)
  }
}
