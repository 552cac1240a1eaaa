import type { Reporter } from '../api/reporter.js'
import { once } from '../cache/once.js'
import { setRecent } from '../cache/recent.js'
import { withoutFragment } from '../http/url.js'
import type { Settings } from '../options/settings.js'
import type { Rules } from '../options/types.js'
import { NetworkFailure } from '../origin/failures.js'
import { cancelUnusedPreload, type RequestEvent } from '../request/cache-request.js'
import { Describer } from '../request/describe.js'
import { type Interception, type Triage, triage } from '../request/triage.js'
import { actionOf, type SessionAction } from '../session/addresses.js'
import { Guesses } from '../session/guesses.js'
import { Session } from '../session/session.js'
import type { SessionHeaderParts, SessionHeaders } from '../session/session-headers.js'
import type { Store } from '../store/store.js'
import { Distrusts } from './distrusts.js'
import { forward } from './forward.js'
import type { createNetwork, Network } from './network.js'
import { noteRequest } from './note-request.js'
import type { Parts, Platform } from './parts.js'
import { Pauses } from './pauses.js'
import { Plugins } from './plugins.js'
import { count, report } from './record.js'
import type { Answer } from './serve.js'
import { runSteps, type StepParts } from './steps.js'

export interface Host extends Platform {
  /** Is called when a request first needs the origin. */
  createNetwork: typeof createNetwork
  /** Whether the browser checks `integrity` after us. */
  isIntegrityChecked: boolean
  /** Whether a Carafe worker behind this cache has counted and reported the answer. */
  isRecordedElsewhere?(answer: Answer): boolean
  /** Is called where a rule names session headers. */
  startSessionHeaders(parts: Omit<SessionHeaderParts, 'tabs'>): SessionHeaders | undefined
}

/** What the browser tells of a navigation that is left to it. */
export interface NavigationEnds {
  /** Settles once the navigation has been answered, even if the answer is a redirect. */
  answered: Promise<unknown>
  /** Settles once the navigation's page exists, or once it is clear that there will be no page. */
  committed: Promise<unknown>
}

type Routed = Triage & { rules: Rules; sessionAction?: SessionAction | undefined }

const MAX_PAGES = 100

/** The part of a cache's pipeline that every request uses. The rest is built when a request first needs the origin. */
export interface Front extends StepParts {
  guesses: Guesses
  /** What to do with a request. It is synchronous, as a fetch event demands. */
  route(raw: Request, interception?: Interception): Routed
  /** Does the bookkeeping for a request that is left to the browser, such as invalidating after a write. */
  leave(raw: Request, routed: Routed, event: RequestEvent, ends?: NavigationEnds): void
  /** Answers any request. It fails only where the network would have: an exception of ours costs just the caching. */
  respond(raw: Request, event: RequestEvent, routed?: Routed): Promise<Answer>
}

/** The whole pipeline, including its network steps, for the verbs and plugins that send requests of their own. */
export type Pipeline = Front & Pick<Network, 'fetches' | 'refresher' | 'reconnector'>

export function withNetwork<T extends Front>(front: T): T & Pipeline {
  const { fetches, refresher, reconnector } = front.network()
  return { ...front, fetches, refresher, reconnector }
}

export function createFront(settings: Settings, store: Store, reporter: Reporter, host: Host): Front {
  const { reader, writer, log, clock, values, ready, hasDisk } = store
  const { exception, storageFault } = reporter
  const { isIntegrityChecked } = host
  const session = new Session(store, reporter)
  const distrusts = new Distrusts(store, session)
  const pauses = new Pauses(values)
  const plugins = new Plugins()
  const guesses = new Guesses(values)
  const onNewValue = (): void => void plugins.noteUser(false).catch(storageFault)
  const sessionHeaders = settings.hasRule('sessionHeaders')
    ? host.startSessionHeaders({ session, settings, onNewValue })
    : undefined
  const describer = new Describer(settings, store, session, sessionHeaders)
  const pageSources: Parts['pageSources'] = new Map()
  const given = { ...host, settings, reporter, reader, writer, log, clock, ready, hasDisk }
  const base = {
    ...given,
    session,
    sessionHeaders,
    guesses,
    distrusts,
    pauses,
    plugins,
    describer,
    pageSources,
  }
  const parts = { ...base, network: once(() => host.createNetwork(base, values)) }

  function route(raw: Request, interception?: Interception): Routed {
    try {
      const routing = settings.route(raw)
      const named = actionOf(raw, routing)
      // A sign-in's password must never be stored, and a late sign-out would end the next user's session.
      const rules = named ? { ...routing.rules, queue: false } : routing.rules
      const isInDoubt = rules.bypass || !routing.isCovered || raw.keepalive || named
      const isPrecached =
        !!isInDoubt && raw.method === 'GET' && plugins.covers(raw.url, raw.mode === 'navigate')
      const isInMemory = raw.keepalive && reader.peek(withoutFragment(raw.url)).length > 0
      const isActive = !store.isDestroyed
      const sessionAction = isActive && (!isPrecached || rules.session) ? named : undefined
      const context = { isActive, interception, isIntegrityChecked, hasNamedUser: session.hasNamedUser }
      const circumstances = {
        ...context,
        ...routing,
        rules,
        isPrecached,
        isInMemory,
        isSignOut: sessionAction === 'sign-out',
      }
      return { ...triage(raw, circumstances), rules, sessionAction }
    } catch (error) {
      exception(error)
      const action = interception && !interception.mayBePreloaded ? 'leave' : 'forward'
      return { action, reason: interception ? 'bypass' : 'error', rules: {} }
    }
  }

  function leave(raw: Request, routed: Routed, event: RequestEvent, ends?: NavigationEnds): void {
    const incoming = { raw, rules: routed.rules, event }
    noteRequest(parts, incoming, routed.sessionAction, ends?.answered)
    if (routed.action !== 'leave-write') return
    if (!raw.keepalive) session.noteWrite()
    event.waitUntil(
      parts.network().noteUnseenWrite(incoming, routed.reason, ends?.committed).catch(exception),
    )
  }

  async function respond(raw: Request, event: RequestEvent, routed = route(raw)): Promise<Answer> {
    const startedAt = performance.now()
    const incoming = { raw, rules: routed.rules, event }
    let end: ((value?: unknown) => void) | undefined
    noteRequest(
      parts,
      incoming,
      routed.sessionAction,
      routed.sessionAction && new Promise((resolve) => (end = resolve)),
    )
    try {
      const answer = await runSteps(parts, incoming, routed).catch((error: unknown) => {
        if (error instanceof NetworkFailure) throw error
        exception(error)
        return forward(parts, incoming, 'error')
      })
      if (event.resultingClientId) {
        const isFromNetwork = answer.outcome === 'network' || answer.outcome === 'revalidated'
        const source = isFromNetwork ? 'network' : answer.isStandIn ? 'stand-in' : 'cache'
        setRecent(pageSources, event.resultingClientId, source, MAX_PAGES)
      }
      if (!host.isRecordedElsewhere?.(answer)) {
        if (!store.isDestroyed) count(writer, answer, event)
        report(reporter, raw, startedAt, answer)
      }
      return answer
    } catch (error) {
      report(reporter, raw, startedAt)
      throw error instanceof NetworkFailure ? error.cause : error
    } finally {
      end?.()
      cancelUnusedPreload(event)
      if (raw.mode === 'navigate' && raw.method === 'GET') distrusts.hasRedirectedForm = false
    }
  }

  return { ...parts, route, leave, respond }
}
