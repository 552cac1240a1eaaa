import { within } from '../cache/wait.js'
import { newId } from './entry.js'
import { lockManager } from './locks.js'

const CONFIRM_TIMEOUT_MS = 2000

interface Envelope<M> {
  from: string
  message?: M
  /** Set on a message that wants an answer, and on the answer. */
  ticket?: string
}

/**
 * The other contexts that use the same storage: an old or new worker, and caches inside pages.
 * Each holds a lock for as long as it runs, which tells a sender whose answers to wait for.
 */
export class Peers<M> {
  readonly #id: string
  readonly #prefix: string
  readonly #name: string
  readonly #onMessage: (message: M) => void
  #channel: BroadcastChannel | undefined
  readonly #answers = new Map<string, (from: string) => void>()
  #tickets = 0
  #leave: (() => void) | undefined

  constructor(name: string, onMessage: (message: M) => void) {
    this.#prefix = `${name} peer `
    this.#id = this.#prefix + newId()
    this.#name = name
    this.#onMessage = onMessage
    this.join()
  }

  join(): void {
    if (this.#channel || typeof BroadcastChannel === 'undefined') return
    this.#channel = new BroadcastChannel(this.#name)
    this.#channel.onmessage = ({ data }: MessageEvent<Envelope<M> | null>) => {
      if (!data?.message) return this.#answers.get(data?.ticket ?? '')?.(data!.from)
      this.#onMessage(data.message)
      if (data.ticket) this.#post({ ticket: data.ticket })
    }
    const left = new Promise<void>((resolve) => (this.#leave = resolve))
    // If locks are denied, messages still arrive, but senders don't wait for this context to confirm them.
    lockManager()
      ?.request(this.#id, () => left)
      .catch(() => {})
  }

  /** For a page that is about to be frozen. It could not answer, and a message would cost it the back-forward cache. */
  leave(): void {
    this.#leave?.()
    this.#channel?.close()
    this.#channel = undefined
  }

  tell(message: M): void {
    this.#post({ message })
  }

  /** Resolves once every peer has acted on the message or stopped, or is too slow. Says if there were any. */
  async confirm(message: M): Promise<boolean> {
    const locks = lockManager()
    const held = (await locks?.query().catch(() => undefined))?.held ?? []
    const peers = held
      .map(({ name = '' }) => name)
      .filter((name) => name.startsWith(this.#prefix) && name !== this.#id)
    if (!peers.length) {
      this.tell(message)
      return false
    }
    const ticket = `${this.#id} ${this.#tickets++}`
    const silent = new Set(peers)
    const over = new AbortController()
    const answered = new Promise<void>((resolve) => {
      const hear = (peer: string): void => {
        silent.delete(peer)
        if (!silent.size) resolve()
      }
      this.#answers.set(ticket, hear)
      // A peer's lock comes free when it stops. The rejection is our own abort.
      for (const peer of peers)
        locks!.request(peer, { signal: over.signal }, () => hear(peer)).catch(() => {})
    })
    this.#post({ message, ticket })
    await within(CONFIRM_TIMEOUT_MS, answered)
    over.abort()
    this.#answers.delete(ticket)
    return true
  }

  #post(envelope: Omit<Envelope<M>, 'from'>): void {
    if (typeof BroadcastChannel === 'undefined') return
    // A page that has left may still be finishing its writes.
    const channel = this.#channel ?? new BroadcastChannel(this.#name)
    channel.postMessage({ ...envelope, from: this.#id })
    if (channel !== this.#channel) channel.close()
  }
}
