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
 * Tells the session what any request says of the user, whether we answer it or not. `ended` settles once a request to
 * a session address has been answered, where we will know.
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
  // A tab's next page has its sessionStorage, and a web worker has its values from the tab that starts it.
  const isCurrent = tabs?.isCurrent(clientId) || (raw.mode === 'navigate' && !session.partition)
  const since = isCurrent ? session.changedAt : EARLIER
  return Promise.all([
    resultingClientId && tabs?.note(resultingClientId, since),
    // An app with no partition never names one, and the tab that signs out is the one that knows of the change.
    action === 'sign-out' &&
      !session.partition &&
      !resultingClientId &&
      tabs?.note(clientId, session.changedAt),
    // What goes to a session address may be either user's.
    action
      ? rules.session || guesses.note(raw.url, action)
      : sessionHeaders?.noteRequest(raw, rules, event.clientId),
  ])
}
