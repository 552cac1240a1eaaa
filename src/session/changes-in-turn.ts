import { LONGEST_CHANGE_MS } from '../api/change-partition.js'
import { lockManager, withLock } from '../store/locks.js'
import type { Value } from '../store/values.js'
import type { Partition } from './user-change.js'

interface Hooks {
  /** Makes the partition nobody's. */
  abandon(): Promise<unknown>
  onFault: (error: unknown) => void
}

/**
 * Lets calls of `changePartition` take turns, and ends one that has run out of time or lost its tab. The change is part
 * of the stored partition, so every context knows of it, and so does a worker that restarts meanwhile.
 */
export class ChangesInTurn {
  readonly #saved: Value<Partition>
  readonly #lock: string
  readonly #hooks: Hooks
  #watched: { id: string; over: AbortController } | undefined
  #lastTurn: Promise<unknown> = Promise.resolve()

  constructor(saved: Value<Partition>, storeName: string, hooks: Hooks) {
    this.#saved = saved
    this.#lock = `${storeName} partition`
    this.#hooks = hooks
    saved.onChange(() => this.#watch())
  }

  begin(id: string): Promise<void> {
    const turn = this.#lastTurn.then(async () => {
      while (!(await this.alone(() => this.#tryToBegin(id)))) await this.#ended()
    })
    this.#lastTurn = turn.catch(this.#hooks.onFault)
    return turn
  }

  /** Runs a step on the latest record, while no other context begins or ends a change. */
  alone<T>(step: () => Promise<T>): Promise<T> {
    return withLock(this.#lock, 'exclusive', () => this.#saved.reload().then(step))
  }

  /**
   * Ends a change that has run out of time or lost its tab, without waiting for the timer or the lock to say so. The
   * caller's next step then comes after the end of that change.
   */
  async settle(): Promise<void> {
    const { change } = this.#saved.get()
    if (!change) return
    // Contexts that watch the lock also hold it for a moment, in shared mode. Only the changing tab holds it
    // exclusively.
    const held = (await lockManager()?.query())?.held?.filter(({ mode }) => mode === 'exclusive')
    if (Date.now() > change.until || held?.every(({ name }) => name !== change.id))
      await this.#giveUp(change.id)
  }

  async #tryToBegin(id: string): Promise<boolean> {
    const partition = this.#saved.get()
    if (partition.change) return partition.change.id === id
    const change = { id, until: Date.now() + LONGEST_CHANGE_MS }
    // If saving fails, the change still holds in memory. A full disk must not keep anybody from signing in.
    await this.#saved.share({ ...partition, change }).catch(this.#hooks.onFault)
    return true
  }

  #ended(): Promise<unknown> | undefined {
    const signal = this.#watched?.over.signal
    return signal && new Promise((resolve) => signal.addEventListener('abort', resolve))
  }

  #watch(): void {
    const { change } = this.#saved.get()
    if (change?.id === this.#watched?.id) return
    this.#watched?.over.abort()
    this.#watched = change && { id: change.id, over: new AbortController() }
    if (!change) return
    const { signal } = this.#watched!.over
    const giveUp = (): void => void this.#giveUp(change.id)
    const timer = setTimeout(giveUp, Math.min(change.until - Date.now(), LONGEST_CHANGE_MS))
    signal.addEventListener('abort', () => clearTimeout(timer))
    // The rejection is our own abort.
    lockManager()
      ?.request(change.id, { mode: 'shared', signal }, giveUp)
      .catch(() => {})
  }

  async #giveUp(id: string): Promise<void> {
    const step = async (): Promise<unknown> => this.#saved.get().change?.id === id && this.#hooks.abandon()
    await this.alone(step).catch(this.#hooks.onFault)
  }
}
