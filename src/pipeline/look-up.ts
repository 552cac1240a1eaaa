import { isWrongType } from '../http/media-type.js'
import { canonicalUrl } from '../http/no-vary-search.js'
import { offsetOf, requestedSpan } from '../http/range.js'
import { readerOf } from '../http/syntax.js'
import type { Reason } from '../http/types.js'
import { isHint, isPreferredLanguage, namesBrowser, varyingValue } from '../http/vary.js'
import type { CacheRequest } from '../request/cache-request.js'
import { digestSecret } from '../request/digest.js'
import { PLAIN_CORS } from '../request/keys.js'
import { headersSetByPage, isBrowsersLanguage } from '../request/page-headers.js'
import { type Entry, newId } from '../store/entry.js'
import type { ReadTimeout } from '../store/read-timeouts.js'
import type { Tier } from '../store/reader.js'
import { isMarker, isMarkerFor } from './marker.js'
import type { Uses } from './parts.js'
import { withTodaysTerms } from './unseen-terms.js'

export interface Copy {
  entry: Entry
  tier: Tier
}

export interface Lookup {
  copy?: Copy
  /** Why there is no copy. */
  miss: Reason
  /** How many variants this requester has under the key. */
  variants: number
  /** With no copy: the marker, if any, which says that the response was left to the browser's own cache. */
  marker?: Entry | undefined
  /** With no copy: whether we hold entries for other requesters, which the browser's cache may not tell apart. */
  hasOthers?: boolean
  /** With no copy: a public entry that was fetched with another credential. It may answer only after a 304. */
  publicCopy?: Entry | undefined
}

/** The values of these headers are safe to store as they are. Other headers in `Vary` might hold a credential. */
const PUBLIC_HEADERS = /^(accept|accept-language|sec-fetch-.*)$/

export function storedValue(request: CacheRequest, name: string): string | null | Promise<string> {
  if (request.ownersHeaders.includes(name)) return 'session'
  if (namesBrowser(name)) return request.headers.get(name) ?? navigator.userAgent
  const value = varyingValue(request, name)
  // A request of our own comes from no page.
  if (name === 'referer' && value === 'about:client') return null
  if (name === 'accept-language' && isBrowsersLanguage(value)) return `browser ${navigator.languages.join()}`
  return value === null || PUBLIC_HEADERS.test(name) || isHint(name) ? value : digestSecret(value)
}

function belongsTo(request: CacheRequest, entry: Entry): boolean {
  return entry.audience === request.audience && (entry.owner === null || entry.owner === request.owner)
}

/**
 * Once the network has failed, another origin's public file may answer a request of a different audience, as long as
 * the page set no header but `Accept`. Any other header could be a credential.
 */
function standsIn(
  { takesAnyHints, isSameOrigin, raw }: CacheRequest,
  { policy, owner, audience, native }: Entry,
): boolean {
  if (!takesAnyHints || isSameOrigin || !policy.public || owner !== null || native || audience !== PLAIN_CORS)
    return false
  return headersSetByPage(raw).every(([name]) => name === 'accept')
}

/** Whether the request could have been given this response by the network. */
export async function matches(request: CacheRequest, entry: Entry): Promise<boolean> {
  const headers = readerOf(entry.headers)
  const isLent = !belongsTo(request, entry)
  if ((isLent && !standsIn(request, entry)) || isWrongType(request.destination, headers.get('content-type')))
    return false
  // The entry may have been found through another response's No-Vary-Search, so its own rule must match too.
  if (entry.searchRule && canonicalUrl(request.key, entry.searchRule) !== entry.key) return false
  if (entry.native === 'opaque' && request.mode !== 'no-cors') return false
  if (entry.native === 'redirected' && request.raw.redirect !== 'follow') return false
  // RFC 9111 §4.1
  for (const [name, value] of entry.vary) {
    const isAnyFormat =
      /^(accept|origin|sec-fetch-.*)$/.test(name) &&
      (isLent || (entry.pinned && request.kind === 'subresource'))
    const isNearEnough =
      isAnyFormat || isHint(name) || namesBrowser(name) || (name === 'referer' && value === null)
    if ((request.takesAnyHints && isNearEnough) || value === (await storedValue(request, name))) continue
    const wanted = name === 'accept-language' ? request.headers.get(name) : null
    if (!isPreferredLanguage(wanted, headers.get('content-language'))) return false
  }
  return true
}

