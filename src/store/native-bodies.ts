import { LATE, within } from '../cache/wait.js'
import { ifUnlocked, withLock } from './locks.js'
import { deleteMirrors } from './mirror.js'

const TIMEOUT_MS = 10_000
/** After a call to Cache Storage goes unanswered, further calls fail at once for this long. */
const REST_MS = 60_000
const MAX_MEASUREMENTS = 4

/**
 * Bodies that must stay the browser's own responses: those of opaque and redirected ones, and large scripts, whose
 * compiled code the browser keeps only this way. Each lies under a made-up URL, so no request header is written.
 */
export class NativeBodies {
  readonly isSupported = typeof caches !== 'undefined'
  readonly #name: string
  readonly #prefix: string
  #isResting = false
  #deletions = 0
  #deleting: Promise<unknown> = Promise.resolve()
  #lastOpaque: Promise<unknown> = Promise.resolve()

  constructor(name: string, scope: string) {
    this.#name = name
    this.#prefix = new URL('carafe-body/', scope).href
  }

  /**
   * Stores the body, and keeps the sweep from deleting it until `record` has written its record. For an opaque
   * response, `record` is told how much the origin's storage grew, since nothing else shows the body's size.
   */
  put<T>(bodyId: string, response: Response, record: (hiddenBytes: number) => Promise<T>): Promise<T> {
    return withLock(`${this.#name} bodies`, 'shared', async () => {
      const write = async (): Promise<void> => {
        const cache = await this.#ask(() => caches.open(this.#name))
        const putting = cache.put(this.#prefix + bodyId, response.clone())
        // The body may still be coming from the network, so only a store that stops answering ends the wait.
        while ((await within(TIMEOUT_MS, putting)) === LATE) await this.#exists()
      }
      if (response.type !== 'opaque') return write().then(() => record(0))
      // Opaque bodies are measured one at a time, or each would be charged for the others' bytes. If the previous one
      // failed, its own caller gets the error.
      const growth = within(TIMEOUT_MS, this.#lastOpaque).then(() => this.#measure(bodyId, write))
      this.#lastOpaque = growth.catch(() => {})
      return record(await growth)
    })
  }

  get(bodyId: string): Promise<Response | undefined> {
    return this.#ask(() => caches.match(this.#prefix + bodyId, { cacheName: this.#name, ignoreVary: true }))
  }

  async delete(bodyIds: Iterable<string>): Promise<void> {
    const ids = [...bodyIds]
    if (!ids.length || !(await this.#exists())) return
    this.#deletions++
    const deleting = this.#ask(async () => {
      const cache = await caches.open(this.#name)
      await Promise.all(ids.map((id) => cache.delete(this.#prefix + id, { ignoreVary: true })))
    })
    this.#deleting = Promise.allSettled([this.#deleting, deleting]).then(() => {})
    await deleting
  }

  async bodyIds(): Promise<string[]> {
    if (!(await this.#exists())) return []
    const requests = await this.#ask(async () => (await caches.open(this.#name)).keys())
    return requests.map(({ url }) => url.slice(this.#prefix.length))
  }

  /** Deletes the bodies that a crash left without a record. Returns false if a write was in the way. */
  async sweep(recorded: () => Promise<string[]>): Promise<boolean> {
    if (!(await this.#exists())) return true
    return ifUnlocked(`${this.#name} bodies`, async () => {
      const held = await this.bodyIds()
      const wanted = new Set(await recorded())
      await this.delete(held.filter((id) => !wanted.has(id)))
    })
  }

  async destroy(): Promise<void> {
    if (this.isSupported) await this.#ask(() => caches.delete(this.#name))
    await deleteMirrors(this.#name)
  }

  /** A deletion during the write hides some of the growth, so the body is then written again. */
  async #measure(bodyId: string, write: () => Promise<void>): Promise<number> {
    for (let attempt = 0; attempt < MAX_MEASUREMENTS; attempt++) {
      if (attempt) await this.delete([bodyId])
      const deletions = this.#deletions
      await this.#deleting
      const before = await usedBytes()
      await write()
      const growth = (await usedBytes()) - before
      if (deletions === this.#deletions) return growth
    }
    return Infinity
  }

  async #exists(): Promise<boolean> {
    return this.isSupported && this.#ask(() => caches.has(this.#name))
  }

  /** After a wipe, Chromium's Cache Storage can stop answering. Writes and verbs must not wait behind it for ever. */
  async #ask<T>(call: () => Promise<T>): Promise<T> {
    if (!this.#isResting) {
      const calling = call()
      const result = await within(TIMEOUT_MS, calling)
      if (result !== LATE) return result
      this.#isResting = true
      // If the call fails later, the error is ignored, since we report the timeout instead.
      void within(
        REST_MS,
        calling.catch(() => {}),
      ).then(() => (this.#isResting = false))
    }
    throw new DOMException('Cache Storage does not answer.', 'TimeoutError')
  }
}

async function usedBytes(): Promise<number> {
  // Where there is no estimate, the size stays a guess.
  const estimate = await within(TIMEOUT_MS, navigator.storage.estimate()).catch((): typeof LATE => LATE)
  if (estimate === LATE) return 0
  const { usageDetails } = estimate as { usageDetails?: { caches?: number } }
  return (usageDetails ? usageDetails.caches : estimate.usage) ?? 0
}
