import { withoutQuery } from '../http/no-vary-search.js'
import { answersOffline, isWithinStaleIfError } from '../http/stale-answers.js'
import type { Reason } from '../http/types.js'
import type { Core } from './core.js'
import { describeOwn, type Exchange } from './exchange.js'
import { type Copy, lookUp } from './lookup.js'
import { type Answer, answerFrom, gatewayTimeout } from './reply.js'
import type { NetworkFailure } from './send.js'

/** The best answer when the network has failed: the copy, a fallback, a 504, or the failure itself. */
export async function answerOffline(
  core: Core,
  exchange: Exchange,
  found: Copy | undefined,
  forwarded: Reason,
  failure: NetworkFailure,
): Promise<Answer> {
  const { store, host } = core
  // A slow disk was not waited for while there was hope of the network.
  await store.ready('last-resort')
  if (exchange.owner === store.unknownOwner) exchange.owner = store.owner
  const copy = found ?? (await lookUp(core, { ...exchange, takesAnyHints: true }, 'last-resort')).copy

  const answer =
    copy &&
    isUsable(core, exchange, copy) &&
    (await answerFrom(core, exchange, copy, 'offline', { forwarded }))
  if (answer) {
    core.connectivity.noteServedOffline(exchange)
    return answer
  }
  const substitute =
    (await precachedFile(core, exchange)) ??
    (await redirectToFolder(core, exchange)) ??
    (await fallback(core, exchange, exchange.rules.fallback)) ??
    (await fallback(core, exchange, exchange.kind === 'page' ? host.precache?.offlinePage : undefined))
  if (substitute) return substitute
  if (!copy || answer === undefined) throw failure
  const reason = 'unusable-offline'
  return { response: gatewayTimeout({ forwarded, detail: reason }), outcome: 'failed', reason }
}

/** A file is the same whatever its query, as in font.woff?v=4. A page is no answer to /?action=list. */
async function precachedFile({ host }: Core, exchange: Exchange): Promise<Answer | undefined> {
  const path = withoutQuery(exchange.url)
  const isFile = /\.(?!html?$)\w+$/.test(path)
  return exchange.kind === 'page' || isFile ? host.precache?.standIn(exchange, path) : undefined
}

function isUsable(core: Core, exchange: Exchange, { entry }: Copy): boolean {
  const ageMs = core.time.ageOf(entry)
  return (
    answersOffline(exchange, entry, exchange.rules.offline) || isWithinStaleIfError(exchange, entry, ageMs)
  )
}

async function usableCopy(core: Core, exchange: Exchange, url: string): Promise<Copy | undefined> {
  const other = await describeOwn(core, url, exchange.destination, exchange)
  if (typeof other === 'string') return undefined
  const { copy } = await lookUp(core, other, 'last-resort')
  return copy && copy.entry.status === 200 && isUsable(core, other, copy) ? copy : undefined
}

/** Redirects are never stored, but the one from /docs to /docs/ is safe to make up. */
async function redirectToFolder(core: Core, exchange: Exchange): Promise<Answer | undefined> {
  if (exchange.mode !== 'navigate') return undefined
  const url = new URL(exchange.url)
  if (url.pathname.endsWith('/')) return undefined
  url.pathname += '/'
  const copy = await usableCopy(core, exchange, url.href)
  return copy && { response: Response.redirect(url), outcome: 'fallback', reason: 'offline' }
}

async function fallback(
  core: Core,
  exchange: Exchange,
  reference: string | undefined,
): Promise<Answer | undefined> {
  if (reference === undefined) return undefined
  const url = new URL(reference, core.settings.base).href
  // The request's range and conditions were about another resource.
  const plain = { ...exchange, headers: new Headers() }
  let answer = await core.host.precache?.standIn(plain, url, 'listed')
  // A fallback that only the options name has no revision, so a copy from a later visit is the newer one.
  const copy = answer ? undefined : await usableCopy(core, exchange, url)
  answer ??= copy && (await answerFrom(core, plain, copy, 'offline', { ttlMs: 0, detail: 'fallback' }))
  answer ??= await core.host.precache?.standIn(plain, url)
  return answer && { response: answer.response, outcome: 'fallback', reason: 'offline' }
}
