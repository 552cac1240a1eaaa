import type { RouteHandlerCallbackOptions, RouteHandlerObject } from 'workbox-core/types.js'
import { withHeadersAfterChange } from '../api/change-partition.js'
import { Reporter } from '../api/reporter.js'
import type { CacheControls } from '../api/types.js'
import { NO_QUEUE, queueVerbsOf } from '../api/write-content.js'
import { Downloads } from '../downloads/downloads.js'
import { createDownloadVerbs } from '../downloads/verbs.js'
import { LookAhead } from '../look-ahead/look-ahead.js'
import { Manifest } from '../options/manifest.js'
import { Settings } from '../options/settings.js'
import type { CarafeOptions } from '../options/types.js'
import { fromBrowsersCache } from '../origin/browser-cache.js'
import { KeepAlive } from '../origin/keep-alive.js'
import { type Fetch, send } from '../origin/send.js'
import { createPipeline } from '../pipeline/pipeline.js'
import { Precache } from '../precache/precache.js'
import type { Maintenance } from '../precache/maintenance.js'
import { Store } from '../store/store.js'
import { createVerbs } from '../verbs/verbs.js'
import { Csp } from './csp.js'
import { formToHold, workerDelivery } from './delivery.js'
import { interceptFetches } from './interception.js'
import { Lifecycle } from './lifecycle.js'
import { onMessage } from './messages.js'
import type { startQueue } from './queue.js'
import { requestEventOf } from './request-event.js'
import { addStaticRoutes, hasStaticRoutes, racedLinks } from './static-routes.js'
import type { startSessionHeaders } from './tabs.js'

declare const self: ServiceWorkerGlobalScope

export interface Carafe extends CacheControls, RouteHandlerObject {
  /** Makes Carafe the whole worker: it answers fetches, takes over open pages and manages its own updates. */
  listen(): Carafe
  /** Answers one request, whatever it is. With this, the object is a handler for a Workbox or Serwist route. */
  handle: (
    options: Pick<RouteHandlerCallbackOptions, 'request'> &
      Partial<Pick<RouteHandlerCallbackOptions, 'event'>>,
  ) => Promise<Response>
}

/** What a worker that the tools write leaves out, unless its options use it. */
export interface Features {
  Maintenance: typeof Maintenance | undefined
  startQueue: typeof startQueue | undefined
  startSessionHeaders: typeof startSessionHeaders | undefined
}

/** A long list of files, which the tools write in front of the worker. */
export const fileList = (): string | undefined => (self as { CARAFE_FILES?: string }).CARAFE_FILES

/** Puts a worker's parts together, for options that have been checked. */
export function assemble(
  options: CarafeOptions,
  features: Features,
  scope = self.registration.scope,
): Carafe {
  const { precache: _, activate = 'when-ready', disabled = false, ...common } = options
  const base = self.location.href
  const manifest = disabled ? new Manifest({}, base) : new Manifest(options, base, fileList())
  const settings = new Settings(common, base, 'own-origin')
  const reporter = new Reporter(scope)
  const store = new Store({ ...settings, scope, isGuest: false, formToHold, onFault: reporter.storageFault })
  if (disabled) store.disable()

  const keepAlive = new KeepAlive(() => reporter.announce('working'))
  const { hold } = keepAlive
  const delivery = workerDelivery(keepAlive)
  const csp = new Csp(store, reporter)
  const heldFetch: Fetch = (request, init) => hold(csp.fetch(request, init))
  const pipeline = createPipeline(settings, store, reporter, {
    fetch: heldFetch,
    send: (request, options) => send(heldFetch, request, { ...options, peek: fromBrowsersCache }),
    hold,
    delivery,
    isIntegrityChecked: true,
    seesPages: true,
    startSessionHeaders: (parts) =>
      features.startSessionHeaders?.(parts, store.values, reporter.storageFault),
  })
  const core = { ...pipeline, store }
  const lookAhead = new LookAhead(pipeline, store)
  const precache = new Precache({ ...core, manifest }, features.Maintenance)
  pipeline.plugins.add(lookAhead)
  pipeline.plugins.add(precache)
  const downloads = new Downloads(pipeline, store)
  pipeline.plugins.add(downloads)

  const queue = features.startQueue?.({ ...core, scope })
  if (queue) pipeline.plugins.add(queue)
  const queueVerbs = queue?.verbs ?? NO_QUEUE

  const unsavable = store.values.declare<number[]>('unsavable', [])
  const parts = { ...core, precache, lookAhead, downloads, queue, queueVerbs, unsavable, csp }
  const lifecycle = new Lifecycle(parts, { activate, disabled })
  self.addEventListener('install', (event) => event.waitUntil(lifecycle.install(event)))
  self.addEventListener('activate', (event) => event.waitUntil(lifecycle.activate()))
  self.addEventListener('message', (event) => onMessage(parts, event, lifecycle))
  // A message says that a page is open, so what was running when the worker stopped can go on.
  self.addEventListener('message', () => void downloads.resume('none'), { once: true })

  const carafe: Carafe = {
    ...withHeadersAfterChange(createVerbs({ ...parts, event: requestEventOf(undefined) }, () => base)),
    ...createDownloadVerbs(downloads, reporter.events, () => base),
    ...queueVerbsOf(queueVerbs, () => base),
    ...reporter.events,
    async handle({ request, event }) {
      const { preload, ...rest } = requestEventOf(event)
      // A router may pass on another request than the event's.
      const isEventsOwn = (event as Partial<FetchEvent> | undefined)?.request === request
      return (await pipeline.respond(request, isEventsOwn ? { ...rest, preload } : rest)).response
    },
    listen() {
      if (lifecycle.isListening) return carafe
      lifecycle.isListening = true
      if (disabled) return carafe
      if (hasStaticRoutes) precache.maintenance?.useStaticRoutes()
      interceptFetches(parts, racedLinks(options))
      self.addEventListener('install', (event) =>
        event.waitUntil(addStaticRoutes(event, options).catch(reporter.exception)),
      )
      self.addEventListener('activate', () => void self.clients.claim())
      return carafe
    },
  }
  return carafe
}
