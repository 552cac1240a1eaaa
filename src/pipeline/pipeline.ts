import type { Reporter } from '../api/reporter.js'
import { decide } from '../http/decide.js'
import { isSafe } from '../http/invalidation.js'
import { withoutFragment } from '../http/url.js'
import type { Settings } from '../options/settings.js'
import { pausesAfter } from '../origin/pauses.js'
import { type Fetch, type Fetched, NetworkFailure } from '../origin/send.js'
import { type CacheRequest, cancelUnusedPreload, type RequestEvent } from '../request/cache-request.js'
import { Describer } from '../request/describe.js'
import { isSignOut } from '../request/sign-out.js'
import { type Interception, triage } from '../request/triage.js'
import type { Store } from '../store/store.js'
import { originAsker } from './ask-origin.js'
import type { Delivery } from './delivery.js'
import { fallBacker } from './fall-back.js'
import { forwarder } from './forward.js'
import { lookUp } from './look-up.js'
import { Partitions } from './partitions.js'
import { trustsBrowser } from './passage.js'
import { Plugins } from './plugins.js'
import { Reconnector } from './reconnect.js'
import { count, report } from './record.js'
import { Refresher } from './refresh.js'
import { BodySaver } from './save-body.js'
import { type Answer, serve, type Serve } from './serve.js'
import { type FetchHooks, SharedFetches } from './shared-fetches.js'
import { type Routed, runSteps, type Steps } from './steps.js'
import { UnseenWrites } from './unseen-writes.js'
import { Updater } from './update.js'
import { Writes } from './write.js'

/** What differs between a page and a worker. */
export interface Platform extends Pick<FetchHooks, 'send' | 'hold'> {
  fetch: Fetch
  delivery: Delivery
  /** Whether the browser checks `integrity` after us. */
  isIntegrityChecked: boolean
  /** Whether a Carafe worker behind this cache has counted and reported the answer. */
  isRecordedElsewhere?(answer: Answer): boolean
}

/** One cache's way for requests, and the parts of it that verbs and plugins build on. */
export interface Pipeline {
  describer: Describer
  updater: Updater
  fetches: SharedFetches
  partitions: Partitions
  reconnector: Reconnector
  plugins: Plugins
  serve: Serve
  hold: Platform['hold']
  /** Sends a write, past the plugins, and invalidates for it. */
  sendWrite: Writes['send']
  /** What to do with a request. It is synchronous, as a fetch event demands. */
  route(raw: Request, interception?: Interception): Routed
  /** Does what a request that is left to the browser needs of us. `ended` settles once it has been answered. */
  leave(raw: Request, routed: Routed, event: RequestEvent, ended?: Promise<unknown>): void
  /** Answers any request. It fails only where the network would have: an exception of ours costs just the caching. */
  respond(raw: Request, event: RequestEvent, routed?: Routed): Promise<Answer>
}

