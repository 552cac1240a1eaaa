import type { Clock } from './clock.js'
import { TaskQueue } from './task-queue.js'

/** With no refresh ended for this long, those that run may all be waiting for one that is queued behind them. */
const STALL_MS = 1000
/** A loader may not wait for the refresh that it asks for, so only this many lanes open without a stall. */
const PROMPT_LANES = 4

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
  /** Set while a loader runs, up to its first `await`. */
  #onStack: { hasLane: boolean } | undefined
  #lanes = 0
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

  /** For refreshes that a caller may wait for. Once a loader has used `await`, nothing tells whether it is that caller. */
  noteAwaited(turns: Turn[]): void {
    const queued = turns.filter((turn) => this.#queued.has(turn))
    if (!queued.length || !(this.#onStack || this.#resumable)) return
    for (const turn of queued) this.#awaited.add(turn)
    if (this.#onStack && !this.#onStack.hasLane && this.#lanes < PROMPT_LANES) {
      this.#onStack.hasLane = true
      void this.#openLane()
    }
    const onStall = (): void => {
      this.#cancelAlarm = undefined
      void this.#openLane()
    }
    this.#cancelAlarm ??= this.#clock.setTimer(onStall, STALL_MS, true)
  }

  async #openLane(): Promise<void> {
    this.#lanes++
    // The loader that asked first leaves the stack.
    await Promise.resolve()
    // The latest comes first, since the earlier ones may be waiting for it.
    while (this.#awaited.size) await this.#run([...this.#awaited].pop()!)
    this.#lanes--
  }

  async #run(turn: Turn): Promise<void> {
    this.#awaited.delete(turn)
    if (!this.#queued.delete(turn)) return
    // This comes before anything that the loader awaits.
    queueMicrotask(() => this.#resumable++)
    const outer = this.#onStack
    this.#onStack = { hasLane: false }
    const running = turn()
    this.#onStack = outer
    await running
    this.#resumable--
  }
}
