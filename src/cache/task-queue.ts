/** Runs a few tasks at a time, and lets a bounded number wait. */
export class TaskQueue {
  readonly #waiting = new Set<() => void>()
  readonly #maxWaiting: number
  #free: number

  constructor(maxRunning: number, maxWaiting = Infinity) {
    this.#free = maxRunning
    this.#maxWaiting = maxWaiting
  }

  get isFull(): boolean {
    return this.#free < 1 && this.#waiting.size >= this.#maxWaiting
  }

  async run<T>(task: () => Promise<T>): Promise<T> {
    if (this.isFull) throw new Error('Carafe: too many refreshes are waiting.')
    if (this.#free >= 1) this.#free--
    else await new Promise<void>((start) => this.#waiting.add(start))
    try {
      return await task()
    } finally {
      const [next] = this.#waiting
      if (next && this.#waiting.delete(next)) next()
      else this.#free++
    }
  }
}

/** The pause after a number of failures in a row: it doubles each time, up to 64 times the first. */
export function backoff(failures: number, firstMs: number): number {
  return firstMs * 2 ** Math.min(failures - 1, 6)
}
