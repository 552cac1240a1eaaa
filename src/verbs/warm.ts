import type { Reporter } from '../api/reporter.js'
import { TaskQueue } from '../cache/task-queue.js'
import { destinationOf, kindOf } from '../http/media-type.js'
import { absolute, withoutQuery } from '../http/url.js'
import type { Settings } from '../options/settings.js'
import { NetworkFailure } from '../origin/send.js'
import { lookUp } from '../pipeline/look-up.js'
import type { Pipeline } from '../pipeline/pipeline.js'
import { discardBody } from '../pipeline/shared-fetches.js'
import { type RequestEvent, withDestination } from '../request/cache-request.js'
import { newId } from '../store/entry.js'
import type { Store } from '../store/store.js'
import { fetchToSave } from './fetch-to-save.js'

export interface WarmParts extends Pick<Pipeline, 'describer' | 'fetches' | 'updater' | 'plugins'> {
  store: Store
  settings: Settings
  reporter: Reporter
}

const PARALLEL = 6
/** Asking for these again can have no side effect. An image might be a counter. */
const STATIC: [RegExp, string][] = [
  [/\.m?js$/, 'script'],
  [/\.css$/, 'style'],
  [/\.(woff2?|ttf|otf)$/, 'font'],
]

/** Stores a page and its subresources that loaded before the worker was there, from the browser's own cache. */
export async function warm(
  parts: WarmParts,
  page: string | null,
  resources: string[],
  event: RequestEvent,
): Promise<void> {
  const { store, settings, reporter, plugins } = parts
  const queue = new TaskQueue(PARALLEL)
  const jobs = [...new Set([...(page === null ? [] : [page]), ...resources])].map((reference) =>
    queue.run(async () => {
      const url = absolute(reference, settings.base)
      try {
        if (settings.isSameOrigin(url) && !plugins.covers(url, reference === page))
          await warmOne(parts, url, reference === page, event)
      } catch (error) {
        // What the network can't give now is stored at the next visit.
        if (!(error instanceof NetworkFailure)) reporter.exception(error)
      }
    }),
  )
  await Promise.all(jobs)
  await store.flush()
}

async function warmOne(parts: WarmParts, url: string, isPage: boolean, event: RequestEvent): Promise<void> {
  const { store, settings, describer, fetches, updater } = parts
  const guess = isPage ? 'document' : (STATIC.find(([ending]) => ending.test(withoutQuery(url)))?.[1] ?? '')
  const request = await describer.describeOwn(url, guess, event)
  if (typeof request === 'string') return
  const lookup = await lookUp(store, request, 'last-resort')
  if (lookup.copy) return

  const now = store.now()
  const response = (await obeysOnlyIfCached(settings.base)) ? await fromBrowsersCache(url) : undefined
  if (!response?.ok) {
    if (guess && !isPage) await fetchToSave(store, fetches, request, lookup)
    return
  }
  // The browser's cache ignores who fetched a copy, so data is never taken from it.
  const destination = destinationOf(response.headers.get('content-type'))
  if (kindOf(destination) !== (isPage ? 'page' : 'subresource')) return response.body?.cancel()
  const fetched = { response, requestedAt: now, receivedAt: now, mayBeCached: true }
  const update = await updater.update(withDestination(request, destination), fetched, lookup)
  discardBody(update)
  await update.saved
}

function fromBrowsersCache(url: string): Promise<Response | undefined> {
  // A miss there is a network error.
  return fetch(new Request(url, { cache: 'only-if-cached', mode: 'same-origin' })).catch(() => undefined)
}

let probe: Promise<boolean> | undefined

/** With no cache of its own, as in a private window, WebKit sends such a request to the origin. A harmless URL tells. */
function obeysOnlyIfCached(base: string): Promise<boolean> {
  return (probe ??= fromBrowsersCache(`${withoutQuery(base)}?${newId()}`).then((response) => {
    void response?.body?.cancel()
    return !response
  }))
}
