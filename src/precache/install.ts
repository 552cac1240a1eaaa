import { withLock } from '../store/locks.js'
import type { OldVersion } from './state.js'
import { Filler } from './fill.js'
import { lockOf, precachedIds, type PrecacheParts } from './files.js'
import { keysOf, type Versions } from './versions.js'

declare const self: ServiceWorkerGlobalScope

/** Downloads a new version. Rejects if it can't have a file that it needs. */
export async function install(parts: PrecacheParts, versions: Versions): Promise<void> {
  const { store, reporter } = parts
  await withLock(lockOf(store), 'exclusive', async () => {
    await store.meta.set('precacheTried', true)
    try {
      await new Filler(parts).install()
    } catch (error) {
      await prune(parts, versions, false).catch(reporter.storageFault)
      throw error
    }
    await prune(parts, versions, true)
    await store.meta.set('precacheWaiting', versions.ownKeys())
  })
}

/** Versions that failed, or that this one replaces while they wait, leave nothing behind. */
async function prune(
  { store, state }: PrecacheParts,
  versions: Versions,
  hasSucceeded: boolean,
): Promise<void> {
  const [active, waiting] = await Promise.all([store.meta.get('precache'), store.meta.get('precacheWaiting')])
  const isReplaced = hasSucceeded && self.registration.waiting?.state === 'installed'
  // An earlier release keeps no list of a version that waits, and a wipe takes the active one's.
  if (
    (self.registration.active && !(active instanceof Map)) ||
    (self.registration.waiting && !waiting && !isReplaced)
  )
    return
  await versions.deleteAllBut([
    ...(active instanceof Map ? (active as OldVersion['files']).values() : []),
    ...(Array.isArray(waiting) && !isReplaced ? (waiting as string[]) : []),
    ...keysOf(state.oldVersions.get()),
    // The active version's fallbacks are in no list.
    ...(await precachedIds(store)).filter((id) => id.startsWith('fallback ')).map((id) => id.slice(0, -1)),
  ])
}
