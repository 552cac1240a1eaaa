import { hasMalformedExpires, isForBrowsersCache } from '../http/policy.js'
import { isTransient } from '../http/stale-answers.js'
import { cancelBody } from '../http/syntax.js'
import type { Reason } from '../http/types.js'
import { describesCopy, isConditional, updateFields } from '../http/validation.js'
import type { Fetched } from '../origin/send.js'
import type { CacheRequest } from '../request/cache-request.js'
import type { Entry } from '../store/entry.js'
import { fateOf, reasonToSpare } from './fate-of-copy.js'
import type { Lookup } from './look-up.js'
import { markerFor } from './marker.js'
import { dropped, save } from './save.js'
import { type BodyParts, reserveBody, saveBody, type Saving } from './save-body.js'
import { draftEntry, type DraftParts, type Exchange } from './storable.js'

const MAX_VARIANTS = 32

/** What a response does to the cache, as far as its headers tell. */
export interface Update extends Saving {
  response: Response
  /** The copy as a 304 has left it, if the 304 answers our own question. */
  renewed?: Entry
  /** The entry that the response will become once its body has arrived. */
  draft?: Entry
  notStored?: Reason
}

function unstored(response: Response, notStored: Reason): Update {
  return { response, notStored, saved: Promise.resolve(dropped(notStored)) }
}

export type UpdateParts = BodyParts & DraftParts

export interface UpdateOptions {
  /** Whether no page waits for the response. That can change while the body arrives. */
  isBackground?: () => boolean
  /**
   * Whether the response is only offered to the cache. If it can't be stored, the existing copy then stays as it is.
   */
  keepsCopy?: boolean
}

/** Brings the cache up to date with a response. It never throws: the page is to get the response regardless. */
export async function updateCache(
  parts: UpdateParts,
  request: CacheRequest,
  fetched: Fetched,
  lookup: Omit<Lookup, 'miss'>,
  { isBackground = () => request.isBackground, keepsCopy }: UpdateOptions = {},
): Promise<Update> {
  const { response } = fetched
  const { status } = response
  const stored = lookup.copy?.entry
  const exchange = { request, fetched, stored }
  const isOur304 = status === 304 && fetched.isValidation
  try {
    if (fetched.isAnonymous) return unstored(response, 'request')
    if (isOur304) return await renew(parts, exchange, stored!)
    if (request.method === 'HEAD' || status === 304) return await noteBodiless(parts, exchange)
    if (stored && isTransient(status)) parts.distrusts.addOutage(stored)
    // An outage, or an answer to this request's own conditions, says nothing against the copy.
    const isAboutRequest = isTransient(status) || status === 412 || status === 416
    if (stored && stored.status < 500 && isAboutRequest) return unstored(response, 'status')

    const draft =
      (stored && reasonToSpare(stored, response, isBackground())) ??
      (lookup.variants < MAX_VARIANTS ? await draftToKeep(parts, exchange) : 'too-many-variants')
    const notStored = typeof draft === 'string' ? draft : reserveBody(parts, exchange, draft)
    if (keepsCopy && notStored) return unstored(response, notStored)
    // The old copy must not answer again while an error's body is still arriving.
    const isOutdated = !fetched.isRelayed && (notStored || status >= 400)
    const next = isOutdated ? retire(parts, exchange, notStored, isBackground) : request
    if (notStored) {
      leaveMarker(parts, { ...exchange, request: next, stored: lookup.marker }, notStored)
      return unstored(response, notStored)
    }
    const storable = { ...exchange, request: next, draft: draft as Entry, isBackground }
    return { response, draft: storable.draft, ...saveBody(parts, storable) }
  } catch (error) {
    parts.reporter.exception(error)
    return { ...unstored(response, 'error'), ...(isOur304 && { renewed: stored! }) }
  }
}

/**
 * Lets go of a body that its own request no longer wants. A body that is being stored keeps downloading, for the cache
 * and for other requests.
 */
export function discardBody({ response, download }: Update): void {
  if (download) void download.run()
  else cancelBody(response)
}

export async function draftToKeep(parts: UpdateParts, exchange: Exchange): Promise<Entry | Reason> {
  const { request, stored } = exchange
  // The Fetch standard treats a request with the page's own conditional headers as 'no-store'. On a navigation, the
  // browser may have added those headers.
  if (isConditional(request.headers) && request.mode !== 'navigate') return 'request'
  const draft = await draftEntry(parts, exchange)
  const isWantedOffline =
    request.save?.pin || request.save?.holder || stored?.pinned || request.rules.offline === 'all'
  return typeof draft !== 'string' && isForBrowsersCache(draft) && !isWantedOffline ? 'personal' : draft
}

