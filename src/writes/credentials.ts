import { setRecent } from '../cache/recent.js'
import type { Fields } from '../http/types.js'
import type { Rules } from '../options/types.js'
import { digestSecret } from '../request/digest.js'
import { namesIn } from '../session/header-names.js'
import type { SessionHeaders } from '../session/session-headers.js'
import type { QueuedWrite } from '../store/outbox.js'

const MAX_KEPT = 64

/** Finds the headers that a queued write was stored without. Their values are only ever in memory. */
export class Credentials {
  readonly #sessionHeaders: SessionHeaders | undefined
  /** The `Authorization` values that requests have carried where no `sessionHeaders` rule names that header. */
  readonly #values = new Map<string, string>()

  constructor(sessionHeaders: SessionHeaders | undefined) {
    this.#sessionHeaders = sessionHeaders
  }

  /**
   * Remembers an `Authorization` value, and returns whether it is new. With no owner, nothing says whose the value is,
   * so it is kept under its own hash.
   */
  async note(owner: string, origin: string, value: string): Promise<boolean> {
    const name = nameOf(owner, origin, owner ? '' : await digestSecret(value))
    const isNew = this.#values.get(name) !== value
    setRecent(this.#values, name, value, MAX_KEPT)
    return isNew
  }

  /**
   * Returns the secret headers to send a write with, or undefined if one that the write had is missing. A write with a
   * partition gets that partition's newest values. A write without one gets only the values that it was made with,
   * since nothing else shows that the user is the same.
   */
  async for(write: QueuedWrite, rules: Rules): Promise<Fields | undefined> {
    const { origin, url, credential, sessionHeaders = [] } = write
    const owner = write.isApart ? '' : write.owner
    const names = namesIn(rules)
    if (names.length) await this.#sessionHeaders?.recalled()
    const found = new Map(owner ? this.#sessionHeaders?.newest(url, rules) : [])
    const had: Fields = credential ? [['authorization', credential], ...sessionHeaders] : sessionHeaders
    for (const [name, hash] of had) {
      const isNamed = names.includes(name)
      // A later deploy has dropped the rule, so no value will ever come.
      if (!isNamed && name !== 'authorization') continue
      const value = isNamed
        ? (found.get(name) ?? (await this.#same(origin, name, hash)))
        : this.#values.get(nameOf(owner, origin, owner ? '' : hash))
      if (value === undefined) return undefined
      found.set(name, value)
    }
    return [...found]
  }

  forget(owner: string): void {
    for (const name of this.#values.keys())
      if ((JSON.parse(name) as string[])[0] === owner) this.#values.delete(name)
  }

  async #same(origin: string, name: string, hash: string): Promise<string | undefined> {
    for (const value of this.#sessionHeaders?.seen(origin, name) ?? [])
      if ((await digestSecret(value)) === hash) return value
    return undefined
  }
}

const nameOf = (...parts: (string | undefined)[]): string => JSON.stringify(parts)
