import { callback } from '../cache/checks.js'
import { systemClock } from '../cache/clock.js'
import type { CacheControls, CacheVerbs } from './api.js'
import { Core, hostDefaults } from './core.js'
import type { Occasion } from './exchange.js'
import { address, checkCommonOptions, type CommonOptions } from './options.js'
import { requestPersistence } from './persistence.js'
import { respond } from './pipeline.js'
import { createVerbs } from './verbs.js'

export type * from './api.js'
export type { CacheControlRule, Route, Rules } from './options.js'
export type { Match } from './patterns.js'

export interface HttpCacheOptions extends CommonOptions {
  /** Caches with the same scope share a disk tier. Give a Carafe worker's scope to share with it. Default: `'/'`. */
  scope?: string
  /** What reaches the network. Default: the global `fetch`, as it is when the cache is made. */
  fetch?: typeof fetch
}

export interface HttpCache extends CacheControls {
  /** A drop-in for `fetch`, which needs no binding. */
  fetch: (input: RequestInfo | URL, init?: RequestInit) => Promise<Response>
}

/** A page lives on by itself, so background work needs no keeping alive. */
const occasion: Occasion = { waitUntil: () => {} }

/** The cache as a `fetch`, for a page or a web worker. Under a Carafe worker it is a near cache in front of it. */
export function createHttpCache(options: HttpCacheOptions = {}): HttpCache {
  checkCommonOptions(options, { scope: address, fetch: callback })
  if (typeof location === 'undefined') {
    throw new Error(
      'Carafe: createHttpCache runs in a page or a web worker. On a server, use the global fetch.',
    )
  }
  const { scope = '/', fetch: network = globalThis.fetch, ...common } = options
  const base = (): string => (typeof document === 'undefined' ? location.href : document.baseURI)
  const core = new Core(common, {
    ...hostDefaults(),
    place: 'page',
    scope: new URL(scope, base()).href,
    base: new URL(scope, base()).href,
    clock: systemClock,
    fetch: (request, init) => network(request, init),
    relay: watchWorker(),
  })
  followLifecycle(core)

  const verbs = (): CacheVerbs => createVerbs(core, base(), occasion)
  const bound = Object.keys(verbs()).map((name) => [
    name,
    (...args: unknown[]) => (verbs()[name as 'clear'] as (...args: unknown[]) => unknown)(...args),
  ])
  return {
    ...(Object.fromEntries(bound) as CacheVerbs),
    ...core.reporter.events,
    prefetch: (urls, options) => (requestPersistence(options), verbs().prefetch(urls, options)),
    put: (url, response, options) => (requestPersistence(options), verbs().put(url, response, options)),
    async fetch(input, init) {
      const request = input instanceof Request && !init ? input : new Request(input, init)
      request.signal.throwIfAborted()
      const { response } = await respond(core, request, occasion)
      return response.url ? response : withUrl(response, request.url.split('#')[0]!)
    },
  }
}

/** A constructed response has no `url`, and clients read it. */
function withUrl(response: Response, url: string): Response {
  const clone = (): Response => withUrl(Response.prototype.clone.call(response), url)
  return Object.defineProperties(response, { url: { value: url }, clone: { value: clone } })
}

/** Whether the worker in front of us is a Carafe shows in its responses, so no request waits to find out. */
function watchWorker(): NonNullable<Core['host']['relay']> {
  const container = (navigator as Partial<Navigator>).serviceWorker
  let verdict: { worker: unknown; isCarafe: boolean } | undefined
  return {
    isLikely: () =>
      verdict?.worker === container?.controller && verdict ? verdict.isCarafe : !!container?.controller,
    learn: (isCarafe) => void (verdict = { worker: container?.controller, isCarafe }),
  }
}

function followLifecycle({ store, connectivity }: Core): void {
  addEventListener('online', () => void connectivity.resume(occasion))
  if (typeof document === 'undefined') return
  addEventListener('pagehide', () => store.sleep())
  window.addEventListener('pageshow', ({ persisted }) => persisted && store.wake())
  document.addEventListener('freeze', () => store.sleep())
  document.addEventListener('resume', () => store.wake())
}