/** Notes that the browser's cache may have a response that we don't keep, and whether it may answer with it. */
function leaveMarker(parts: UpdateParts, exchange: Exchange, notStored: Reason): void {
  const { request, fetched, stored: marker } = exchange
  const { response, requestedAt } = fetched
  const { distrusts, clock } = parts
  const isDistrusted = (): boolean => distrusts.about(request, marker).some((why) => why !== 'after-form')
  const isPersonal = notStored === 'personal'
  const isMisread = notStored === 'not-reusable' && hasMalformedExpires(response.headers)
  const isBeyondUs =
    (response.redirected || notStored === 'too-large') && request.mode !== 'navigate' && !request.owner
  // The browser's cache is trusted with redirected or oversized responses even without a marker, so those get a marker
  // only once there is a reason for distrust.
  const isDue = isPersonal || isMisread ? !marker || isDistrusted() : isBeyondUs && isDistrusted()
  if (!isDue) return
  const entry = markerFor(clock, request, response.headers, isPersonal)
  entry.invalid = isMisread || distrusts.wasBeingWritten(entry, requestedAt)
  request.event.waitUntil(save(parts, request, entry, undefined).written)
}

/**
 * Deletes or invalidates the outdated copy, and returns the request to store the response under. That request has a new
 * mark where needed, so that our own deletion doesn't overtake the response.
 */
function retire(
  { log, writer, reporter }: UpdateParts,
  { request, fetched, stored }: Exchange,
  notStored: Reason | undefined,
  isBackground: () => boolean,
): CacheRequest {
  if (!stored || log.overtook(request.mark, stored, 'newer')) return request
  const fate = fateOf(stored, fetched.response, notStored, isBackground())
  const announce = (): void => {
    if (fate === 'delete' && isBackground()) reporter.emit('entrychange', { url: request.url })
  }
  request.event.waitUntil(writer.discard(stored, fate).then(announce))
  const wasPurged = log.overtook(request.mark, { ...stored, id: '' }, 'purges')
  return wasPurged ? request : { ...request, mark: log.mark() }
}

/** RFC 9111 §4.3.4 */
async function renew(parts: UpdateParts, { request, fetched }: Exchange, stored: Entry): Promise<Update> {
  const { response, isRelayed } = fetched
  const { status, statusText, body, bodyId, bodyBytes, length, fetchMs, spans, native, integrity } = stored
  const { pieceBytes } = stored
  const { cacheControl, defaultCacheControl } = request.rules
  const headers = updateFields(stored.headers, response.headers)
  // Only an app's function reads the body, and giving a response one is a call to another process.
  const isRead = typeof cacheControl === 'function' || typeof defaultCacheControl === 'function'
  const updated = new Response(bodyBytes && isRead ? body : null, { status, statusText, headers })
  const exchange = { request, stored, fetched: { ...fetched, response: updated } }
  const draft = await draftEntry(parts, exchange, response.headers)
  if (typeof draft === 'string') {
    // The copy is only invalidated if this answer still needs its native body. Nor is a user's copy or a pinned one
    // deleted just because of who made this request.
    const stays =
      native || draft === 'other-user' || (stored.pinned && (request.isBackground || draft === 'overtaken'))
    if (!isRelayed) request.event.waitUntil(parts.writer.discard(stored, stays ? 'invalidate' : 'delete'))
    return { ...unstored(response, draft), renewed: { ...stored, headers } }
  }
  const renewed: Entry = { ...draft, bodyId, bodyBytes, length, fetchMs, integrity }
  Object.assign(
    renewed,
    body && { body },
    spans && { spans },
    native && { native },
    pieceBytes && { pieceBytes },
  )
  const saved = save(parts, request, renewed, stored, isRelayed ? 'memory' : 'both')
  return { response, renewed, draft: renewed, saved: Promise.resolve(saved) }
}

/** RFC 9111 §4.3.4 and §4.3.5: a HEAD's response, or a 304 to the page's own condition, can renew or outdate a copy. */
async function noteBodiless(parts: UpdateParts, { request, fetched, stored }: Exchange): Promise<Update> {
  const { status, redirected, headers } = fetched.response
  const update = unstored(fetched.response, request.method === 'HEAD' ? 'method' : 'status')
  if (!stored || fetched.isRelayed || isTransient(status)) return update
  const asGet = { request: { ...request, method: 'GET' }, fetched, stored }
  if ((status === 304 || status === stored.status) && !redirected && describesCopy(headers, stored))
    return { ...update, saved: (await renew(parts, asGet, stored)).saved }
  request.event.waitUntil(parts.writer.discard(stored, 'invalidate'))
  return update
}
