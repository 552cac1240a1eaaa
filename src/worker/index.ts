import { cacheNames } from 'workbox-core/cacheNames.js'
import { clientsClaim } from 'workbox-core/clientsClaim.js'
import type { RouteHandlerCallbackOptions, RouteHandlerObject } from 'workbox-core/types.js'
import { systemClock } from '../cache/clock.js'
import type { CacheControls } from '../fetch/api.js'
import { Core, hostDefaults } from '../fetch/core.js'
import { respond } from '../fetch/pipeline.js'
import { createVerbs } from '../fetch/verbs.js'
import { within } from '../store/deadline.js'
import { interceptFetches, setPreload } from './interception.js'
import { readManifest } from './manifest.js'
import { onMessage } from './messages.js'
import { occasionOf } from './occasion.js'
import { type CarafeOptions, checkCarafeOptions, type PrecacheEntry } from './options.js'
import { Precache } from './precache.js'

export type * from '../fetch/api.js'
export type { CacheControlRule, Route, Rules } from '../fetch/options.js'
export type { Match } from '../fetch/patterns.js'
export type { CarafeOptions, PrecacheEntry } from './options.js'

declare const self: ServiceWorkerGlobalScope

declare global {
  /** The build's files, in a worker that the Vite plugin bundles. */
  var CARAFE_MANIFEST: PrecacheEntry[]
}

export interface Carafe extends CacheControls, RouteHandlerObject {
  /** Makes Carafe the whole worker: it answers fetches, takes over open pages and manages its own updates. */
  listen(): Carafe
  /** Answers one request, whatever it is. With this, the object is a handler for a Workbox or Serwist route. */
  handle: (
    options: Pick<RouteHandlerCallbackOptions, 'request'> &
      Partial<Pick<RouteHandlerCallbackOptions, 'event'>>,
  ) => Promise<Response>
}

/** Every request waits while a worker activates, so the disk's part goes on in the background after this long. */
const ACTIVATION_PATIENCE_MS = 3000

/** Workbox names caches after the scope, until the app changes that. Our names must not change with it. */
const scope = cacheNames.suffix

/** Makes the cache of a service worker. Call it once, while the worker's script first runs. */
export function createCarafe(options: CarafeOptions = {}): Carafe {
  checkCarafeOptions(options)
  if (typeof ServiceWorkerGlobalScope === 'undefined') {
    throw new Error(
      'Carafe: createCarafe runs in a service worker. In a page, use register or createHttpCache.',
    )
  }
  const { precache: _, offlinePage, activate = 'when-ready', disabled, ...common } = options
  const base = self.location.href
  const files = readManifest(disabled ? {} : options, base)
  const core: Core = new Core(common, {
    ...hostDefaults(),
    place: 'worker',
    scope: scope || self.registration.scope,
    base,
    clock: systemClock,
    fetch: (request, init) => core.traffic!.hold(fetch(request, init)),
  })
  const { store, reporter } = core
  const precache = (core.host.precache = new Precache(core, files, offlinePage))
  let isListening = false
  store.isDestroyed = !!disabled

  /** In somebody else's worker, only Carafe's data goes. */
  async function unregister(): Promise<void> {
    await store.destroy().catch(reporter.storageFault)
    if (!isListening) return
    await setPreload(false)
    await self.registration.unregister()
    reporter.announce('unregistered')
  }

  self.addEventListener('message', (event) => onMessage(core, event, { isListening, unregister }))
  self.addEventListener('install', (event) => {
    const isUpdate = !!self.registration.active
    const installed = core.traffic!.hold(precache.install()).then(() => {
      if (!isListening) return
      if (activate === 'when-ready' || disabled) void self.skipWaiting()
      else if (isUpdate) reporter.emit('versionready', { waiting: true })
    })
    event.waitUntil(
      installed.catch((error: unknown) => (console.error(error), Promise.reject(error as Error))),
    )
  })
  self.addEventListener('activate', (event) => event.waitUntil(disabled ? unregister() : activated()))

  async function activated(): Promise<void> {
    // Before the claim, only a worker that replaces another has clients.
    const replaced = self.clients.matchAll().then((clients) => clients.length > 0)
    await within(systemClock, ACTIVATION_PATIENCE_MS, precache.activate().catch(reporter.storageFault))
    // The budget may have dropped. Requests wait for activation, so they are not made to wait for that too.
    if (store.isWritable) void store.queue.flush()
    if (isListening && activate === 'when-ready' && (await replaced))
      reporter.emit('versionready', { waiting: false })
  }

  const carafe: Carafe = {
    ...createVerbs(core, base, occasionOf(undefined)),
    ...reporter.events,
    async handle({ request, event }) {
      const occasion = occasionOf(event)
      // A router may pass on another request than the event's.
      if ((event as Partial<FetchEvent> | undefined)?.request !== request) occasion.preload = undefined
      return (await respond(core, request, occasion)).response
    },
    listen() {
      if (isListening) return carafe
      isListening = true
      if (disabled) return carafe
      interceptFetches(core)
      clientsClaim()
      return carafe
    },
  }
  return carafe
}
