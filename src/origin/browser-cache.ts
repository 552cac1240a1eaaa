import { withoutQuery } from '../http/url.js'

let obedience: Promise<boolean> | undefined

function ask(url: string, init?: RequestInit): Promise<Response | undefined> {
  // A miss there is a network error.
  return fetch(new Request(url, { ...init, cache: 'only-if-cached', mode: 'same-origin' })).catch(
    () => undefined,
  )
}

/** With no cache of its own, as in a private window, WebKit sends such a request to the origin. A harmless URL tells. */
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
