import type { HeldValue } from '../api/protocol.js'
import { fail, mustBe } from '../cache/checks.js'
import { setRecent } from '../cache/recent.js'
import type { Fields } from '../http/types.js'
import { originOf } from '../http/url.js'
import type { Settings } from '../options/settings.js'
import type { Rules } from '../options/types.js'
import { UNKNOWN_OWNER } from '../store/entry.js'
import { namesIn } from './header-names.js'
import type { Session } from './session.js'

const MAX_VALUES = 200

/** The tabs that make requests. A tab without an id is the context itself. */
export interface Tabs {
  /** Whether a tab has loaded, or has named the partition, since the user last changed. */
  isCurrent(clientId?: string): boolean
  /** Records under which user a tab loaded or named the partition. `since` is when that user became current. */
  note(clientId: string | undefined, since: number): Promise<void>
  /** Gives a tab one of its own values, to keep for when this context has restarted. */
  lend?(clientId: string, value: HeldValue): Promise<void>
  /** Asks the open tabs for the values that they keep. It doesn't wait long, and `take` also gets the late ones. */
  recall?(take: (value: HeldValue) => void): Promise<void>
}

export interface SessionHeaderParts {
  session: Session
  settings: Settings
  tabs: Tabs
  /** Is told when a value has come that writes may be waiting for. */
  onNewValue(): void
}

/** The values of the headers that `sessionHeaders` rules name. They are only ever in memory. */
export class SessionHeaders {
  readonly tabs: Tabs
  readonly #parts: SessionHeaderParts
  readonly #values = new Map<string, HeldValue>()
  /** The tabs that have been lent each value. */
  readonly #keepers = new WeakMap<HeldValue, Set<string>>()
  #recalling: Promise<void> | undefined

  constructor(parts: SessionHeaderParts) {
    this.#parts = parts
    this.tabs = parts.tabs
  }

  /** Whether a tab's header values are known to be the current user's, so that any of them can replace another. */
  areUsersOwn(clientId: string | undefined): boolean {
    const { session } = this.#parts
    return !!session.partition && session.partition !== UNKNOWN_OWNER && this.#speaksForUser(clientId)
  }

  /** Takes note of the values that a page's request carries. */
  async noteRequest({ url, headers }: Request, rules: Rules, clientId: string | undefined): Promise<void> {
    const carried = namesIn(rules).filter((name) => headers.has(name))
    await Promise.all(carried.map((name) => this.#note(originOf(url), name, headers.get(name), clientId)))
  }

  /** Implements `setSessionHeaders`. Resolves with whether the values were accepted as the current user's. */
  async set(headers: object, origin: string, clientId: string | undefined): Promise<boolean> {
    const named = this.#parts.settings.allRules.flatMap(namesIn)
    const fields = Object.entries(headers) as [string, string | null][]
    for (const [name, value] of fields) {
      if (!named.includes(name.toLowerCase())) fail(`no "sessionHeaders" rule names the header "${name}".`)
      if (typeof value !== 'string') mustBe('a string, or null for none', (it) => it === null)(value, name)
      // The message leaves the value out, since it is a secret.
      else if (/[^\t -~\x80-\xff]/.test(value))
        fail(`the value of "${name}" has a character that no header may have.`)
    }
    const isTaken = this.#speaksForUser(clientId)
    await Promise.all(
      fields.map(([name, value]) =>
        this.#note(origin, name.toLowerCase(), value?.trim() ?? null, clientId, true),
      ),
    )
    return isTaken
  }

  /** Resolves once the open tabs have given back what they had before a restart. */
  recalled(): Promise<void> | undefined {
    return (this.#recalling ??= this.tabs.recall?.((value) => this.#take(value)))
  }

  /** The current user's newest values for a URL, of the headers that its rules name. */
  newest(url: string, rules: Rules): Fields {
    const { isChanging } = this.#parts.session
    const own = this.#own(originOf(url))
    const byName = new Map(own.sort((a, b) => a.at - b.at).map(({ name, value }) => [name, value]))
    return namesIn(rules).flatMap((name): Fields => {
      const value = isChanging ? null : byName.get(name)
      return value ? [[name, value]] : []
    })
  }

  /** Whether the current user's tabs have sent each of a request's values too. */
  async areShared({ url, headers }: Request, rules: Rules): Promise<boolean> {
    await this.recalled()
    const own = this.#own(originOf(url))
    const carried = [...namesIn(rules), 'authorization'].filter((name) => headers.has(name))
    return carried.every((name) => own.some((held) => held.name === name && held.value === headers.get(name)))
  }

  /** Every value that a header has had for an origin, whoever sent it. */
  seen(origin: string, name: string): string[] {
    const held = [...this.#values.values()].filter((one) => one.origin === origin && one.name === name)
    return held.flatMap(({ value }) => value ?? [])
  }

  #own(origin: string): HeldValue[] {
    const { changedAt } = this.#parts.session
    return [...this.#values.values()].filter((held) => held.origin === origin && held.since === changedAt)
  }

  #speaksForUser(clientId: string | undefined): boolean {
    return !this.#parts.session.isChanging && this.tabs.isCurrent(clientId)
  }

  /**
   * Records a header's value. An older value doesn't become the newest just because a tab sends it again, unless the
   * tab sets it on purpose (`isGiven`).
   */
  async #note(
    origin: string,
    name: string,
    value: string | null,
    clientId?: string,
    isGiven = false,
  ): Promise<void> {
    const since = this.#speaksForUser(clientId) ? this.#parts.session.changedAt : undefined
    const latest = Math.max(0, ...[...this.#values.values()].map(({ at }) => at))
    const held = this.#take({ origin, name, value, since, at: Math.max(Date.now(), latest + 1) }, isGiven)
    const keepers = this.#keepers.get(held) ?? new Set()
    if (!clientId || keepers.has(clientId)) return
    this.#keepers.set(held, keepers.add(clientId))
    await this.tabs.lend?.(clientId, held)
  }

  #take(offered: HeldValue, replaces = false): HeldValue {
    const { origin, name, value, since, at } = offered
    const key = JSON.stringify([origin, name, value, since])
    const known = this.#values.get(key)
    const held = known && !replaces && known.at <= at ? known : offered
    setRecent(this.#values, key, held, MAX_VALUES)
    if (held !== known) this.#parts.onNewValue()
    return held
  }
}
