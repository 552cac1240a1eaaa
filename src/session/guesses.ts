import { withoutFragment, withoutQuery } from '../http/url.js'
import type { Value, Values } from '../store/values.js'
import type { SessionAction } from './addresses.js'

const MAX_GUESSES = 10

/** Remembers, for the inspector, which addresses were taken for a sign-in or a sign-out by their names. */
export class Guesses {
  readonly #saved: Value<[address: string, action: SessionAction][]>

  constructor(values: Values) {
    this.#saved = values.declare('sessionGuesses', [] as [string, SessionAction][])
  }

  get all(): [string, SessionAction][] {
    return this.#saved.get()
  }

  async note(url: string, action: SessionAction): Promise<void> {
    // The rest of the query may be a secret.
    const name = /[?&](action=(log|sign)[\w-]+)/i.exec(url)?.[1]
    const address = withoutQuery(withoutFragment(url)) + (name ? `?${name}` : '')
    if (this.all.every(([known]) => known !== address))
      await this.#saved.set([...this.all.slice(1 - MAX_GUESSES), [address, action]])
  }
}
