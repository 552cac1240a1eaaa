import { backoff } from '../cache/task-queue.js'
import { pause } from '../cache/wait.js'
import type { RequestEvent } from '../request/cache-request.js'
import { only } from '../store/changes.js'
import { ifUnlocked } from '../store/locks.js'
import { deleteMirrors, hasMirror } from '../store/mirror.js'
import type { OldVersion, PrecacheStatus } from './state.js'
import { idOf, isScriptOrStyle, lockOf, MAX_RECHECKED, precachedIds, type PrecacheParts } from './files.js'

declare const self: ServiceWorkerGlobalScope

/** The first few tries to mend come with the next loads. A file that the host hides is then asked for ever less often. */
const PROMPT_MENDS = 3
const FIRST_MEND_BACKOFF_MS = 600_000
const TIDY_DELAY_MS = 1000
/** How long a page that the browser has answered from a mirror takes to become a client. */
const COMMIT_MS = 100

/**
 * Keeps the files of the active version, of the one that waits, and of each earlier one until its last tab has closed.
 * In `meta`, 'precache' lists the active version, 'precacheWaiting' the last to install, and 'precacheTried' is set
 * while a version that never became active may have left files. 'precacheTabs' has the clients that were there when
 * a version with static routes was installed.
 */
export class Versions {
  readonly #parts: PrecacheParts
  /** The clients that this worker has given a page, and which so belong to no earlier version. */
  readonly ownClients = new Set<string>()
  #isTidyDue = false

  constructor(parts: PrecacheParts) {
    this.#parts = parts
  }

  /**
   * Assigns the open tabs to the version that they were loaded from. `uncontrolled` lists the clients that the previous
   * worker didn't control. It is undefined when an interrupted activation is run again.
   */
  async activate(uncontrolled?: string[]): Promise<void> {
    const { store, state, manifest, reporter } = this.#parts
    await store.ready('last-resort')
    if (!store.isWritable) return
    const previous = await store.meta.get('precache')
    const listed = [...manifest.all()].filter(([, file]) => file.isListed)
    const files = new Map(listed.map(([name, { key }]) => [name, key]))
    if (previous instanceof Map && previous.size) {
      // A page that passed the last worker, as by a hard reload, is of whichever version the host had then.
      if (uncontrolled?.length) await state.networkPages.share([...state.networkPages.get(), ...uncontrolled])
      const { version: name } = state.status.get()
      if (await hasMirror(store.name, name).catch(reporter.storageFault)) await pause(COMMIT_MS)
      // Static routes may have given pages of this version to tabs that we never heard of.
      const earlier = !uncontrolled && (await store.meta.get('precacheTabs'))
      const oldVersions = state.oldVersions.get()
      const isKnown = (id: string): boolean =>
        this.ownClients.has(id) ||
        (Array.isArray(earlier) && !earlier.includes(id)) ||
        oldVersions.some((old) => old.clientIds.includes(id))
      const clientIds = (await liveClientIds()).filter((id) => !isKnown(id))
      const isSame =
        name === manifest.version &&
        previous.size === files.size &&
        [...files].every(([name, key]) => previous.get(name) === key)
      const version = { files: previous as OldVersion['files'], clientIds, name }
      if (!isSame && clientIds.length) await state.oldVersions.share([version, ...oldVersions])
    }
    await store.meta.set('precache', files)
    await store.meta.set('precacheTabs', undefined)
    await this.assess(0)
    await this.tidy()
  }

  /** Deletes the files that neither this version nor an open tab's has. */
  async tidy(): Promise<void> {
    const { store, state, manifest } = this.#parts
    await ifUnlocked(lockOf(store), async () => {
      // A newer worker's files are in no list of ours. It tidies when it activates.
      if (hasSuccessor()) return
      const live = await liveClientIds()
      const kept = state.oldVersions
        .get()
        .filter(({ clientIds }) => clientIds.some((id) => live.includes(id)))
      await this.deleteAllBut(keysOf(kept))
      await state.oldVersions.share(kept)
      await store.meta.set('precacheTried', false)
      await deleteMirrors(store.name, [manifest.version, ...kept.map(({ name }) => name)])
    })
  }

  /** A page that reloads is still a client during its navigation, so the look for closed tabs comes a little later. */
  tidySoon({ waitUntil }: RequestEvent): void {
    const { state, reporter } = this.#parts
    if (this.#isTidyDue || !state.oldVersions.get().length) return
    this.#isTidyDue = true
    const tidying = pause(TIDY_DELAY_MS).then(async () => {
      this.#isTidyDue = false
      const live = await liveClientIds()
      if (state.oldVersions.get().some(({ clientIds }) => !clientIds.some((id) => live.includes(id))))
        await this.tidy()
    })
    waitUntil(tidying.catch(reporter.storageFault))
  }

  /** Deletes every precached file except those in `keys` and this version's own. */
  async deleteAllBut(keys: string[]): Promise<void> {
    const { store } = this.#parts
    const wanted = new Set([...this.ownKeys(), ...keys].map(idOf))
    const unwanted = (await precachedIds(store)).filter((id) => !wanted.has(id))
    await store.writer.change(
      unwanted.map((id) => ({ action: 'delete', selection: only({ id, key: id.slice(0, -1) }) })),
    )
  }

  async assess(mends: number): Promise<void> {
    const { store, state, manifest } = this.#parts
    const held = new Set(await precachedIds(store))
    const rewritten = new Set(await precachedIds(store, 'rewritten'))
    const files = [...manifest.all().values()]
    const missing = files.filter(({ key }) => !held.has(idOf(key)))
    const changed = files.filter(({ key }) => rewritten.has(idOf(key)))
    const isWhole = !missing.length && (!changed.length || changed.length > MAX_RECHECKED)
    const delayMs = mends < PROMPT_MENDS ? 0 : backoff(mends - PROMPT_MENDS + 1, FIRST_MEND_BACKOFF_MS)
    const status: PrecacheStatus = {
      version: manifest.version,
      // A missing or rewritten script or style comes from the network, and may be the next version's. The pages that
      // use it must then come from the network too.
      isForOffline: [...missing, ...changed].some(
        ({ url, isNeeded, hash }) => hash && isNeeded && isScriptOrStyle(url),
      ),
      isRefused: mends > 0 && state.status.get().isRefused,
      mendAt: isWhole ? Infinity : Date.now() + delayMs,
      mends: isWhole ? 0 : mends,
    }
    await state.status.share(status)
  }

  ownKeys(): string[] {
    return [...this.#parts.manifest.all().values()].map(({ key }) => key)
  }
}

export function hasSuccessor(): boolean {
  const { installing, waiting } = self.registration
  return [installing, waiting].some(
    (worker) => worker?.state === 'installing' || worker?.state === 'installed',
  )
}

export const keysOf = (versions: OldVersion[]): string[] =>
  versions.flatMap(({ files }) => [...files.values()])

export async function liveClientIds(includeUncontrolled = false): Promise<string[]> {
  return (await self.clients.matchAll({ type: 'all', includeUncontrolled })).map(({ id }) => id)
}
