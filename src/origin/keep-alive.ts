const ASK_EVERY_MS = 5000

/**
 * A browser may stop a worker that has had no event for a while, and Firefox does after 30 seconds, cutting short the
 * fetches and bodies that are passing through it. So while there are any, pages are asked for an event.
 */
export class KeepAlive {
  readonly #askForEvent: () => void
  #open = 0
  #isTimed = false

  constructor(askForEvent: () => void) {
    this.#askForEvent = askForEvent
  }

  /** Keeps the worker running until the work has ended. */
  readonly hold = <T>(work: Promise<T>): Promise<T> => {
    this.#open++
    this.#askLater()
    return work.finally(() => this.#open--)
  }

  #askLater(): void {
    if (this.#isTimed) return
    this.#isTimed = true
    setTimeout(() => {
      this.#isTimed = false
      if (!this.#open) return
      this.#askForEvent()
      this.#askLater()
    }, ASK_EVERY_MS)
  }
}
