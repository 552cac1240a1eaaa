import type { Clock } from './clock.js'
import { TaskQueue } from './task-queue.js'

/** With no refresh ended for this long, those that run may all be waiting for one that is queued behind them. */
const STALL_MS = 1000

/** Starts a refresh, and resolves when it needs its place no longer. */
export type Turn = () => Promise<void>

/**
 * Runs a few refreshes at a time. A loader that waits for another key's refresh keeps its place, and may so keep that
 * refresh from ever starting. Such refreshes therefore get a lane of their own, one after the other.
 */
export class RefreshQueue {
  readonly tasks: TaskQueue
  readonly #clock: Clock
  readonly #queued = new Set<Turn>()
  /** Those of them that a loader may be waiting for. */
  readonly #awaited = new Set<Turn>()
  /** How many refreshes have had the chance to go on after an `await`. */
  #resumable = 0
  #isInLoader = false
  #cancelAlarm: (() => void) | undefined

  constructor(maxRunning: number, maxWaiting: number, clock: Clock) {
    this.tasks = new TaskQueue(maxRunning, maxWaiting)
    this.#clock = clock
  }

  add(turn: Turn): void {
    this.#queued.add(turn)
    void this.tasks.run(async () => {
      await this.#run(turn)
      this.#cancelAlarm?.()
      this.#cancelAlarm = undefined
    })
  }

  /** For refreshes that a caller waits for. Once a loader has used `await`, nothing tells whether it is that caller. */
  noteAwaited(turns: Turn[]): void {
    const queued = turns.filter((turn) => this.#queued.has(turn))
    if (!queued.length || !(this.#isInLoader || this.#resumable)) return
    if (this.#isInLoader) return void this.#openLane(new Set(queued))
    for (const turn of queued) this.#awaited.add(turn)
    this.#cancelAlarm ??= this.#clock.setTimer(
      () => {
        this.#cancelAlarm = undefined
        void this.#openLane(this.#awaited)
      },
      STALL_MS,
      true,
    )
  }

  async #openLane(turns: Set<Turn>): Promise<void> {
    for (const turn of turns) await this.#run(turn)
  }

  async #run(turn: Turn): Promise<void> {
    this.#awaited.delete(turn)
    if (!this.#queued.delete(turn)) return
    // This comes before anything that the loader awaits.
    queueMicrotask(() => this.#resumable++)
    const wasInLoader = this.#isInLoader
    this.#isInLoader = true
    const running = turn()
    this.#isInLoader = wasInLoader
    await running
    this.#resumable--
  }
}
