import type { Incoming } from '../request/cache-request.js'
import type { SessionAction } from '../session/addresses.js'
import type { Guesses } from '../session/guesses.js'
import { EARLIER } from '../session/user-change.js'
import type { Uses } from './parts.js'
import type { Plugins } from './plugins.js'

interface NotingParts extends Uses<'session' | 'sessionHeaders' | 'ready' | 'reporter'> {
  plugins: Plugins
  guesses: Guesses
}

/**
 * Tells the session what a request says about the user, whether or not we answer the request. `ended` is given if we
 * will hear the answer to a sign-in or sign-out request, and settles when that answer arrives.
 */
export function noteRequest(
  parts: NotingParts,
  incoming: Incoming,
  action: SessionAction | undefined,
  ended?: Promise<unknown>,
): void {
  const { session, sessionHeaders, plugins, reporter } = parts
  plugins.noteRequest(incoming)
  if (!action && !sessionHeaders) return
  const noting = [
    action && session.noteSessionRequest(action, ended),
    action === 'sign-out' && session.noteSignOut(ended),
  ]
  incoming.event.waitUntil(
    Promise.all([...noting, noteWhenReady(parts, incoming, action)]).catch(reporter.storageFault),
  )
}

async function noteWhenReady(
  { session, sessionHeaders, guesses, ready }: NotingParts,
  { raw, rules, event }: Incoming,
  action: SessionAction | undefined,
): Promise<unknown> {
  await ready('last-resort')
  const { clientId, resultingClientId } = event
  const tabs = sessionHeaders?.tabs
  // A new client inherits from the tab that made the request: the tab's next page keeps its sessionStorage, and a web
  // worker gets its header values from the tab that starts it.
  const isCurrent = tabs?.isCurrent(clientId) || (raw.mode === 'navigate' && !session.partition)
  const since = isCurrent ? session.changedAt : EARLIER
  return Promise.all([
    resultingClientId && tabs?.note(resultingClientId, since),
    // An app without partitions never calls to name one, so the tab that signs out is marked as current here: it is the
    // tab that knows of the change.
    action === 'sign-out' &&
      !session.partition &&
      !resultingClientId &&
      tabs?.note(clientId, session.changedAt),
    // The headers of a sign-in or sign-out request may be the old user's or the new one's, so they aren't noted.
    action
      ? rules.session || guesses.note(raw.url, action)
      : sessionHeaders?.noteRequest(raw, rules, event.clientId),
  ])
}
