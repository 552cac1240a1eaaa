import { pause } from '../cache/wait.js'
import { findFile, type PrecacheFile } from '../options/manifest.js'
import type { Plugin } from '../pipeline/plugins.js'
import type { Answer, Serve } from '../pipeline/serve.js'
import type { CacheRequest, RequestEvent } from '../request/cache-request.js'
import { only } from '../store/changes.js'
import { ifUnlocked, withLock } from '../store/locks.js'
import type { OldVersion } from '../store/state.js'
import { idOf, installFiles, type InstallParts } from './install.js'

declare const self: ServiceWorkerGlobalScope

/** A page that reloads is still a client during its navigation, so the look for closed tabs comes a little later. */
const TIDY_DELAY_MS = 1000

interface Parts extends InstallParts {
  serve: Serve
}

/** Serves the precache, and keeps each earlier version's files until its last tab has closed. */
export class Precache implements Plugin {
  readonly #parts: Parts
  readonly #files: Map<string, PrecacheFile>
  readonly #lock: string
  #isTidyDue = false

  constructor(parts: Parts, files: Map<string, PrecacheFile>) {
    this.#parts = parts
    this.#files = files
    this.#lock = `${parts.store.name} precache`
  }

  covers(url: string, isPage: boolean): boolean {
    return !!findFile(this.#files, url, isPage)?.file.isListed
  }

  async install(): Promise<void> {
    const { store } = this.#parts
    if (!this.#files.size) return
    await store.ready('last-resort')
    // Without storage the site still needs this worker: the one that it replaces may be the reason for a rollback.
    if (!store.isWritable) return
    await withLock(this.#lock, 'exclusive', () => installFiles(this.#parts, [...this.#files.values()]))
  }

  /** Hands the open tabs to the version that they were loaded from. */
  async activate(): Promise<void> {
    const { store } = this.#parts
    await store.ready()
    if (!store.isWritable) return
    const previous = await store.meta('precache')
    const files = new Map(
      [...this.#files].filter(([, file]) => file.isListed).map(([name, { key }]) => [name, key]),
    )
    if (previous instanceof Map && previous.size) {
      const oldVersions = store.value('oldVersions')
      const clientIds = (await liveClientIds()).filter(
        (id) => !oldVersions.some((old) => old.clientIds.includes(id)),
      )
      const isSame =
        previous.size === files.size && [...files].every(([name, key]) => previous.get(name) === key)
      const version = { files: previous as OldVersion['files'], clientIds }
      if (!isSame && clientIds.length) await store.share('oldVersions', [version, ...oldVersions])
    }
    await store.setMeta('precache', files)
    await this.#tidy()
  }

  async answer(request: CacheRequest): Promise<Answer | undefined> {
    const oldVersions = this.#parts.store.value('oldVersions')
    if (!this.#files.size && !oldVersions.length) return undefined
    if (oldVersions.length) this.#tidySoon(request.event)
    const { url, method, kind, cache } = request
    const { clientId = '' } = request.event
    const isPage = kind === 'page'
    if ((method !== 'GET' && method !== 'HEAD') || (kind === 'data' && cache === 'reload')) return undefined

    const inOld = (version: OldVersion | undefined): string | undefined =>
      version && !isPage ? findFile(version.files, url, false)?.file : undefined
    const found = findFile(this.#files, url, isPage) ?? findFile(this.#files, request.key, isPage)
    const current = found?.file.isListed ? found : undefined
    if (current?.isFolder) {
      const folder = new URL(url)
      folder.pathname += '/'
      return { response: Response.redirect(folder), outcome: 'memory', reason: 'precached' }
    }
    // A worker that an old tab starts is a new client, and may want a chunk that only an old version has.
    const own = oldVersions.find(({ clientIds }) => clientIds.includes(clientId))
    const key = inOld(own) ?? current?.file.key ?? oldVersions.map(inOld).find(Boolean)
    return key === undefined ? undefined : this.#serve(request, key)
  }

  async standIn(request: CacheRequest, url: string, only?: 'current'): Promise<Answer | undefined> {
    const found = findFile(this.#files, url, true)
    if (!found || (only && !found.file.isListed) || !['GET', 'HEAD'].includes(request.method))
      return undefined
    return this.#serve(request, found.file.key)
  }

  async #serve(request: CacheRequest, key: string): Promise<Answer | undefined> {
    const { store } = this.#parts
    const mark = store.mark()
    const held = store.peek(key)[0]
    // The network may have moved on to another version, so the disk is worth waiting for.
    const [read] = held ? [] : await store.read(key, 'last-resort')
    const entry = held ?? (read && (await store.promote(read, mark, 'last-resort')))
    if (!entry || (entry.native === 'redirected' && request.raw.redirect !== 'follow')) return undefined
    return this.#parts.serve(request, { entry, tier: held?.body ? 'memory' : 'disk' }, 'precached')
  }

  #tidySoon({ waitUntil }: RequestEvent): void {
    if (this.#isTidyDue) return
    this.#isTidyDue = true
    const tidying = pause(TIDY_DELAY_MS).then(async () => {
      this.#isTidyDue = false
      const live = await liveClientIds()
      const oldVersions = this.#parts.store.value('oldVersions')
      if (oldVersions.some(({ clientIds }) => !clientIds.some((id) => live.includes(id)))) await this.#tidy()
    })
    waitUntil(tidying.catch(this.#parts.reporter.storageFault))
  }

  /** Deletes the files that neither this version nor an open tab's has. */
  async #tidy(): Promise<void> {
    const { store } = this.#parts
    await ifUnlocked(this.#lock, async () => {
      // A newer worker's files are in no list of ours. It tidies when it activates.
      const { installing, waiting } = self.registration
      if (
        [installing, waiting].some(
          (worker) => worker?.state === 'installing' || worker?.state === 'installed',
        )
      )
        return
      const live = await liveClientIds()
      const kept = store
        .value('oldVersions')
        .filter(({ clientIds }) => clientIds.some((id) => live.includes(id)))
      const keys = [...this.#files.values()]
        .map(({ key }) => key)
        .concat(kept.flatMap(({ files }) => [...files.values()]))
      const wanted = new Set(keys.map(idOf))
      const unwanted = (await store.precachedIds()).filter((id) => !wanted.has(id))
      await store.change(
        unwanted.map((id) => ({ action: 'delete', selection: only({ id, key: id.slice(0, -1) }) })),
      )
      await store.share('oldVersions', kept)
    })
  }
}

async function liveClientIds(): Promise<string[]> {
  return (await self.clients.matchAll({ type: 'all' })).map(({ id }) => id)
}