/** Builds the steps, each with the parts that it uses. */
export function createPipeline(
  settings: Settings,
  store: Store,
  reporter: Reporter,
  platform: Platform,
): Pipeline {
  const { fetch, send, hold, delivery, isIntegrityChecked } = platform
  const { exception, storageFault } = reporter
  const plugins = new Plugins()
  const describer = new Describer(settings, store)
  const updater = new Updater(store, new BodySaver(store, delivery, reporter), reporter)
  const fetches = new SharedFetches(store, updater, { send, hold, onResponse })
  const refresher = new Refresher(store, fetches, exception)
  const reconnector = new Reconnector(store, describer, refresher, reporter)
  const partitions = new Partitions(store, reporter)
  const unseenWrites = new UnseenWrites(store, settings, reporter)
  const writes = new Writes({ store, settings, describer, updater, partitions, delivery, reporter, fetch })
  const serveCopy: Serve = (request, copy, reason, status) =>
    serve({ store, delivery, fetch }, request, copy, reason, status)
  const onServedOffline = (request: CacheRequest): void => reconnector.noteServedOffline(request)

  function onResponse(request: CacheRequest, fetched: Fetched): void {
    const pauses = pausesAfter(store.value('holds'), request, fetched)
    if (pauses) request.event.waitUntil(store.share('holds', pauses).catch(storageFault))
    if (request.isSameOrigin && !fetched.mayBeCached) partitions.noteDate(fetched.response.headers)
    reconnector.noteResponse(request, fetched)
    plugins.noteResponse(request.raw, fetched.response.status)
  }

  const sendWrite: Writes['send'] = async (raw, ...rest) => {
    const answer = await writes.send(raw, ...rest)
    plugins.noteResponse(raw, answer.response.status)
    return answer
  }

  const steps: Steps = {
    forward: forwarder(fetch, delivery, exception),
    write: (raw, rules, event, notStored) =>
      (notStored ? undefined : plugins.write(raw, rules, event)) ?? sendWrite(raw, rules, event, notStored),
    async describe(raw, rules, event) {
      try {
        const request = await describer.describe(raw, rules, event)
        return typeof request === 'string' ? request : writes.afterForm(request)
      } catch (error) {
        exception(error)
        return 'error'
      }
    },
    askPlugins: (request, next) => plugins.answer(request, next),
    lookUp: (request) => lookUp(store, request),
    decide: (request, stored) => decide(request, stored, stored ? store.ageOf(stored) : 0),
    trustsBrowser: (request, lookup) => trustsBrowser(store, request, lookup),
    serve: serveCopy,
    refresh: (request, stored) => refresher.refresh(request, stored),
    askOrigin: originAsker({ store, fetches, delivery, serve: serveCopy, onServedOffline }),
    fallBack: fallBacker({ store, settings, describer, plugins, serve: serveCopy, onServedOffline }),
  }

  function route(raw: Request, interception?: Interception): Routed {
    const known = { isActive: !store.isDestroyed, interception, isIntegrityChecked }
    try {
      plugins.noteRequest(raw)
      const routing = settings.route(raw)
      const { rules, isCovered } = routing
      const mayBeSignOut = isCovered && rules.bypass !== false && isSignOut(raw)
      const isInDoubt = rules.bypass || !isCovered || raw.keepalive || mayBeSignOut
      const isPrecached =
        isInDoubt && raw.method === 'GET' && plugins.covers(raw.url, raw.mode === 'navigate')
      const isInMemory = raw.keepalive && store.peek(withoutFragment(raw.url)).length > 0
      const circumstances = {
        ...known,
        ...routing,
        isPrecached,
        isInMemory,
        isSignOut: mayBeSignOut && !isPrecached,
      }
      return { ...triage(raw, circumstances), rules, isSignOut: circumstances.isSignOut && known.isActive }
    } catch (error) {
      exception(error)
      const action = interception && !interception.mayBePreloaded ? 'leave' : 'forward'
      return { action, reason: interception ? 'bypass' : 'error', rules: {} }
    }
  }

  function noteSignOut(raw: Request, routed: Routed, event: RequestEvent): void {
    if (routed.isSignOut) event.waitUntil(partitions.noteSignOut(!isSafe(raw.method)).catch(storageFault))
  }

  function leave(raw: Request, routed: Routed, event: RequestEvent, ended?: Promise<unknown>): void {
    noteSignOut(raw, routed, event)
    if (routed.action !== 'leave-write') return
    if (!raw.keepalive) partitions.noteWrite()
    event.waitUntil(unseenWrites.note(raw, routed.rules, routed.reason, ended).catch(exception))
  }

  async function respond(raw: Request, event: RequestEvent, routed = route(raw)): Promise<Answer> {
    const startedAt = performance.now()
    noteSignOut(raw, routed, event)
    try {
      const answer = await runSteps(steps, raw, routed, event).catch((error: unknown) => {
        if (error instanceof NetworkFailure) throw error
        exception(error)
        return steps.forward(raw, event, 'error')
      })
      if (!platform.isRecordedElsewhere?.(answer)) {
        count(store, answer, event)
        report(reporter, raw, startedAt, answer)
      }
      return answer
    } catch (error) {
      report(reporter, raw, startedAt)
      throw error instanceof NetworkFailure ? error.cause : error
    } finally {
      cancelUnusedPreload(event)
    }
  }

  return {
    describer,
    updater,
    fetches,
    partitions,
    reconnector,
    plugins,
    serve: serveCopy,
    hold,
    sendWrite,
    route,
    leave,
    respond,
  }
}
