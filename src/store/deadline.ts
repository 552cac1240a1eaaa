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

const READ_PATIENCE_MS = 5000

/** Reading a Blob whose file has been wiped can hang for ever, in place of failing. */
export async function readBlob(clock: Clock, blob: Blob): Promise<ArrayBuffer> {
  // At the least a megabyte a second.
  const buffer = await within(clock, READ_PATIENCE_MS + blob.size / 1000, blob.arrayBuffer())
  if (buffer === LATE) throw new DOMException('A stored body could not be read in time.', 'TimeoutError')
  return buffer
}
