import { preloadOf, type RequestEvent } from '../request/cache-request.js'

export function requestEventOf(event: ExtendableEvent | undefined): RequestEvent {
  const { request, preloadResponse, clientId } = (event ?? {}) as Partial<FetchEvent>
  const isNavigation = request?.mode === 'navigate' && request.method === 'GET'
  const preloading = isNavigation ? (preloadResponse as Promise<Response | undefined> | undefined) : undefined
  // Firefox resolves with an error response where the standard rejects.
  const preload = preloading?.then((response) =>
    response?.type === 'error' ? Promise.reject(new TypeError('Failed to fetch')) : response,
  )
  // Whoever uses the response hears of its failure. Offline, the cache may answer without it.
  preload?.catch(() => {})
  return {
    preload: preload && preloadOf(preload),
    clientId,
    waitUntil(promise) {
      try {
        event?.waitUntil(promise)
      } catch {
        // The event is over. The work goes on, unless the browser stops the worker, which loses only that work.
      }
    },
  }
}
