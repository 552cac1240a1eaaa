import { LATE, within } from '../cache/wait.js'

/** How long to wait for the disk: 'brief' while the network may still answer, 'last-resort' when only the disk can. */
export type ReadTimeout = 'brief' | 'last-resort'

const TIMEOUT_MS: Record<ReadTimeout, number> = { brief: 1000, 'last-resort': 6000 }

/** Bounds the wait for reads of the disk. One that fails or is late gives undefined. */
export class TimedReads {
  readonly #onFault: (error: unknown) => void
  /** Reads that outlasted their timeout and are still out. While there are any, requests don't wait. */
  #stalled = 0

  constructor(onFault: (error: unknown) => void) {
    this.#onFault = onFault
  }

  async run<T>(start: () => Promise<T>, timeout: ReadTimeout): Promise<T | undefined> {
    if (this.#stalled && timeout === 'brief') return undefined
    const reading = start().catch((error: unknown) => void this.#onFault(error))
    const result = await within(TIMEOUT_MS[timeout], reading)
    if (result !== LATE) return result
    this.#stalled++
    void reading.then(() => this.#stalled--)
    return undefined
  }
}
