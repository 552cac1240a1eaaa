import { TaskQueue } from '../cache/task-queue.js'
import type { Core } from '../fetch/core.js'
import { asDestination, describeOwn, type Occasion } from '../fetch/exchange.js'
import { discard } from '../fetch/flights.js'
import { lookUp } from '../fetch/lookup.js'
import { fetchToKeep } from '../fetch/prefetch.js'
import { receive } from '../fetch/receive.js'
import { absolute } from '../fetch/selection.js'
import { NetworkFailure } from '../fetch/send.js'
import { destinationOf, kindOf } from '../http/media-type.js'
import { withoutQuery } from '../http/no-vary-search.js'

const PARALLEL = 6
/** Asking for these again can have no side effect. An image might be a counter. */
const STATIC: [RegExp, string][] = [
  [/\.m?js$/, 'script'],
  [/\.css$/, 'style'],
  [/\.(woff2?|ttf|otf)$/, 'font'],
]

/** Stores a page and its subresources that loaded before the worker was there, from the browser's own cache. */
export async function warm(
  core: Core,
  page: string | null,
  resources: string[],
  occasion: Occasion,
): Promise<void> {
  const queue = new TaskQueue(PARALLEL)
  const own = (url: string): boolean => core.settings.isSameOrigin(url)
  const jobs = [...new Set([...(page === null ? [] : [page]), ...resources])].map((reference) =>
    queue.run(async () => {
      const url = absolute(reference, core.settings.base)
      try {
        if (own(url) && !core.host.precache?.covers(url, reference === page))
          await warmOne(core, url, reference === page, occasion)
      } catch (error) {
        // What the network can't give now is stored at the next visit.
        if (!(error instanceof NetworkFailure)) core.reporter.exception(error)
      }
    }),
  )
  await Promise.all(jobs)
  await core.store.queue.flush()
}

async function warmOne(core: Core, url: string, isPage: boolean, occasion: Occasion): Promise<void> {
  const guess = isPage ? 'document' : (STATIC.find(([ending]) => ending.test(withoutQuery(url)))?.[1] ?? '')
  const exchange = await describeOwn(core, url, guess, occasion)
  if (typeof exchange === 'string') return
  const lookup = await lookUp(core, exchange, 'last-resort')
  if (lookup.copy) return

  const now = core.time.now()
  const response = (await obeysOnlyIfCached(core)) ? await fromBrowsersCache(core, url) : undefined
  if (!response?.ok) {
    if (guess && !isPage) await fetchToKeep(core, exchange, lookup)
    return
  }
  // The browser's cache ignores who fetched a copy, so data is never taken from it.
  const destination = destinationOf(response.headers.get('content-type'))
  if (kindOf(destination) !== (isPage ? 'page' : 'subresource')) return response.body?.cancel()
  const sent = { response, requestedAt: now, receivedAt: now, mayBeCached: true }
  const arrival = await receive(core, asDestination(exchange, destination), sent, lookup)
  discard(arrival)
  await arrival.kept
}

function fromBrowsersCache(core: Core, url: string): Promise<Response | undefined> {
  // A miss there is a network error.
  return core.host
    .fetch(new Request(url, { cache: 'only-if-cached', mode: 'same-origin' }))
    .catch(() => undefined)
}

let probe: Promise<boolean> | undefined

/** With no cache of its own, as in a private window, WebKit sends such a request to the origin. A harmless URL tells. */
function obeysOnlyIfCached(core: Core): Promise<boolean> {
  return (probe ??= fromBrowsersCache(core, `${withoutQuery(core.settings.base)}?${core.host.newId()}`).then(
    (response) => {
      void response?.body?.cancel()
      return !response
    },
  ))
}