/** RFC 9111 §3.3: a part answers only a range that lies wholly within it. */
function holdsEnough(request: CacheRequest, entry: Entry): boolean {
  if (entry.native === 'opaque' || entry.native === 'redirected') return !request.headers.has('range')
  if (!entry.spans) return true
  const span = requestedSpan(request.headers, entry, entry.length)
  return span === 'none' || (span !== 'whole' && offsetOf(entry.spans, span) !== undefined)
}

async function choose(request: CacheRequest, entries: Entry[]): Promise<Entry | undefined> {
  let best: Entry | undefined
  for (const entry of entries) {
    // An entry that is past `keepMs` is skipped. The next write to the disk deletes it.
    if (entry.deleteAt !== undefined && entry.deleteAt <= Date.now()) continue
    if (request.needsPin && !entry.pinned) continue
    // RFC 9111 §4: of several, the most recent.
    if ((!best || entry.receivedAt > best.receivedAt) && (await matches(request, entry))) best = entry
  }
  return best
}

/** RFC 9111 §3.5: `public` lets a response to one credential be reused for another. We ask the origin all the same. */
async function publicCopyFor(request: CacheRequest, entries: Entry[]): Promise<Entry | undefined> {
  const { audience, owner, authorized, isSameOrigin, headers } = request
  const isSuited = ({ policy, body, spans, ...entry }: Entry): boolean =>
    policy.public &&
    !policy.variesByCookie &&
    !!body &&
    !spans &&
    !entry.pieceBytes &&
    (authorized || entry.authorized)
  if (!isSameOrigin || headers.has('range') || request.cache === 'reload') return undefined
  // The copy gets its own id and body id, so that it is stored beside the original entry and doesn't replace it.
  const asOurs = (entry: Entry): Entry => ({
    ...entry,
    audience,
    owner,
    id: `${entry.key}\n-`,
    bodyId: newId(),
    pinned: false,
  })
  return choose(request, entries.filter(isSuited).map(asOurs))
}

export type LookUpParts = Uses<'reader' | 'log' | 'session'>

/** Finds the copy for a request in memory, else on disk, from where it is promoted. */
export async function lookUp(
  { reader, log, session }: LookUpParts,
  request: CacheRequest,
  timeout?: ReadTimeout,
): Promise<Lookup> {
  let entries = reader.peek(request.key)
  let entry = await choose(request, entries)
  let tier: Tier = 'memory'
  if (!entry) {
    const mark = log.mark()
    entries = await reader.read(request.key, timeout)
    entry = await choose(request, entries)
    tier = 'disk'
    entry &&= await reader.promote(entry, mark, timeout)
  }
  entry &&= withTodaysTerms(request, entry, session.changedAt > 0)
  const variants = entries.filter((other) => belongsTo(request, other)).length
  if (!entry) {
    const marker = entries.find((other) => isMarkerFor(request, other))
    const hasOthers = entries.some((other) => !isMarker(other) && !belongsTo(request, other))
    const publicCopy = hasOthers ? await publicCopyFor(request, entries) : undefined
    return { miss: variants ? 'other-variant' : 'not-stored', variants, marker, hasOthers, publicCopy }
  }
  if (!holdsEnough(request, entry)) return { miss: 'missing-range', variants: 0 }
  return { copy: { entry, tier: entry.body ? tier : 'disk' }, miss: 'not-stored', variants: 0 }
}
