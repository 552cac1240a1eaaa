/**
 * For each signal, what to call when it aborts. Adding a listener gets slower the more a signal has, so we add only one
 * listener to each.
 */
const waiters = new WeakMap<AbortSignal, Set<() => void>>()

function tellWaiters(this: AbortSignal): void {
  for (const leave of waiters.get(this)!) leave()
}

/** Returns the function that stops listening. */
function onAbort(signal: AbortSignal, leave: () => void): () => void {
  const all = waiters.get(signal) ?? new Set()
  waiters.set(signal, all.add(leave))
  signal.addEventListener('abort', tellWaiters)
  return () => {
    all.delete(leave)
    if (!all.size) signal.removeEventListener('abort', tellWaiters)
  }
}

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
      void result.then(resolve, reject).finally(signal.aborted ? undefined : onAbort(signal, leave))
      if (signal.aborted) leave()
    })
  }
}
