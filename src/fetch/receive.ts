import { isTransient } from '../http/stale-answers.js'
import type { Reason } from '../http/types.js'
import { describesCopy, updateFields } from '../http/validation.js'
import type { Entry } from '../store/entry.js'
import { admit } from './admit.js'
import { type Arrival, passed } from './arrival.js'
import { capture } from './capture.js'
import type { Core } from './core.js'
import type { Exchange } from './exchange.js'
import { keep } from './keep.js'
import { MAX_VARIANTS } from './limits.js'
import type { Lookup } from './lookup.js'
import type { Sent } from './send.js'

/** The response says that the URL now holds something else, which is not to be kept. */
const SUPERSEDING: Reason[] = [
  'no-store',
  'vary-star',
  'status',
  'redirect',
  'wrong-type',
  'not-reusable',
  'stream',
]

/** Brings the cache up to date with a response. It never throws: the page is to get the response regardless. */
export async function receive(
  core: Core,
  exchange: Exchange,
  sent: Sent,
  lookup: Omit<Lookup, 'miss'>,
): Promise<Arrival> {
  const { response } = sent
  const stored = lookup.copy?.entry
  const isOur304 = response.status === 304 && sent.isValidation
  try {
    if (isOur304) return await renew(core, exchange, sent, stored!)
    if (exchange.method === 'HEAD' || response.status === 304)
      return await noteBodiless(core, exchange, sent, stored)
    // An outage, or an answer to this request's own conditions, says nothing against the copy.
    const isAboutRequest = isTransient(response.status) || response.status === 412 || response.status === 416
    if (stored && stored.status < 500 && isAboutRequest) return passed(response, 'status')

    const draft =
      lookup.variants >= MAX_VARIANTS ? 'too-many-variants' : await admit(core, exchange, sent, stored)
    const arrival =
      typeof draft === 'string' ? passed(response, draft) : capture(core, { exchange, sent, draft, stored })
    // The old copy must not answer again while an error's body is still arriving.
    const isOutdated = arrival.notStored || response.status >= 400
    if (stored && !sent.isRelayed && isOutdated) retire(core, exchange, stored, arrival)
    return arrival
  } catch (error) {
    core.reporter.exception(error)
    return { ...passed(response, 'error'), ...(isOur304 && { renewed: stored! }) }
  }
}

function retire(core: Core, exchange: Exchange, stored: Entry, { notStored, response }: Arrival): void {
  const { store, reporter } = core
  if (store.log.overtook(exchange.mark, stored, 'newer')) return
  // A login screen or a limit of ours is no reason to lose what was saved for offline use.
  const isGone =
    response.status >= 400 ||
    (SUPERSEDING.includes(notStored!) && !(stored.pinned && notStored === 'redirect'))
  const announce = (): void => {
    if (isGone && exchange.isBackground) reporter.emit('entrychange', { url: exchange.url })
  }
  exchange.waitUntil(store.discard(stored, isGone ? 'delete' : 'invalidate').then(announce))
  // Our own deletion is not to count as having overtaken the response that caused it.
  if (!notStored && !store.log.overtook(exchange.mark, { ...stored, id: '' }, 'purges')) {
    exchange.mark = store.log.mark()
  }
}

/** RFC 9111 §4.3.4 */
async function renew(core: Core, exchange: Exchange, sent: Sent, stored: Entry): Promise<Arrival> {
  const { response } = sent
  const { status, statusText, body, bodyId, bodyBytes, length, fetchMs, spans, native, integrity } = stored
  const headers = updateFields(stored.headers, response.headers)
  const updated = new Response(bodyBytes ? body : null, { status, statusText, headers })
  const draft = await admit(core, exchange, { ...sent, response: updated }, stored, response.headers)
  if (typeof draft === 'string') {
    const arrival = { ...passed(response, draft), renewed: { ...stored, headers } }
    // A native body has to outlast this answer, so its entry only stops being trusted.
    if (!sent.isRelayed) exchange.waitUntil(core.store.discard(stored, native ? 'invalidate' : 'delete'))
    return arrival
  }
  const renewed: Entry = { ...draft, bodyId, bodyBytes, length, fetchMs, integrity }
  Object.assign(renewed, body && { body }, spans && { spans }, native && { native })
  const kept = keep(core, exchange, renewed, stored, sent.isRelayed ? 'memory' : 'both')
  return { response, renewed, draft: renewed, kept: Promise.resolve(kept) }
}

/** RFC 9111 §4.3.4 and §4.3.5: a HEAD's response, or a 304 to the page's own condition, can renew or outdate a copy. */
async function noteBodiless(
  core: Core,
  exchange: Exchange,
  sent: Sent,
  stored: Entry | undefined,
): Promise<Arrival> {
  const { response } = sent
  const arrival = passed(response, exchange.method === 'HEAD' ? 'method' : 'status')
  if (!stored || sent.isRelayed || isTransient(response.status)) return arrival
  const isAboutCopy = response.status === 304 || response.status === stored.status
  if (isAboutCopy && !response.redirected && describesCopy(response.headers, stored)) {
    return { ...arrival, kept: (await renew(core, { ...exchange, method: 'GET' }, sent, stored)).kept }
  }
  exchange.waitUntil(core.store.discard(stored, 'invalidate'))
  return arrival
}
