import { initialAge } from '../http/age.js'
import { carafeTtl } from '../http/cache-status.js'
import { parseGroups } from '../http/invalidation.js'
import { destinationOf, isEventStream, isWrongType } from '../http/media-type.js'
import { canonicalUrl, parseNoVarySearch } from '../http/no-vary-search.js'
import { isPersonal, judge, type Overrides } from '../http/policy.js'
import { parseContentRange } from '../http/range.js'
import { answersOffline } from '../http/stale-answers.js'
import { cancelBody, readerOf, reasonPhrase } from '../http/syntax.js'
import type { HeaderReader, Reason } from '../http/types.js'
import { fieldsToStore, validatorsOf } from '../http/validation.js'
import { varyingNames } from '../http/vary.js'
import type { CacheControlRule } from '../options/types.js'
import type { Fetched } from '../origin/send.js'
import { type CacheRequest, withDestination } from '../request/cache-request.js'
import { namesIn } from '../session/header-names.js'
import { claimOf } from '../session/partition-header.js'
import { BETWEEN_USERS } from '../session/session.js'
import { type Entry, newId, textBytes } from '../store/entry.js'
import { storedValue } from './look-up.js'
import type { Uses } from './parts.js'
import { withUnseenTerms } from './unseen-terms.js'

const MAX_HEADER_BYTES = 65_536
/** What an opaque response takes of the quota in Chromium, whatever its real size. */
const OPAQUE_BYTES = 7e6

/** A response, with its request and the copy that it would replace. */
export interface Exchange {
  request: CacheRequest
  fetched: Fetched
  stored: Entry | undefined
}

export type DraftParts = Uses<'clock' | 'session' | 'distrusts'>

/**
 * Decides from a response's headers whether it may be stored. Returns the entry to be, still without its body.
 * `ageHeaders` are those that have just come, where `fetched.response` also has stored ones.
 */
export async function draftEntry(
  { clock, session, distrusts }: DraftParts,
  { request: asked, fetched, stored }: Exchange,
  ageHeaders: HeaderReader = fetched.response.headers,
): Promise<Entry | Reason> {
  const { response, requestedAt, receivedAt } = fetched
  const { headers, redirected } = response
  const type = headers.get('content-type')
  const request = asked.save && !asked.destination ? withDestination(asked, destinationOf(type)) : asked
  const { rules, kind } = request
  const isOpaque = response.type === 'opaque'

  // A redirect hides its Location and its no-store from us, and serving it again could replay a login.
  if (response.type === 'opaqueredirect' || (redirected && kind !== 'subresource' && !isOpaque))
    return 'redirect'
  if (isOpaque && (!rules.opaque || request.headers.has('range'))) return 'opaque'
  if (isEventStream(type)) return 'stream'
  if (isWrongType(request.destination, type)) return 'wrong-type'
  const range = response.status === 206 ? parseContentRange(headers.get('content-range')) : undefined
  if (response.status === 206 && (!range || redirected || headers.has('content-encoding'))) return 'bad-range'

  const status = isOpaque || range ? 200 : response.status
  const verdict = judge(status, headers, receivedAt, await overridesFor(request, response, status), kind)
  if (typeof verdict === 'string') return verdict
  const omit = [...verdict.omit, ...namesIn(rules)]
  const native = isOpaque ? 'opaque' : redirected ? 'redirected' : undefined
  const policy = withUnseenTerms(request, headers, native, verdict.policy)

  let fields = fieldsToStore(headers, range ? [...omit, 'content-range', 'content-length'] : omit)
  if (range) fields = [...fields, ['content-length', `${range.length}`]]
  if (textBytes(fields) > MAX_HEADER_BYTES) return 'headers-too-long'

  const varying = varyingNames(headers)
  // If the partition replaces a credential in the entry's identity, only the owner keeps the response from the next
  // user. Such a response is never shared.
  const isCredited = request.ownersHeaders.some((name) => request.headers.has(name) || varying.includes(name))
  const isShared = !isPersonal(policy) && (policy.public || (kind === 'subresource' && !isOpaque))
  const owner = isShared && !isCredited ? null : request.owner
  // The user is changing, so the response is neither stored nor shared with requests that wait for the same URL.
  if (owner === BETWEEN_USERS) return 'overtaken'
  const isClaimable = owner !== null && request.isSameOrigin && request.raw.credentials !== 'omit'
  const claim = isClaimable ? claimOf(headers) : undefined
  if (claim && claim.id !== owner) return 'other-user'
  const named = !!claim && !claim.flaw
  // During a sign-out the request may still have carried the user's cookie, so its response isn't stored as nobody's.
  if (owner === '' && session.wasSigningOut(requestedAt) && !named && !request.authorized && !request.save)
    return 'overtaken'
  const searchRule = request.key.startsWith('http')
    ? parseNoVarySearch(headers.get('no-vary-search'))
    : undefined
  const key = searchRule ? canonicalUrl(request.key, searchRule) : request.key
  const vary: Entry['vary'] = []
  for (const name of varying) vary.push([name, await storedValue(request, name)])
  const { audience } = request

  const entry: Entry = {
    id: `${key}\n${owner === null && !audience && !vary.length ? '' : JSON.stringify([owner, audience, vary])}`,
    key,
    owner,
    audience,
    vary,
    status,
    policy,
    receivedAt,
    url: request.url,
    statusText: range ? 'OK' : reasonPhrase(response.statusText),
    headers: fields,
    initialAgeMs: initialAge(ageHeaders, requestedAt, receivedAt),
    clockEpoch: clock.epoch,
    invalid: false,
    pinned: stored?.pinned ?? false,
    uses: stored?.uses ?? 1,
    authorized: request.authorized,
    integrity: request.integrity,
    groups: parseGroups(headers.get('cache-groups')),
    bodyId: newId(),
    bodyBytes: isOpaque ? OPAQUE_BYTES : 0,
    length: range?.length ?? 0,
    fetchMs: receivedAt - requestedAt,
    ...(range && { spans: [range.span] }),
    ...(searchRule && { searchRule }),
    ...(native && { native }),
    ...(named && { named }),
    ...(rules.region !== undefined && { region: rules.region }),
    ...(rules.keepMs !== undefined && rules.keepMs < Infinity && { deleteAt: receivedAt + rules.keepMs }),
  }
  entry.invalid = distrusts.wasBeingWritten(entry, requestedAt)
  if (fetched.isRelayed) return asNearCopy(entry, headers)
  if (fetched.mayBeCached) {
    // The browser's cache may have handed back what was meant for somebody else.
    const date = readerOf(fields).get('date')
    if (owner !== null && !named && session.isFromBefore(date)) return 'overtaken'
    // The same Date means that the browser's cache gave us the stored response again. The entry keeps its age, whatever
    // the device's clock says, and stays invalid if it was.
    if (stored && date && date === readerOf(stored.headers).get('date') && request.mode === 'navigate') {
      entry.initialAgeMs = Math.max(entry.initialAgeMs, Math.min(clock.ageOf(stored), 2 ** 31 * 1000))
      entry.invalid ||= stored.invalid
    }
  }
  return request.save || isReusable(request, entry) ? entry : 'not-reusable'
}

