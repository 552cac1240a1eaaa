import type { Reason } from '../http/types.js'
import { kindOfPath } from '../http/url.js'
import type { Manifest } from '../options/manifest.js'
import type { Copy } from '../pipeline/look-up.js'
import type { Network } from '../pipeline/network.js'
import type { Uses } from '../pipeline/parts.js'
import type { ServeParts } from '../pipeline/serve.js'
import { type Entry, tag } from '../store/entry.js'
import type { Store } from '../store/store.js'
import type { PrecacheState } from './state.js'

export interface PrecacheParts extends ServeParts, Uses<'reporter' | 'settings'> {
  network(): Network
  store: Store
  state: PrecacheState
  manifest: Manifest
}

/**
 * Up to this many files that differ from the build's are fetched again, since the host may only have lagged behind a
 * deploy. If more differ, we assume that the host rewrites files.
 */
export const MAX_RECHECKED = 10

export const idOf = (key: string): string => `${key}\n`

export const lockOf = (store: Store): string => `${store.name} precache`

/** Whether the host sent other bytes than the build has, so that the file's own headers decide while online. */
export const isRewritten = ({ check }: Entry): boolean => check === 'rewritten' || check === 'dynamic'

export const isPage = (url: string): boolean => kindOfPath(url) === 'page'

/** The URLs under which hosts serve a file: a page's also without its ending, or under its folder's name. */
export const addressesOf = (url: string): string[] => [
  ...new Set([url, url.replace(/(?<=\/)index\.html$|\.html$/, '')]),
]

export const isScriptOrStyle = (url: string): boolean => /\.([cm]?js|css)$/i.test(url)

/** The ids of the precached files on disk. With `check`, only those whose comparison with the build had that result. */
export function precachedIds(store: Store, check?: Entry['check']): Promise<string[]> {
  return store.reader.idsTagged(check ? tag.check(check) : tag.precached)
}

export async function readFile(store: Store, key: string): Promise<Copy | undefined> {
  const mark = store.log.mark()
  const [held] = store.reader.peek(key)
  if (held) return { entry: held, tier: held.body ? 'memory' : 'disk' }
  // The network may have moved on to another version, so the disk is worth waiting for.
  const [read] = await store.reader.read(key, 'last-resort')
  const entry = read && (await store.reader.promote(read, mark, 'last-resort'))
  return entry && { entry, tier: 'disk' }
}

/** Resolves once the entry is on disk, or with the reason why it is not. */
export function writeFile(store: Store, entry: Entry): Promise<Reason | undefined> {
  return store.writer.flushed(store.writer.put({ entry, pin: true }))
}

/** Runs a few at a time, and takes no more once one has thrown. */
export async function eachInLanes<T>(
  items: T[],
  lanes: number,
  work: (item: T) => Promise<void>,
): Promise<void> {
  let next = 0
  const lane = async (): Promise<void> => {
    try {
      while (next < items.length) await work(items[next++]!)
    } catch (error) {
      next = items.length
      throw error
    }
  }
  const outcomes = await Promise.allSettled(Array.from({ length: lanes }, lane))
  for (const outcome of outcomes) if (outcome.status === 'rejected') throw outcome.reason
}
