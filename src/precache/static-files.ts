import { formatCacheStatus } from '../http/cache-status.js'
import { destinationOf } from '../http/media-type.js'
import { readerOf } from '../http/syntax.js'
import { isHashed } from '../http/url.js'
import { findFile, type PrecacheFile, spelling } from '../options/manifest.js'
import type { Entry } from '../store/entry.js'
import { deleteMirrors, Mirror } from '../store/mirror.js'
import type { OldVersion } from './state.js'
import { addressesOf, idOf, isPage, precachedIds, type PrecacheParts, readFile } from './files.js'

const MAX_FILES = 150
const MAX_PAGES = 50
const MAX_BYTES = 10e6
const ROUTABLE = /\.(m?js|css|woff2|png|jpe?g|svg|webp|avif|gif)$/i

/** The URLs that the browser is to answer from a cache, each for one destination. */
export interface StaticPlan {
  cacheName: string
  routed: { url: string; destination: string }[]
}

const depthOf = ({ url }: PrecacheFile): number => url.split('/').length

/** What a first paint is most likely to wait for comes first. */
function rankOf({ url, isNeeded }: PrecacheFile): number {
  return isNeeded ? 0 : url.endsWith('.woff2') ? 1 : 2
}

/**
 * Keeps a mirror of the files that a visit begins with, for static routes. Those are fixed at install, and a file
 * that the mirror lacks comes from the network. So the mirror is whole, or is deleted to let the origin answer.
 */
export class StaticFiles {
  readonly #parts: PrecacheParts
  readonly #mirror: Mirror
  #syncing: Promise<boolean | void> = Promise.resolve()

  constructor(parts: PrecacheParts) {
    this.#parts = parts
    this.#mirror = new Mirror(parts.store.name, parts.manifest.version)
  }

  /** Fills the mirror of a version that has just been installed. */
  async install(): Promise<StaticPlan> {
    const { store, state, manifest, settings } = this.#parts
    const inUse = [state.status.get().version, ...state.oldVersions.get().map(({ name }) => name)]
    await deleteMirrors(store.name, [manifest.version, ...inUse])
    const exact = new Set(await precachedIds(store, 'exact'))
    const files = [...manifest.all().values()].filter(({ hash }) => hash)
    const areExact = (list: PrecacheFile[]): boolean => list.every(({ key }) => exact.has(idOf(key)))
    const cacheName = this.#mirror.name
    if (!areExact(files.filter(({ isNeeded }) => isNeeded))) return { cacheName, routed: [] }

    // Routes may apply to any tab: to old ones, and to pages that are missing or that the host rewrites, which may be of any version.
    const active = await store.meta.get('precache')
    const earlier = state.oldVersions.get().map(({ files }) => files)
    if (active instanceof Map) earlier.push(active as OldVersion['files'])
    const hasNetworkPages =
      settings.hasRule('preferNetwork') || files.some(({ url, key }) => isPage(url) && !exact.has(idOf(key)))
    const isSameForAll = ({ url, key }: PrecacheFile): boolean =>
      (settings.rulesFor(url).versioned ?? isHashed(url)) ||
      (!hasNetworkPages && earlier.every((files) => (files.get(spelling(url)) ?? key) === key))

    const routed = (await this.#fill(1)).flatMap(([file, destination]) =>
      isPage(file.url) || isSameForAll(file) ? this.#urlsOf(file).map((url) => ({ url, destination })) : [],
    )
    return { cacheName, routed }
  }

  /**
   * Fills or deletes the mirror to match the version's status. `hasChanged` says that the version's files have changed.
   * Resolves with whether the mirror had vanished, in which case other bodies in Cache Storage may be gone too.
   */
  sync(hasChanged = false): Promise<boolean | void> {
    const { store, state, reporter } = this.#parts
    const sync = async (): Promise<boolean | void> => {
      const { isRefused, isForOffline, version } = state.status.get()
      if (!store.isWritable || version !== this.#parts.manifest.version) return
      if (isRefused || isForOffline) return this.#mirror.delete()
      const wasGone = !(await this.#mirror.isSealed())
      // Files that the install lacked may have come since, and must not crowd out those that are routed.
      if (hasChanged || wasGone) await this.#fill(2)
      return wasGone
    }
    return (this.#syncing = this.#syncing.then(sync).catch(reporter.storageFault))
  }

  /** For a page whose headers may have changed. */
  async renew(page: PrecacheFile): Promise<void> {
    await this.sync()
    const entry = (await readFile(this.#parts.store, page.key))?.entry
    const isMirrored = this.#candidates().some(({ key }) => key === page.key)
    if (entry && isMirrored && (await this.#mirror.isSealed())) await this.#put(page, entry)
  }

  async #fill(share: number): Promise<[PrecacheFile, destination: string][]> {
    const { store } = this.#parts
    let room = share * Math.min(MAX_BYTES, (await store.reader.diskBudget()) / 10)
    const held: [PrecacheFile, string][] = []
    for (const file of this.#candidates()) {
      const entry = (await readFile(store, file.key))?.entry
      if (!entry) continue
      room -= entry.bodyBytes
      if (room < 0) break
      const destination = await this.#put(file, entry)
      if (destination) held.push([file, destination])
    }
    await this.#mirror.seal()
    return held
  }

  #candidates(): PrecacheFile[] {
    const { manifest, settings } = this.#parts
    const files = [...manifest.all().values()]
      .filter(({ url, hash }) => hash && settings.isSameOrigin(url) && !url.includes('?'))
      .sort((a, b) => depthOf(a) - depthOf(b))
    const pages = files.filter(({ url }) => isPage(url)).slice(0, MAX_PAGES)
    const others = files.filter(({ url }) => ROUTABLE.test(url)).sort((a, b) => rankOf(a) - rankOf(b))
    return [...pages, ...others].slice(0, MAX_FILES)
  }

  /**
   * Puts a file in the mirror and returns its request destination, or undefined if a static route can't serve the file.
   */
  async #put(file: PrecacheFile, entry: Entry): Promise<string | undefined> {
    const { store, manifest } = this.#parts
    const headers = readerOf(entry.headers)
    const destination = destinationOf(headers.get('content-type'))
    const isSuited = isPage(file.url)
      ? destination === 'document' && entry.confirmedIn === manifest.version
      : /^(script|style|font|image)$/.test(destination)
    if (entry.check !== 'exact' || entry.native === 'redirected' || !isSuited) return undefined
    // The browser's own response keeps its compiled code, but also its Vary, which could make it a miss.
    const staysNative = entry.native && /^(accept-encoding)?$/i.test(headers.get('vary') ?? '')
    const fields = entry.headers.filter(([name]) => name !== 'vary' && name !== 'cache-status')
    fields.push(['cache-status', formatCacheStatus({ detail: 'disk' })])
    for (const url of this.#urlsOf(file)) {
      const native = entry.native && (await store.reader.nativeBody(entry))
      const body = native ? native.body : entry.body
      if (!body) return undefined
      await this.#mirror.put(url, native && staysNative ? native : new Response(body, { headers: fields }))
    }
    return destination
  }

  #urlsOf({ url, key }: PrecacheFile): string[] {
    const { manifest, settings } = this.#parts
    const isIts = (other: string): boolean => findFile(manifest, other, true)?.file.key === key
    return addressesOf(url).filter((other) => {
      const { bypass, preferNetwork } = settings.rulesFor(other)
      return isIts(other) && !bypass && !(preferNetwork && isPage(url))
    })
  }
}
