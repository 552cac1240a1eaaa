import { within } from '../cache/wait.js'
import { liveClientIds } from '../precache/versions.js'
import { setPreload } from './navigation-preload.js'
import type { WorkerParts } from './parts.js'
import { addStaticRoutes, routeToCache } from './static-routes.js'

declare const self: ServiceWorkerGlobalScope

/** Every request waits while a worker activates, so the disk's part goes on in the background after this long. */
const ACTIVATION_TIMEOUT_MS = 3000

/** A worker's install, activation and removal. */
export class Lifecycle {
  readonly #parts: WorkerParts
  readonly #takesOver: boolean

  constructor(parts: WorkerParts) {
    this.#parts = parts
    this.#takesOver = parts.options.activate !== 'on-request'
  }

  async install(event: ExtendableEvent): Promise<void> {
    const { options, reporter, isListening } = this.#parts
    const routing =
      isListening() && !options.disabled && addStaticRoutes(event, options).catch(reporter.exception)
    await Promise.all([this.#install(event), routing])
  }

  async #install(event: ExtendableEvent): Promise<void> {
    const { options, reporter, precache, hold, csp } = this.#parts
    // It still has to take the place of a worker that would fail every request.
    if (this.#parts.isListening() && (await csp.forbidsOwnOrigin(true))) return void self.skipWaiting()
    const isUpdate = !!self.registration.active
    try {
      if (precache.maintenance) await hold(precache.maintenance.install())
    } catch (error) {
      console.error(error)
      throw error
    }
    if (!this.#parts.isListening()) return
    // Without them, a visit is only slower.
    await precache.maintenance
      ?.planStaticRoutes()
      .then((plan) => plan && routeToCache(event, plan))
      .catch(reporter.storageFault)
    if (this.#takesOver || options.disabled) void self.skipWaiting()
    else if (isUpdate) reporter.emit('versionready', { waiting: true })
  }

  async activate(): Promise<void> {
    if (this.#parts.options.disabled) return this.unregister()
    const { store, reporter, precache, csp, queue, unsavable } = this.#parts
    // This is asked before the claim, when only a worker that replaces another has clients.
    const [controlled, all] = await Promise.all([liveClientIds(), liveClientIds(true)])
    const uncontrolled = all.filter((id) => !controlled.includes(id))
    if (this.#parts.isListening() && (await csp.forbidsOwnOrigin(false))) return this.#standDown()
    await Promise.all([within(ACTIVATION_TIMEOUT_MS, csp.reset([])), precache.activate(uncontrolled)])
    // The new version's headers may differ.
    if (unsavable.get().length) void unsavable.set([])
    void queue?.wake('network')
    // The budget may have dropped. Requests wait for activation, so they are not made to wait for that too.
    if (store.isWritable) void store.writer.flush()
    if (this.#parts.isListening() && this.#takesOver && controlled.length)
      reporter.emit('versionready', { waiting: false })
  }

  /**
   * A worker keeps the CSP that it was installed with for as long as its bytes stay the same. So it leaves, with
   * the data in place, and the next page that registers it gets the policy of that time.
   */
  async #standDown(): Promise<void> {
    await within(ACTIVATION_TIMEOUT_MS, this.#parts.csp.reset([self.location.origin]))
    await self.clients.claim()
    await self.registration.unregister()
  }

  /** In somebody else's worker, only Carafe's data goes. */
  async unregister(): Promise<void> {
    const { store, reporter, queue } = this.#parts
    await Promise.all([store.destroy().catch(reporter.storageFault), queue?.close()])
    if (!this.#parts.isListening()) return
    await setPreload(false)
    await self.registration.unregister()
    reporter.announce('unregistered')
  }
}
