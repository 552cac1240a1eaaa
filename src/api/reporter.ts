import type { CacheEvents, EventDetails } from './types.js'
import { type Announcement, type EventChannel, evictHiddenPages, openEventChannel } from './event-channel.js'

/** How long a listener's word is good for. A tab that closes doesn't say so. */
const LEASE_MS = 10_000
const ANSWER_MS = 1000
const MAX_HELD = 500
const MAX_PROBLEMS = 20
const REPEAT_MS = 10_000

/** Tells listeners, here and in every tab, what happens. */
export class Reporter {
  readonly events: CacheEvents
  readonly #scope: string
  readonly #channel: EventChannel
  readonly #problems = new Set<string>()
  #leaseEndsAt = 0
  /** Request events that wait for an answer to our question whether anybody listens. */
  #held: Announcement[] | undefined
  #lastFault = { message: '', at: 0 }

  constructor(scope: string) {
    this.#scope = scope
    this.#channel = openEventChannel(scope, ({ type }) => {
      if (type !== 'pong') return
      this.#leaseEndsAt = Date.now() + LEASE_MS
      for (const announcement of this.#held ?? []) this.#channel.post(announcement)
      this.#held = undefined
    })
    this.events = this.#channel.events
    this.#ask()
  }

  emit<T extends keyof EventDetails>(type: T, details: EventDetails[T]): void {
    this.#channel.dispatch({ type, ...details })
    this.#channel.post({ type, ...details })
  }

  announce(type: 'unregistered' | 'working' | 'firstwrite' | 'retrying'): void {
    this.#channel.post({ type })
  }

  /** Tells every context that shares the storage, this one too. */
  signal(type: `stop ${string}`): void {
    this.#channel.dispatch({ type })
    this.#channel.post({ type })
  }

  onSignal(type: `stop ${string}`, listener: () => void, signal: AbortSignal): void {
    ;(this.events as unknown as EventTarget).addEventListener(type, listener, { signal })
  }

  announceNewUser(): void {
    evictHiddenPages(this.#scope)
  }

  /** Something that the site's owner has to mend. It is said once, in the pages' consoles too. */
  problem(text: string): void {
    const message = `Carafe: ${text}`
    if (this.#problems.has(message) || this.#problems.size >= MAX_PROBLEMS) return
    this.#problems.add(message)
    console.warn(message)
    this.#channel.post({ type: 'problem', message })
  }

  request(details: EventDetails['request']): void {
    this.#tellWatchers({ type: 'request', ...details })
  }

  readonly storeChange = (): void => this.#tellWatchers({ type: 'storechange' })

  readonly storageFault = (error: unknown): void => {
    const message = error instanceof Error ? `${error.name}: ${error.message}` : String(error)
    const at = Date.now()
    // A broken disk fails at every request, and once is enough to say so.
    if (message === this.#lastFault.message && at - this.#lastFault.at < REPEAT_MS) return
    this.#lastFault = { message, at }
    console.warn('Carafe: storage failed. Requests go on without it.', error)
    this.emit('storageerror', { message })
  }

  /** An exception of ours or of a user's function. */
  readonly exception = (error: unknown): void => {
    console.error('Carafe: an exception cost a request its caching.', error)
  }

  #tellWatchers(announcement: Announcement): void {
    if (this.#channel.isWatched()) this.#channel.dispatch(announcement)
    if (this.#leaseEndsAt && Date.now() > this.#leaseEndsAt) this.#ask()
    if (this.#leaseEndsAt) this.#channel.post(announcement)
    else if (this.#held && this.#held.length < MAX_HELD) this.#held.push(announcement)
  }

  #ask(): void {
    const held = (this.#held = [])
    this.#leaseEndsAt = 0
    this.#channel.post({ type: 'ping' })
    setTimeout(() => {
      if (this.#held === held) this.#held = undefined
    }, ANSWER_MS)
  }
}
