import { withoutQuery } from '../http/url.js'

let obedience: Promise<boolean> | undefined

function ask(url: string, init?: RequestInit): Promise<Response | undefined> {
  // With 'only-if-cached', a miss in the browser's cache is a network error.
  return fetch(new Request(url, { ...init, cache: 'only-if-cached', mode: 'same-origin' })).catch(
    () => undefined,
  )
}

/**
 * When WebKit has no HTTP cache, as in a private window, it sends an 'only-if-cached' request to the origin. We detect
 * that by asking for a harmless random URL: any response must have come from the network.
 */
function obeysOnlyIfCached(): Promise<boolean> {
  return (obedience ??= ask(`${withoutQuery(location.href)}?${Math.random()}`).then((response) => {
    void response?.body?.cancel()
    return !response
  }))
}

/** What the browser's own cache holds for a URL of our origin, however stale and whoever fetched it. */
export async function fromBrowsersCache(url: string, init?: RequestInit): Promise<Response | undefined> {
  return (await obeysOnlyIfCached()) ? ask(url, init) : undefined
}
