const EVERY_MS = 2000
/** Longer than a queue that is busy stays silent in an outage. */
const FOR_MS = 7000

/**
 * A worker that is stopped in the middle of sending writes or of a download stays so, until any message starts it again.
 * Returns what to call at each sign that it is at such work.
 */
export function keepWorking(registration: ServiceWorkerRegistration): () => void {
  let heardAt = 0
  let timer: ReturnType<typeof setInterval> | undefined
  return () => {
    heardAt = performance.now()
    timer ??= setInterval(() => {
      registration.active?.postMessage(0)
      if (performance.now() - heardAt < FOR_MS) return
      clearInterval(timer)
      timer = undefined
    }, EVERY_MS)
  }
}
