import { Reporter } from '../api/reporter.js'
import { once } from '../cache/once.js'
import { LookAhead } from '../look-ahead/look-ahead.js'
import { Manifest } from '../options/manifest.js'
import type { compileMatch } from '../options/patterns.js'
import { Settings } from '../options/settings.js'
import type { CarafeOptions } from '../options/types.js'
import { KeepAlive } from '../origin/keep-alive.js'
import type { Fetch } from '../origin/send.js'
import { createFront } from '../pipeline/pipeline.js'
import type { Maintenance } from '../precache/maintenance.js'
import { Precache } from '../precache/precache.js'
import { Store } from '../store/store.js'
import { Csp } from './csp.js'
import { formToHold, workerDelivery } from './delivery.js'
import { interceptFetches } from './interception.js'
import type { Handover } from './make-way.js'
import type { FrontParts } from './parts.js'
import type { SyncEvent } from './queue.js'
import { hasStaticRoutes, racedLinks } from './raced-links.js'
import type { Handlers, Rest } from './rest.js'
import type { startSessionHeaders } from './tabs.js'

declare const self: ServiceWorkerGlobalScope

/** The request that has started the worker comes before the writes that are waiting. */
const QUEUE_DELAY_MS = 300

/** What a worker that the tools write leaves out, unless its options use it. */
export interface Features {
  compileMatch: typeof compileMatch | undefined
  Maintenance: typeof Maintenance | undefined
  startSessionHeaders: typeof startSessionHeaders | undefined
  hasQueue: boolean
  /** Is called when the cache first can't answer by itself. */
  loadRest: () => Rest
}

export interface Assembled {
  /** Makes Carafe the whole worker. */
  listen(): void
  /** Builds all that isn't built yet. */
  complete(): Handlers
}

/** A long list of files, which the tools write in front of the worker. */
export const fileList = (): string | undefined => (self as { CARAFE_FILES?: string }).CARAFE_FILES

/** Puts together what answers from the cache, for options that have been checked. The rest follows when it is needed. */
export function assemble(
  options: CarafeOptions,
  features: Features,
  scope = self.registration.scope,
): Assembled {
  const { precache: _, activate: __, disabled, ...common } = options
  const rest = once(features.loadRest)
  const base = self.location.href
  const manifest = disabled ? new Manifest({}, base) : new Manifest(options, base, fileList())
  const settings = new Settings(common, base, 'own-origin', features.compileMatch)
  const reporter = new Reporter(scope)
  const onFault = reporter.storageFault
  const loadWriting = (): Rest['writing'] => rest().writing
  const store = new Store({
    ...settings,
    scope,
    isGuest: false,
    formToHold,
    loadWriting,
    onStoreChange: reporter.storeChange,
    onFault,
  })
  if (disabled) store.disable()

  const keepAlive = new KeepAlive(() => reporter.announce('working'))
  const { hold } = keepAlive
  const csp = new Csp(store, reporter)
  const heldFetch: Fetch = (request, init) => hold(csp.fetch(request, init))
  const front = createFront(settings, store, reporter, {
    fetch: heldFetch,
    send: (...args) => rest().sender(heldFetch)(...args),
    createNetwork: (...args) => rest().createNetwork(...args),
    hold,
    delivery: workerDelivery(keepAlive),
    isIntegrityChecked: true,
    seesPages: true,
    startSessionHeaders: (parts) => features.startSessionHeaders?.(parts, store.values, onFault),
  })
  const { Maintenance: OwnMaintenance } = features
  const lookAhead = new LookAhead(front, store)
  const precache = new Precache(
    { ...front, store, manifest },
    OwnMaintenance && ((...args) => new OwnMaintenance(...args, () => rest().fetching!)),
  )
  let isListening = false
  let handover: Handover | undefined
  const parts: FrontParts = {
    ...front,
    options,
    scope,
    store,
    csp,
    precache,
    lookAhead,
    isListening: () => isListening,
    makeWay: async () => handover?.makeWay(),
  }
  const complete = once(() => rest().build(parts))
  front.plugins.add(lookAhead)
  front.plugins.add(precache)
  front.plugins.addLater(complete)

  self.addEventListener('install', (event) => event.waitUntil(complete().install(event)))
  self.addEventListener('activate', (event) => event.waitUntil(complete().activate()))
  self.addEventListener('message', (event) => complete().onMessage(event))
  if (features.hasQueue) {
    self.addEventListener('sync', (event) => complete().onSync(event as SyncEvent))
    // One that is only being installed may never take over.
    const { serviceWorker } = self as Partial<ServiceWorkerGlobalScope>
    if (serviceWorker?.state !== 'parsed' && self.registration.active)
      setTimeout(() => void complete().parts.queue!.wake('network'), QUEUE_DELAY_MS)
  }

  function listen(): void {
    if (isListening) return
    isListening = true
    if (disabled) return
    if (hasStaticRoutes) precache.maintenance?.useStaticRoutes()
    handover = interceptFetches(parts, racedLinks(options))
    self.addEventListener('activate', () => void self.clients.claim())
  }
  return { listen, complete }
}
