export const LATE = Symbol()

/** The promise's result, or LATE once `ms` have passed. The work behind the promise goes on. */
export function within<T>(ms: number, promise: Promise<T>): Promise<T | typeof LATE> {
  return new Promise((resolve, reject) => {
    // setTimeout fires at once when its delay doesn't fit 31 bits.
    const timer = setTimeout(() => resolve(LATE), Math.min(ms, 2 ** 31 - 1))
    void promise.then(resolve, reject).finally(() => clearTimeout(timer))
  })
}

export function pause(ms: number): Promise<void> {
  return new Promise((resolve) => setTimeout(resolve, ms))
}
