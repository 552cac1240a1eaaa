import type { Clock } from '../cache/clock.js'

export const LATE = Symbol()

/** The promise's result, or LATE once `ms` have passed. The work behind the promise goes on. */
export function within<T>(clock: Clock, ms: number, promise: Promise<T>): Promise<T | typeof LATE> {
  return new Promise((resolve, reject) => {
    const cancel = clock.setTimer(() => resolve(LATE), ms)
    void promise.then(resolve, reject).finally(cancel)
  })
}

export function pause(clock: Clock, ms: number): Promise<void> {
  return new Promise((resolve) => clock.setTimer(resolve, ms))
}
