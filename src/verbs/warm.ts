import { TaskQueue } from '../cache/task-queue.js'
import { destinationOf, kindOf } from '../http/media-type.js'
import { absolute, withoutQuery } from '../http/url.js'
import { fromBrowsersCache } from '../origin/browser-cache.js'
import { NetworkFailure } from '../origin/send.js'
import { lookUp } from '../pipeline/look-up.js'
import type { Pipeline } from '../pipeline/pipeline.js'
import { discardBody, updateCache } from '../pipeline/update.js'
import { type RequestEvent, withDestination } from '../request/cache-request.js'
import { selectUrl } from '../request/selection.js'
import { fetchToSave } from './fetch-to-save.js'

const PARALLEL = 6
/** Asking for these again can have no side effect. An image might be a counter. */
const STATIC: [RegExp, string][] = [
  [/\.m?js$/, 'script'],
  [/\.css$/, 'style'],
  [/\.(woff2?|ttf|otf)$/, 'font'],
]

/** What a page loaded without the worker. */
export interface Missed {
  page: string | null
  subresources: string[]
  /** Set after a hard reload, when all of it is newer than our copies: the other URLs that the page has asked for. */
  reloadedData: string[] | undefined
}

/** Stores a page and its subresources that loaded past the worker, from the browser's own cache. */
export async function warm(parts: Pipeline, missed: Missed, event: RequestEvent): Promise<void> {
  const { writer, settings, reporter, plugins } = parts
  const { page, subresources, reloadedData } = missed
  const references = [...new Set([...(page === null ? [] : [page]), ...subresources])]
  if (reloadedData) await outdate(parts, [...references, ...reloadedData])
  const queue = new TaskQueue(PARALLEL)
  const jobs = references.map((reference) =>
    queue.run(async () => {
      const url = absolute(reference, settings.base)
      try {
        if (settings.isSameOrigin(url) && !plugins.covers(url, reference === page))
          await warmOne(parts, url, reference === page, !!reloadedData, event)
      } catch (error) {
        // What the network can't give now is stored at the next visit.
        if (!(error instanceof NetworkFailure)) reporter.exception(error)
      }
    }),
  )
  await Promise.all(jobs)
  await writer.flush()
}

async function outdate({ writer, settings, reporter }: Pipeline, references: string[]): Promise<void> {
  const selections = await Promise.all(
    references.map((url) => selectUrl(settings, absolute(url, settings.base))),
  )
  await writer
    .change(selections.map((selection) => ({ action: 'invalidate', selection })))
    .catch(reporter.storageFault)
}

async function warmOne(
  parts: Pipeline,
  url: string,
  isPage: boolean,
  isNewer: boolean,
  event: RequestEvent,
): Promise<void> {
  const { clock, describer } = parts
  const guess = isPage ? 'document' : (STATIC.find(([ending]) => ending.test(withoutQuery(url)))?.[1] ?? '')
  const request = await describer.describeOwn(url, guess, event)
  if (typeof request === 'string') return
  const lookup = await lookUp(parts, request, 'last-resort')
  if (lookup.copy && !isNewer) return

  const now = clock.now()
  const response = await fromBrowsersCache(url)
  if (!response?.ok) {
    if (guess && !isPage && !lookup.copy) await fetchToSave(parts, request, lookup)
    return
  }
  // The browser's cache ignores who fetched a copy, so data is never taken from it.
  const destination = destinationOf(response.headers.get('content-type'))
  if (kindOf(destination) !== (isPage ? 'page' : 'subresource')) return response.body?.cancel()
  const fetched = { response, requestedAt: now, receivedAt: now, mayBeCached: true }
  const update = await updateCache(parts, withDestination(request, destination), fetched, lookup)
  discardBody(update)
  await update.saved
}
