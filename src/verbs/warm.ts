import { TaskQueue } from '../cache/task-queue.js'
import { destinationOf, kindOf } from '../http/media-type.js'
import { absolute, withoutQuery } from '../http/url.js'
import { fromBrowsersCache } from '../origin/browser-cache.js'
import { lookUp } from '../pipeline/look-up.js'
import { asNamedUsers, followNamedUser } from '../pipeline/named-user.js'
import { discardBody, updateCache } from '../pipeline/update.js'
import { withDestination } from '../request/cache-request.js'
import { selectUrl } from '../request/selection.js'
import type { VerbParts } from './fetch-to-save.js'

const PARALLEL = 6

/** What a page loaded without the worker. */
export interface Missed {
  page: string | null
  subresources: string[]
  /** Set after a hard reload, when all of it is newer than our copies: the other URLs that the page has asked for. */
  reloadedData: string[] | undefined
  /** When the page was asked for, unless that was by Back or the page is of a release that doesn't say. */
  requestedAt: number | undefined
}

/** Stores a page and its subresources that loaded past the worker, from the browser's own cache. */
export async function warm(parts: VerbParts, missed: Missed): Promise<void> {
  const { writer, settings, reporter, plugins } = parts
  const { page, subresources, reloadedData } = missed
  const references = [...new Set([...(page === null ? [] : [page]), ...subresources])]
  const urlOf = (reference: string): string => absolute(reference, settings.base)
  if (reloadedData) {
    const selections = await Promise.all(
      [...references, ...reloadedData].map((url) => selectUrl(settings, urlOf(url))),
    )
    await writer
      .change(selections.map((selection) => ({ action: 'invalidate', selection })))
      .catch(reporter.storageFault)
  }
  const queue = new TaskQueue(PARALLEL)
  const job = async (url: string, isPage: boolean): Promise<void> => {
    if (plugins.covers(url, isPage)) return
    if (!settings.isSameOrigin(url)) await warmForeign(parts, url)
    else await warmOne(parts, url, isPage, missed)
  }
  await Promise.all(
    references.map((url) => queue.run(() => job(urlOf(url), url === page)).catch(reporter.exception)),
  )
  await writer.flush()
}

/** A file from an origin that a route names. The browser's cache can't be asked for that alone, so the origin may be too. */
async function warmForeign(parts: VerbParts, url: string): Promise<void> {
  const { settings, describer, clock, writer, fetch, event } = parts
  const raw = new Request(url, { cache: 'force-cache' })
  const { rules, isCovered } = settings.route(raw)
  // Only a font is sure to have been asked for with CORS and without cookies, as we ask.
  if (!isCovered || rules.bypass || !/\.(woff2?|[ot]tf)$/i.test(withoutQuery(url))) return
  const described = await describer.describe({ raw, rules, event })
  if (typeof described === 'string') return
  const request = withDestination(described, 'font')
  const lookup = await lookUp(parts, request, 'last-resort')
  const requestedAt = clock.now()
  // It is stored when a page next asks for it.
  const response = lookup.copy ? undefined : await fetch(raw).catch(() => undefined)
  if (!response?.ok) return
  const update = await updateCache(parts, request, { response, requestedAt, receivedAt: clock.now() }, lookup)
  discardBody(update)
  const { entry } = await update.saved
  // CORS hides how long the browser has had it.
  if (entry) await writer.discard(entry, 'invalidate')
}

async function warmOne(
  parts: VerbParts,
  url: string,
  isPage: boolean,
  { reloadedData, requestedAt }: Missed,
): Promise<void> {
  const { clock, describer } = parts
  const request = await describer.describeOwn(url, isPage ? 'document' : '', parts.event)
  if (typeof request === 'string') return
  const lookup = await lookUp(parts, request, 'last-resort')
  if (lookup.copy && !reloadedData) return

  const now = clock.now()
  const response = await fromBrowsersCache(url)
  // What that didn't keep may have a side effect, and so is stored only when a page next asks for it.
  if (!response?.ok) return
  // The browser's cache ignores who fetched a copy, so data is never taken from it.
  const destination = destinationOf(response.headers.get('content-type'))
  if (kindOf(destination) !== (isPage ? 'page' : 'subresource')) return response.body?.cancel()
  const fetched = { response, requestedAt: now, receivedAt: now, mayBeCached: true }
  if (isPage && requestedAt) await followNamedUser(parts, request, { response, requestedAt }, destination)
  const named = await asNamedUsers(parts, request, response)
  const update = await updateCache(
    parts,
    withDestination(named?.request ?? request, destination),
    fetched,
    named?.lookup ?? lookup,
  )
  discardBody(update)
  await update.saved
}
