/** The source of time. Pass your own to test without waiting. */
export interface Clock {
  /** Milliseconds from any fixed point. */
  now(): number
  /** Calls back after `delayMs`, and returns a function that cancels the call. */
  setTimer(callback: () => void, delayMs: number, keepAlive?: boolean): () => void
}

export const systemClock: Clock = {
  now: () => Date.now(),
  setTimer(callback, delayMs, keepAlive) {
    // setTimeout fires at once when its delay doesn't fit 31 bits.
    const timer = setTimeout(callback, Math.min(delayMs, 2 ** 31 - 1))
    if (!keepAlive) (timer as { unref?: () => void }).unref?.()
    return () => clearTimeout(timer)
  },
}
