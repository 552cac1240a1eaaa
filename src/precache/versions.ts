import { backoff } from '../cache/task-queue.js'
import { only } from '../store/changes.js'
import { ifUnlocked, withLock } from '../store/locks.js'
import type { OldVersion, PrecacheStatus } from '../store/state.js'
import { Filler, MAX_RECHECKED } from './fill.js'
import { idOf, isCode, lockOf, type PrecacheParts } from './files.js'

declare const self: ServiceWorkerGlobalScope

/** The first few tries to mend come with the next loads. A file that the host hides is then asked for ever less often. */
const PROMPT_MENDS = 3
const FIRST_MEND_BACKOFF_MS = 600_000

/**
 * Keeps the files of the active version, of the one that waits, and of each earlier one until its last tab has closed.
 * In `meta`, 'precache' lists the active version, 'precacheWaiting' the last to install, and 'precacheTried' is set
 * while a version that never became active may have left files.
 */
export class Versions {
  readonly #parts: PrecacheParts
  /** The clients that this worker has given a page, and which so belong to no earlier version. */
  readonly ownClients = new Set<string>()

  constructor(parts: PrecacheParts) {
    this.#parts = parts
  }

  async install(): Promise<void> {
    const { store, manifest } = this.#parts
    if (manifest.isEmpty) return
    await store.ready('last-resort')
    // Without storage the site still needs this worker: the one that it replaces may be the reason for a rollback.
    if (!store.isWritable) return
    await withLock(lockOf(store), 'exclusive', async () => {
      await store.setMeta('precacheTried', true)
      try {
        await new Filler(this.#parts).install()
      } catch (error) {
        await this.#pruneAfterInstall(false).catch(this.#parts.reporter.storageFault)
        throw error
      }
      await this.#pruneAfterInstall(true)
      await store.setMeta('precacheWaiting', this.#ownKeys())
    })
  }

  /** Hands the open tabs to the version that they were loaded from. It can be run again if it is cut short. */
  async activate(): Promise<void> {
    const { store, manifest } = this.#parts
    await store.ready('last-resort')
    if (!store.isWritable) return
    const previous = await store.meta('precache')
    const listed = [...manifest.all()].filter(([, file]) => file.isListed)
    const files = new Map(listed.map(([name, { key }]) => [name, key]))
    if (previous instanceof Map && previous.size) {
      const oldVersions = store.value('oldVersions')
      const isKnown = (id: string): boolean =>
        this.ownClients.has(id) || oldVersions.some((old) => old.clientIds.includes(id))
      const clientIds = (await liveClientIds()).filter((id) => !isKnown(id))
      const isSame =
        previous.size === files.size && [...files].every(([name, key]) => previous.get(name) === key)
      const version = { files: previous as OldVersion['files'], clientIds }
      if (!isSame && clientIds.length) await store.share('oldVersions', [version, ...oldVersions])
    }
    await store.setMeta('precache', files)
    await this.#assess(0)
    await this.tidy()
  }

  /** Gets what the active version lacks. Unless the host is known to have this version, only files that prove it. */
  async mend(isOnHost: boolean): Promise<void> {
    const { store } = this.#parts
    await withLock(lockOf(store), 'exclusive', () => new Filler(this.#parts).mend(isOnHost))
    await this.#assess(store.value('precache').mends + 1)
  }

  /** Deletes the files that neither this version nor an open tab's has. */
  async tidy(): Promise<void> {
    const { store } = this.#parts
    await ifUnlocked(lockOf(store), async () => {
      // A newer worker's files are in no list of ours. It tidies when it activates.
      if (hasSuccessor()) return
      const live = await liveClientIds()
      const kept = store
        .value('oldVersions')
        .filter(({ clientIds }) => clientIds.some((id) => live.includes(id)))
      await this.#deleteAllBut([...this.#ownKeys(), ...keysOf(kept)])
      await store.share('oldVersions', kept)
      await store.setMeta('precacheTried', false)
    })
  }

  async hasClosedTabs(): Promise<boolean> {
    const live = await liveClientIds()
    return this.#parts.store
      .value('oldVersions')
      .some(({ clientIds }) => !clientIds.some((id) => live.includes(id)))
  }

  /** Versions that failed, or that this one replaces while they wait, leave nothing behind. */
  async #pruneAfterInstall(hasSucceeded: boolean): Promise<void> {
    const { store } = this.#parts
    const [active, waiting] = await Promise.all([store.meta('precache'), store.meta('precacheWaiting')])
    const isReplaced = hasSucceeded && self.registration.waiting?.state === 'installed'
    // An earlier release keeps no list of a version that waits, and a wipe takes the active one's.
    if (
      (self.registration.active && !(active instanceof Map)) ||
      (self.registration.waiting && !waiting && !isReplaced)
    )
      return
    await this.#deleteAllBut([
      ...this.#ownKeys(),
      ...(active instanceof Map ? (active as OldVersion['files']).values() : []),
      ...(Array.isArray(waiting) && !isReplaced ? (waiting as string[]) : []),
      ...keysOf(store.value('oldVersions')),
      // The active version's fallbacks are in no list.
      ...(await store.precachedIds()).filter((id) => id.startsWith('fallback ')).map((id) => id.slice(0, -1)),
    ])
  }

  async #deleteAllBut(keys: string[]): Promise<void> {
    const { store } = this.#parts
    const wanted = new Set(keys.map(idOf))
    const unwanted = (await store.precachedIds()).filter((id) => !wanted.has(id))
    await store.change(
      unwanted.map((id) => ({ action: 'delete', selection: only({ id, key: id.slice(0, -1) }) })),
    )
  }

  async #assess(mends: number): Promise<void> {
    const { store, manifest } = this.#parts
    const held = new Set(await store.precachedIds())
    const rewritten = new Set(await store.precachedIds('rewritten'))
    const files = [...manifest.all().values()]
    const missing = files.filter(({ key }) => !held.has(idOf(key)))
    const changed = files.filter(({ key }) => rewritten.has(idOf(key)))
    const isWhole = !missing.length && (!changed.length || changed.length > MAX_RECHECKED)
    const delayMs = mends < PROMPT_MENDS ? 0 : backoff(mends - PROMPT_MENDS + 1, FIRST_MEND_BACKOFF_MS)
    const status: PrecacheStatus = {
      version: manifest.version,
      // Such code comes from the network, where it may be the next version's. So must the pages that run it.
      isForOffline: [...missing, ...changed].some(
        ({ url, isNeeded, hash }) => hash && isNeeded && isCode(url),
      ),
      isRefused: mends > 0 && store.value('precache').isRefused,
      mendAt: isWhole ? Infinity : Date.now() + delayMs,
      mends: isWhole ? 0 : mends,
    }
    await store.share('precache', status)
  }

  #ownKeys(): string[] {
    return [...this.#parts.manifest.all().values()].map(({ key }) => key)
  }
}

export function hasSuccessor(): boolean {
  const { installing, waiting } = self.registration
  return [installing, waiting].some(
    (worker) => worker?.state === 'installing' || worker?.state === 'installed',
  )
}

const keysOf = (versions: OldVersion[]): string[] => versions.flatMap(({ files }) => [...files.values()])

async function liveClientIds(): Promise<string[]> {
  return (await self.clients.matchAll({ type: 'all' })).map(({ id }) => id)
}
