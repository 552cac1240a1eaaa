import { hashOf } from '../cache/hash.js'
import { destinationOf } from '../http/media-type.js'
import { lookUp } from '../pipeline/look-up.js'
import { discardBody, updateCache } from '../pipeline/update.js'
import { savesData } from '../request/page-headers.js'
import { actionOf } from '../session/addresses.js'
import type { Value } from '../store/values.js'
import type { VerbParts } from './fetch-to-save.js'

/** A copy that is younger than this is not fetched again. */
const RENEW_AFTER_MS = 600_000
const TIMEOUT_MS = 60_000
const MAX_UNSAVABLE = 200
/** A link that works only once. */
const ONE_TIME = /[?&][^=&]*(token|code|key|secret|sig|otp|nonce|ticket)[^=&]*=/i

type VisitedParts = VerbParts & { unsavable: Value<number[]> }

/** Stores the HTML of a page that a router has shown without loading it, so that it can be reloaded offline. */
export async function saveVisited(parts: VisitedParts, url: string): Promise<void> {
  const { writer, clock, settings, describer, plugins, unsavable } = parts
  if (!settings.isSameOrigin(url) || plugins.covers(url, true) || ONE_TIME.test(url)) return
  const request = await describer.describeOwn(url, 'document', parts.event, {
    headers: { accept: 'text/html' },
  })
  if (typeof request === 'string' || !request.rules.saveVisited) return
  // Asking for a sign-in's page again could renew its token, or use up its link.
  if (
    actionOf(request.raw, { rules: request.rules, isCovered: true }) === 'sign-out' ||
    request.rules.session
  )
    return
  if (savesData(request.headers) || unsavable.get().includes(hashOf(url))) return
  const lookup = await lookUp(parts, request, 'last-resort')
  const stored = lookup.copy?.entry
  if (stored && Date.now() - stored.receivedAt < RENEW_AFTER_MS) return

  // With no partition nothing says whose the page would be, so it is the one that anybody would get.
  const isAnonymous = !request.owner
  const requestedAt = clock.now()
  const response = await fetch(request.raw, {
    credentials: isAnonymous ? 'omit' : 'same-origin',
    cache: 'no-store',
    redirect: 'manual',
    signal: AbortSignal.timeout(TIMEOUT_MS),
  }).catch(() => undefined)
  // It is tried again at the next visit.
  if (!response || response.status >= 500) return
  const isPage = response.status === 200 && destinationOf(response.headers.get('content-type')) === 'document'
  const fetched = { response, requestedAt, receivedAt: clock.now() }
  const update = isPage
    ? await updateCache(
        parts,
        { ...request, isBackground: false, isImpersonal: isAnonymous },
        fetched,
        lookup,
        { keepsCopy: true },
      )
    : undefined
  if (update) discardBody(update)
  else await response.body?.cancel()
  const entry = (await update?.saved)?.entry
  // It must never answer a user who is signed in, unless the network fails.
  if (entry && isAnonymous) await writer.discard(entry, 'invalidate')
  if (!update?.draft) await unsavable.set([...unsavable.get().slice(-MAX_UNSAVABLE), hashOf(url)])
}
