import { within } from '../cache/wait.js'
import { destinationOf, kindOf } from '../http/media-type.js'
import { fieldNames } from '../http/syntax.js'
import { withoutQuery } from '../http/url.js'
import type { Fetched } from '../origin/send.js'
import type { CacheRequest, Incoming } from '../request/cache-request.js'
import { actionOf } from '../session/addresses.js'
import { claimOf } from '../session/partition-header.js'
import { hasOnlyDate } from '../session/user-change.js'
import { standInHead } from '../store/entry.js'
import { type Lookup, lookUp, type LookUpParts } from './look-up.js'
import type { Uses } from './parts.js'
import type { Plugins } from './plugins.js'

/**
 * A change of user holds in this context at once. The page waits at most this long for the change to reach the disk and
 * the other contexts.
 */
const CHANGE_TIMEOUT_MS = 500

export interface NamingParts extends Uses<
  'session' | 'sessionHeaders' | 'settings' | 'reporter' | 'seesPages'
> {
  plugins: Plugins
}

/** Acts on a response's `Carafe-Partition`, before the page or the cache gets the response. It never throws. */
export async function followNamedUser(
  parts: NamingParts,
  incoming: Incoming,
  fetched: Pick<Fetched, 'response' | 'requestedAt'>,
  destination: string = incoming.raw.destination,
): Promise<void> {
  const { raw, event } = incoming
  const { session, settings, reporter, seesPages } = parts
  const { headers, url } = fetched.response
  const claim = claimOf(headers)
  // These responses don't say who the user is now. Back shows a page as it was, and a request without cookies is
  // nobody's, whoever is signed in.
  if (!claim || /force-cache|only-if-cached/.test(raw.cache) || raw.credentials === 'omit' || event.isReplay)
    return
  const isHtml = destinationOf(headers.get('content-type')) === 'document'
  const kind = kindOf(destination)
  if (seesPages && kind !== 'page' && !(kind === 'data' && isHtml) && claim.id !== undefined) return
  const isOwnOrigin = settings.isSameOrigin(raw.url) && settings.isSameOrigin(url || raw.url)
  const flaw = isOwnOrigin ? claim.flaw : "it counts only on the site's own origin"
  if (flaw) {
    if (claim.id !== session.partition)
      reporter.problem(`the Carafe-Partition header of ${withoutQuery(url || raw.url)} is ignored: ${flaw}.`)
    return
  }
  const switching = switchTo(parts, incoming, claim.id!, fetched.requestedAt).catch(reporter.storageFault)
  event.waitUntil(switching)
  await within(CHANGE_TIMEOUT_MS, switching)
}

/**
 * Handles a response that names a user who became current after its request began. Returns the request as that user's,
 * with the look-up of their copy.
 */
export async function asNamedUsers(
  parts: LookUpParts & Uses<'describer'>,
  request: CacheRequest,
  { headers }: Response,
): Promise<{ request: CacheRequest; lookup: Lookup } | undefined> {
  const { session, log, describer } = parts
  const claim = request.owner === session.owner ? undefined : claimOf(headers)
  if (claim?.id !== session.owner || claim.flaw || !request.isSameOrigin) return undefined
  // Two users' pages can share a date, so a 304 may have put this user's name on the browser's copy of another's.
  if (hasOnlyDate(headers) && !fieldNames(headers.get('vary')).includes('cookie')) return undefined
  if (log.overtook(request.mark, { ...standInHead(request.url, null), key: request.key }, 'purges'))
    return undefined
  const described = await describer.describe(request)
  if (typeof described === 'string') return undefined
  const { owner, ownersHeaders, audience, mark } = described
  const theirs = { ...request, owner, ownersHeaders, audience, mark }
  return { request: theirs, lookup: await lookUp(parts, theirs) }
}

async function switchTo(
  parts: NamingParts,
  { raw, rules, event }: Incoming,
  id: string,
  requestedAt: number,
): Promise<void> {
  const { session, sessionHeaders, plugins, reporter } = parts
  await session.settled()
  const wasInDoubt = session.isInDoubt
  const naming = session.namedByPage(id, requestedAt, !!actionOf(raw, { rules, isCovered: true }))
  if (!naming) return
  const { resultingClientId } = event
  const noting = resultingClientId && sessionHeaders?.tabs.note(resultingClientId, session.changedAt)
  const [hasChanged] = await Promise.all([naming, noting])
  if (hasChanged || wasInDoubt) event.waitUntil(plugins.noteUser(false).catch(reporter.storageFault))
}
