import { LOADING } from '../api/protocol.js'
import { LATE, pause, within } from '../cache/wait.js'
import type { PrecacheFile } from '../options/manifest.js'
import type { RequestEvent } from '../request/cache-request.js'
import { withLock } from '../store/locks.js'
import type { Fetching } from './fetching.js'
import { lockOf, precachedIds, type PrecacheParts } from './files.js'
import { StaticFiles, type StaticPlan } from './static-files.js'
import { hasSuccessor, keysOf, liveClientIds, type Versions } from './versions.js'

declare const self: ServiceWorkerGlobalScope

/** The page's own requests come first. */
const CHECK_DELAY_MS = 300
/** A page with a picture that hangs never finishes loading. */
const LOAD_TIMEOUT_MS = 10_000
const VERDICT_TIMEOUT_MS = 1500
/** Chromium puts off its look for a new version for as long as it is busy. */
const UPDATE_TIMEOUT_MS = 2500

/** Gets a version's files, and keeps the version whole and in touch with its origin, in the background of requests. */
export class Maintenance {
  readonly #parts: PrecacheParts
  readonly #versions: Versions
  readonly #fetching: () => Fetching
  #staticFiles: StaticFiles | undefined
  #asking: Promise<void> | undefined
  #isChecking = false
  #hasLostFiles = false

  constructor(parts: PrecacheParts, versions: Versions, fetching: () => Fetching) {
    this.#fetching = fetching
    this.#parts = parts
    this.#versions = versions
    parts.store.onWipe(() => (this.#hasLostFiles = true))
  }

  /** Downloads a new version. Rejects if it can't have a file that it needs. */
  async install(): Promise<void> {
    const { store, reporter } = this.#parts
    await store.ready('last-resort')
    // Without storage the install still succeeds, because this worker may be a rollback that replaces a broken one.
    if (!store.isWritable) return
    await within(
      LOAD_TIMEOUT_MS,
      withLock(LOADING, 'exclusive', async () => {}),
    )
    const { Filler } = this.#fetching()
    await withLock(lockOf(store), 'exclusive', async () => {
      await store.meta.set('precacheTried', true)
      await new Filler(this.#parts).install().catch(async (error: unknown) => {
        await this.#prune(false).catch(reporter.storageFault)
        throw error
      })
      await this.#prune(true)
      await store.meta.set('precacheWaiting', this.#versions.ownKeys())
    })
  }

  /**
   * We hear of a page that a static route answered only through its script tag. The build tools add that tag along with
   * their file list, so static routes need a built list.
   */
  useStaticRoutes(): void {
    if (this.#parts.manifest.isBuilt) this.#staticFiles = new StaticFiles(this.#parts)
  }

  async planStaticRoutes(): Promise<StaticPlan | undefined> {
    const { store } = this.#parts
    if (!this.#staticFiles || !store.isWritable) return undefined
    const plan = await this.#staticFiles.install()
    await store.meta.set('precacheTabs', await liveClientIds(true))
    return plan
  }

  /** A page must not be answered while the files that it is routed to are gone. */
  async restoreStaticFiles(): Promise<void> {
    if (await this.#staticFiles?.sync()) this.#hasLostFiles = true
  }

  /** If `ask` is running, waits briefly for the origin's answer. */
  async verdict(): Promise<void> {
    if (this.#asking) await within(VERDICT_TIMEOUT_MS, this.#asking)
  }

  /** Asks whether the origin still serves a page to this visitor. */
  ask(page: PrecacheFile): Promise<void> {
    const { state, reporter } = this.#parts
    return (this.#asking ??= this.#fetching()
      .confirmPage(this.#parts, page, false)
      .then(async (verdict) => {
        const status = state.status.get()
        const isRefused = verdict === 'refused'
        if (verdict !== 'unknown' && isRefused !== status.isRefused)
          await state.status.share({ ...status, isRefused })
        if (verdict !== 'unknown') await this.#staticFiles?.renew(page)
      })
      .catch(reporter.storageFault)
      .finally(() => (this.#asking = undefined)))
  }

  /** Is called when a precached file turns out to be missing from the disk. */
  noteLoss(event: RequestEvent): void {
    // If `mendAt` is set, a repair is already scheduled for files that the install couldn't get, so this is no new
    // loss.
    this.#hasLostFiles ||= this.#parts.state.status.get().mendAt === Infinity
    if (this.#hasLostFiles) this.check(event)
  }

  /**
   * Checks for a new version, and repairs this one if there is none. If the check fails or is slow, asks the origin
   * whether it still serves `page`.
   */
  check({ waitUntil }: RequestEvent, page?: PrecacheFile): void {
    if (this.#isChecking) return
    this.#isChecking = true
    const checking = pause(CHECK_DELAY_MS).then(async () => {
      // The browser also checks for updates by itself, but doesn't tell us the result.
      const looking = self.registration.update().then(
        () => true,
        () => false,
      )
      const isAnswered = await within(UPDATE_TIMEOUT_MS, looking)
      // A page that is precached whole makes no other request that could find the origin back.
      if (isAnswered === true)
        this.#parts.network().reconnector.noteAnswer({ url: location.href, event: { waitUntil } })
      if (isAnswered !== true && page) await this.ask(page)
      if (!isAnswered && page) await this.#fetching().stepAsideIfReplaced(page)
      if (isAnswered && !hasSuccessor()) await this.#mend(isAnswered !== LATE)
    })
    waitUntil(checking.catch(this.#parts.reporter.storageFault).finally(() => (this.#isChecking = false)))
  }

  /** Versions that failed, or that this one replaces while they wait, leave nothing behind. */
  async #prune(hasSucceeded: boolean): Promise<void> {
    const { store, state } = this.#parts
    const { registration } = self
    const [active, waiting] = await Promise.all([
      store.meta.get('precache'),
      store.meta.get('precacheWaiting'),
    ])
    const isReplaced = hasSucceeded && registration.waiting?.state === 'installed'
    // Nothing is deleted while a version's file list is missing. An earlier release keeps no list for a waiting
    // version, and a wipe deletes the active version's list.
    if (registration.active && !(active instanceof Map)) return
    if (registration.waiting && !waiting && !isReplaced) return
    await this.#versions.deleteAllBut([
      ...(active instanceof Map ? (active as Map<string, string>).values() : []),
      ...(Array.isArray(waiting) && !isReplaced ? (waiting as string[]) : []),
      ...keysOf(state.oldVersions.get()),
      // The active version's fallbacks are in no list.
      ...(await precachedIds(store)).filter((id) => id.startsWith('fallback ')).map((id) => id.slice(0, -1)),
    ])
  }

  async #mend(isOnHost: boolean): Promise<void> {
    const { store, state } = this.#parts
    if (!store.isWritable) return
    await this.restoreStaticFiles()
    // After a wipe the list of this version's files is gone too.
    const isWiped = this.#hasLostFiles && !(await store.meta.get('precache'))
    const isDue = this.#hasLostFiles || Date.now() >= state.status.get().mendAt
    this.#hasLostFiles = false
    if (isWiped) await this.#versions.activate()
    if (isDue) {
      const { Filler } = this.#fetching()
      await withLock(lockOf(store), 'exclusive', () => new Filler(this.#parts).mend(isOnHost))
      await this.#versions.assess(state.status.get().mends + 1)
      await this.#staticFiles?.sync(true)
    }
    if (!isOnHost || !(await store.meta.get('precacheTried'))) return
    // The host has gone back to this version, so why another one failed no longer matters.
    await this.#versions.tidy()
    if (!isDue) await store.meta.set('precacheErrors', [])
  }
}
