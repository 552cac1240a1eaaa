import { within } from '../cache/wait.js'
import { invalidatedUrls, parseGroups } from '../http/invalidation.js'
import { answersGet } from '../http/policy.js'
import type { Reason } from '../http/types.js'
import { originOf, withoutFragment } from '../http/url.js'
import { asNetworkFailure } from '../origin/failures.js'
import { withReferrer } from '../origin/referrer.js'
import type { Fetched } from '../origin/send.js'
import type { Incoming } from '../request/cache-request.js'
import { selectDeclared, selectUrl } from '../request/selection.js'
import type { Change, Selection } from '../store/changes.js'
import { standInHead } from '../store/entry.js'
import { withCacheStatus } from './forward.js'
import { followNamedUser, type NamingParts } from './named-user.js'
import type { Uses } from './parts.js'
import type { Reconnector } from './reconnect.js'
import type { Answer } from './serve.js'
import { updateCache, type UpdateParts } from './update.js'

/**
 * An invalidation holds in this context at once. The page waits at most this long for the invalidation to reach the
 * disk and the other contexts.
 */
const INVALIDATION_TIMEOUT_MS = 500

export interface WriteParts extends UpdateParts, NamingParts, Uses<'fetch' | 'describer'> {
  reconnector: Reconnector
}

/**
 * RFC 9111 §4.4: sends a write as it came, and invalidates before the page sees the result. `notStored` says why a
 * request that its route calls a read has come this way.
 */
export async function sendWrite(parts: WriteParts, incoming: Incoming, notStored?: Reason): Promise<Answer> {
  const { raw, event } = incoming
  const { log, settings, session, distrusts, fetch, delivery, reporter, plugins } = parts
  const url = withoutFragment(raw.url)
  const [requestedAt, mark, { owner, changedAt }] = [Date.now(), log.mark(), session]
  const { signal } = event
  if (!event.isReplay) session.noteWrite()
  event.onSend?.()
  const response = await fetch(raw, signal && withReferrer(raw, { signal })).catch(asNetworkFailure)
  const answer: Answer = { response, outcome: 'network', reason: 'method', notStored }
  try {
    const { status, headers, redirected } = response
    if (settings.isSameOrigin(response.url) && !redirected) session.noteDate(headers)
    const standsForUrl = raw.method === 'POST' && !redirected && answersGet(url, status, headers)
    const isStorable = standsForUrl && !log.overtook(mark, standInHead(url, owner), 'purges')

    const invalidating = invalidate(parts, incoming, response)
    event.waitUntil(invalidating)
    if (response.type === 'opaqueredirect' && raw.mode === 'navigate') distrusts.hasRedirectedForm = true
    const fetched = { response, requestedAt, receivedAt: Date.now() }
    parts.reconnector.noteResponse({ url, event }, fetched)
    await Promise.all([
      within(INVALIDATION_TIMEOUT_MS, invalidating),
      followNamedUser(parts, incoming, fetched),
    ])

    const isSameUser = session.changedAt === changedAt && session.owner === owner
    const stored = isStorable && isSameUser && (await store(parts, incoming, fetched))
    answer.response =
      stored || withCacheStatus(delivery, response, { forwarded: 'method', detail: notStored })
    plugins.noteResponse(incoming, status)
  } catch (error) {
    // The write has happened, and must not be sent again.
    reporter.exception(error)
  }
  return answer
}

/** Stores a POST's response for the GETs of its URL. Gives the page's response, if it is being stored. */
async function store(parts: WriteParts, incoming: Incoming, fetched: Fetched): Promise<Response | undefined> {
  const { url, headers, credentials, signal } = incoming.raw
  const get = await parts.describer.describe({ ...incoming, raw: new Request(url, { headers, credentials }) })
  if (typeof get === 'string') return undefined
  const { response, download, saved, draft } = await updateCache(parts, get, fetched, { variants: 0 })
  get.event.waitUntil(saved.then(({ written }) => written))
  const body = download?.open(signal)
  void download?.run()
  if (!body) return draft && response
  return withCacheStatus(parts.delivery, response, { forwarded: 'method', stored: true }, body)
}

async function invalidate(parts: WriteParts, { raw, rules }: Incoming, response: Response): Promise<void> {
  const { writer, distrusts, settings, reporter } = parts
  const [url, method] = [withoutFragment(raw.url), raw.method]
  const { status, headers, redirected } = response
  const root = `${originOf(url)}/`
  const isOwnOrigin = !redirected || response.url.startsWith(root)
  // RFC 9875 §3
  const groups = isOwnOrigin ? parseGroups(headers.get('cache-group-invalidation')) : []
  const selections = groups.map((group): Selection => ({ by: 'group', group, within: root }))
  // A hidden status is 0, and is taken for success. So is a redirect, wherever it ended.
  if (status < 400 || redirected) {
    const urls = redirected
      ? [url, ...(isOwnOrigin ? [withoutFragment(response.url)] : [])]
      : invalidatedUrls(url, headers)
    const named = await Promise.all(urls.map((target) => selectUrl(settings, target)))
    selections.push(...named, ...(await selectDeclared(settings, rules)))
  }
  if (!selections.length) return
  const isOwnUrl = (selection: Selection): boolean => selection.by === 'url' && selection.url === url
  // What is deleted must not come back offline. After a redirect, which may be to a sign-in page, we can't know.
  const isGone = method === 'DELETE' && (status === 200 || status === 204) && !redirected
  const changes = selections.map((selection): Change => ({
    action: isGone && isOwnUrl(selection) ? 'delete' : 'invalidate',
    isByWrite: true,
    selection,
  }))
  // The browser's cache drops a write's own URL by itself.
  const changing = selections.every(isOwnUrl) ? writer.change(changes) : distrusts.purge(changes)
  await changing.catch(reporter.storageFault)
}
