import { preloadOf, type RequestEvent } from '../request/cache-request.js'

/** Chromium ends an event after five minutes, and the worker with it. Work that lasts longer is kept alive by pages. */
const LONGEST_EVENT_MS = 240_000

const extensions = new Set<() => void>()

/** Lets every event end now. The work behind them goes on, unless the browser stops the worker. */
export function endAllEvents(): void {
  for (const end of extensions) end()
}

function atMost(ms: number, work: Promise<unknown>): Promise<void> {
  return new Promise((resolve) => {
    const end = (): void => {
      clearTimeout(timer)
      extensions.delete(end)
      resolve()
    }
    const timer = setTimeout(end, ms)
    extensions.add(end)
    work.then(end, end)
  })
}

export function requestEventOf(event: ExtendableEvent | undefined): RequestEvent {
  const { request, preloadResponse, clientId, resultingClientId } = (event ?? {}) as Partial<FetchEvent>
  const isNavigation = request?.mode === 'navigate' && request.method === 'GET'
  const preloading = isNavigation ? (preloadResponse as Promise<Response | undefined> | undefined) : undefined
  // Firefox resolves with an error response where the standard rejects.
  const preload = preloading?.then((response) =>
    response?.type === 'error' ? Promise.reject(new TypeError('Failed to fetch')) : response,
  )
  // Whoever uses the response hears of its failure. Offline, the cache may answer without it.
  preload?.catch(() => {})
  const endsAt = performance.now() + LONGEST_EVENT_MS
  return {
    preload: preload && preloadOf(preload),
    clientId,
    resultingClientId,
    waitUntil(promise) {
      try {
        event?.waitUntil(atMost(endsAt - performance.now(), promise))
      } catch {
        // The event is over. The work goes on, unless the browser stops the worker, which loses only that work.
      }
    },
  }
}
