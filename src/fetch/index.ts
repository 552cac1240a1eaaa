import { withHeadersAfterChange } from '../api/change-partition.js'
import { requestPersistence } from '../api/persistence.js'
import { Reporter } from '../api/reporter.js'
import type { CacheControls } from '../api/types.js'
import { queueVerbsOf } from '../api/write-content.js'
import { callback } from '../cache/checks.js'
import { Downloads } from '../downloads/downloads.js'
import { createDownloadVerbs } from '../downloads/verbs.js'
import { withoutFragment } from '../http/url.js'
import { address, checkCommonOptions } from '../options/checks.js'
import { compileMatch } from '../options/patterns.js'
import { Settings } from '../options/settings.js'
import type { CommonOptions } from '../options/types.js'
import { createFront, withNetwork } from '../pipeline/pipeline.js'
import type { RequestEvent } from '../request/cache-request.js'
import { Store } from '../store/store.js'
import { writing } from '../store/writing.js'
import { createVerbs } from '../verbs/verbs.js'
import { WriteQueue } from '../writes/write-queue.js'
import { pagePlatform } from './platform.js'

export type * from '../api/types.js'
export type { Match } from '../options/patterns.js'
export type { CacheControlRule, Route, Rules } from '../options/types.js'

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
const event: RequestEvent = { waitUntil: () => {} }

/** The cache as a `fetch`, for a page or a web worker. Under a Carafe worker it is a near cache in front of it. */
export function createHttpCache(options: HttpCacheOptions = {}): HttpCache {
  checkCommonOptions(options, { scope: address, fetch: callback })
  if (typeof location === 'undefined') {
    throw new Error(
      'Carafe: createHttpCache runs in a page or a web worker. On a server, use the global fetch.',
    )
  }
  const { scope: given = '/', fetch: network = globalThis.fetch, ...common } = options
  const base = (): string => (typeof document === 'undefined' ? location.href : document.baseURI)
  const scope = new URL(given, base()).href
  const settings = new Settings(common, scope, 'any-origin', compileMatch)
  const reporter = new Reporter(scope)
  const store = new Store({
    ...settings,
    scope,
    isGuest: true,
    loadWriting: () => writing,
    onStoreChange: reporter.storeChange,
    onFault: reporter.storageFault,
  })
  const pipeline = withNetwork(
    createFront(settings, store, reporter, pagePlatform(network, settings.origin, scope)),
  )
  const queue = new WriteQueue({
    ...pipeline,
    store,
    scope,
    onFirstWrite: () => requestPersistence({ pin: true }),
  })
  pipeline.plugins.add(queue)
  const downloads = new Downloads(pipeline, store)
  pipeline.plugins.add(downloads)
  void Promise.all([queue.wake('sign-in'), downloads.resume()])
  addEventListener(
    'online',
    () => void Promise.all([pipeline.reconnector.resume(event), queue.wake('network'), downloads.resume()]),
  )
  followPage(store)

  return {
    ...reporter.events,
    ...withHeadersAfterChange(createVerbs({ ...pipeline, event }, base)),
    ...createDownloadVerbs(downloads, reporter.events, base),
    ...queueVerbsOf(queue.verbs, base),
    async fetch(input, init) {
      const request = input instanceof Request && !init ? input : new Request(input, init)
      request.signal.throwIfAborted()
      const { response } = await pipeline.respond(request, event)
      return response.url ? response : withUrl(response, withoutFragment(request.url))
    },
  }
}

/** A constructed response has no `url`, and clients read it. */
function withUrl(response: Response, url: string): Response {
  const clone = (): Response => withUrl(Response.prototype.clone.call(response), url)
  return Object.defineProperties(response, { url: { value: url }, clone: { value: clone } })
}

function followPage(store: Store): void {
  if (typeof document === 'undefined') return
  addEventListener('pagehide', () => store.sleep())
  window.addEventListener('pageshow', ({ persisted }) => persisted && store.wake())
  document.addEventListener('freeze', () => store.sleep())
  document.addEventListener('resume', () => store.wake())
}
