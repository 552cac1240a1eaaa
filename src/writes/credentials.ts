import { setRecent } from '../cache/recent.js'
import { digestSecret } from '../request/digest.js'
import type { QueuedWrite } from '../store/outbox.js'

const MAX_KEPT = 64

/** The `Authorization` values that requests have carried. They are only ever in memory. */
export class Credentials {
  readonly #values = new Map<string, string>()

  /** Returns whether it is a new one. */
  async note(owner: string, origin: string, value: string): Promise<boolean> {
    const name = nameOf(owner, origin, owner ? '' : await digestSecret(value))
    const isNew = this.#values.get(name) !== value
    setRecent(this.#values, name, value, MAX_KEPT)
    return isNew
  }

  /** A partition's newest for the origin. With no partition, only the same one shows that it is the same user. */
  for({ owner, origin, credential }: QueuedWrite): string | undefined {
    return this.#values.get(nameOf(owner, origin, owner ? '' : credential))
  }

  forget(owner: string): void {
    for (const name of this.#values.keys())
      if ((JSON.parse(name) as string[])[0] === owner) this.#values.delete(name)
  }
}

const nameOf = (...parts: (string | undefined)[]): string => JSON.stringify(parts)
