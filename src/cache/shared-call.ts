/** One piece of work that several callers wait for. It is aborted only when the last of them gives up. */
export class SharedCall {
  readonly #controller = new AbortController()
  readonly signal = this.#controller.signal
  #waiting = 0

  /** Waits for `result`, until `signal` aborts. */
  join<T>(result: Promise<T>, signal?: AbortSignal): Promise<T> {
    this.#waiting++
    if (!signal) return result
    return new Promise((resolve, reject) => {
      const leave = (): void => {
        reject(signal.reason as Error)
        if (!--this.#waiting) this.#controller.abort(signal.reason)
      }
      void result.then(resolve, reject).finally(() => signal.removeEventListener('abort', leave))
      if (signal.aborted) leave()
      else signal.addEventListener('abort', leave, { once: true })
    })
  }
}
