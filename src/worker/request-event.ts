import { preloadOf, type RequestEvent } from '../request/cache-request.js'

/** Chromium ends an event after five minutes, and the worker with it. Work that lasts longer is kept alive by pages. */
const LONGEST_EVENT_MS = 240_000

/** What ends each piece of work's hold on its event, and whether the work may be cut short for a new version. */
const extensions = new Map<() => void, boolean>()
let isMakingWay = false

/** Lets every event end now. The work behind them goes on, unless the browser stops the worker. */
export function endAllEvents(): void {
  for (const end of extensions.keys()) end()
}

/** While this is on, work that may be cut short keeps no event open. */
export function setMakingWay(isOn: boolean): void {
  isMakingWay = isOn
  for (const [end, mayBeCut] of extensions) if (isOn && mayBeCut) end()
}

function atMost(ms: number, work: Promise<unknown>, mayBeCut: boolean): Promise<void> {
  return new Promise((resolve) => {
    const end = (): void => {
      clearTimeout(timer)
      extensions.delete(end)
      resolve()
    }
    const timer = setTimeout(end, ms)
    extensions.set(end, mayBeCut)
    work.then(end, end)
    if (mayBeCut && isMakingWay) end()
  })
}

/** `mayBeCut` says whether a new version may take over in the middle of the event's work. */
export function requestEventOf(
  event: ExtendableEvent | undefined,
  mayBeCut = (): boolean => false,
): RequestEvent {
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
        event?.waitUntil(atMost(endsAt - performance.now(), promise, mayBeCut()))
      } catch {
        // The event is over. The work goes on, unless the browser stops the worker, which loses only that work.
      }
    },
  }
}
