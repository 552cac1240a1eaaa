/** One piece of work that several callers wait for. It is aborted when the last of them gives up. */
export class SharedCall {
  readonly #controller = new AbortController()
  readonly signal = this.#controller.signal
  /** Whether every caller has given up. */
  isAbandoned = false
  #waiting = 0

  abort(reason: unknown): void {
    this.#controller.abort(reason)
  }

  /** Waits for `result`, until `signal` aborts. */
  join<T>(result: Promise<T>, signal?: AbortSignal): Promise<T> {
    this.#waiting++
    if (!signal) return result
    return new Promise((resolve, reject) => {
      const leave = (): void => {
        reject(signal.reason as Error)
        if (--this.#waiting) return
        this.isAbandoned = true
        this.abort(signal.reason)
      }
      void result.then(resolve, reject).finally(() => signal.removeEventListener('abort', leave))
      if (signal.aborted) leave()
      else signal.addEventListener('abort', leave, { once: true })
    })
  }
}
