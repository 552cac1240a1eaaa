import { BLANK } from '../api/protocol.js'
import { SUBRESOURCES } from './report-load.js'

/**
 * A tab's memory cache keeps the files that came through a worker apart, and a hard reload passes them by. So the next
 * page would run the old ones again. A fetch from a document that the worker controls evicts a file, and this page
 * isn't one, so it adds an empty frame that is.
 */
export function evictReloadedFiles({ scriptURL }: ServiceWorker): void {
  const frame = Object.assign(document.createElement('iframe'), {
    src: scriptURL + BLANK,
    sandbox: 'allow-same-origin',
  })
  frame.style.display = 'none'
  const evict = (): void => {
    // Another's worker, or an earlier release, has answered with something else.
    const isBlank = frame.contentDocument?.title === BLANK
    for (const { name, initiatorType } of performance.getEntriesByType(
      'resource',
    ) as PerformanceResourceTiming[]) {
      if (!isBlank || !SUBRESOURCES.includes(initiatorType)) continue
      // A bypassed route takes this to the browser's cache. Nobody needs the answer.
      const init: RequestInit = name.startsWith(`${origin}/`)
        ? { mode: 'same-origin', cache: 'only-if-cached' }
        : { mode: 'no-cors', cache: 'force-cache' }
      frame.contentWindow!.fetch(name + BLANK, init).catch(() => {})
    }
    frame.remove()
  }
  // A page that is still loading waits for the frame.
  ;(document.readyState === 'complete' ? frame : window).addEventListener('load', evict)
  document.documentElement.append(frame)
}