/** A copy that nothing could ever answer with would only take space and hold somebody's data. */
function isReusable(request: CacheRequest, entry: Entry): boolean {
  const { lifetimeMs, staleWhileRevalidateMs, staleIfErrorMs } = entry.policy
  if (lifetimeMs + staleWhileRevalidateMs + staleIfErrorMs > 0) return true
  if (entry.status >= 300) return false
  const laterRequest = { ...request, cache: 'default', directives: new Map() } as const
  return (
    (request.method === 'GET' && validatorsOf(entry).length > 0) ||
    request.cache === 'force-cache' ||
    answersOffline(laterRequest, entry)
  )
}

/** In front of a Carafe worker, a copy is good for no longer than the worker says. */
function asNearCopy(entry: Entry, headers: Headers): Entry | Reason {
  const ttlMs = carafeTtl(headers.get('cache-status')) ?? 0
  if (!ttlMs || entry.spans || entry.native) return 'not-reusable'
  const lifetimeMs = Math.min(entry.policy.lifetimeMs, entry.initialAgeMs + ttlMs)
  return { ...entry, policy: { ...entry.policy, lifetimeMs, staleWhileRevalidateMs: 0 } }
}

async function overridesFor(request: CacheRequest, response: Response, status: number): Promise<Overrides> {
  const { rules, raw } = request
  const evaluate = async (rule: CacheControlRule | undefined): Promise<string | undefined> => {
    // A lifetime meant for a route's content must not keep an outage or a refusal.
    if (typeof rule !== 'function') return status < 400 || status === 404 || status === 410 ? rule : undefined
    const copy = response.clone()
    try {
      const directives: unknown = (await rule(copy, raw.clone())) ?? undefined
      if (directives === undefined || typeof directives === 'string') return directives
      throw new TypeError('Carafe: a "cacheControl" function must return a string or undefined.')
    } finally {
      // An unread clone would keep the whole body in memory.
      cancelBody(copy)
    }
  }
  return {
    cacheControl: await evaluate(rules.cacheControl),
    defaultCacheControl: await evaluate(rules.defaultCacheControl),
  }
}
