import type { LoadReport } from '../api/protocol.js'
import type { PrecacheError } from '../api/types.js'
import { within } from '../cache/wait.js'
import { isGatewayFailure, isReload } from '../http/stale-answers.js'
import { absolute, isHashed, kindOfPath, withoutFragment } from '../http/url.js'
import { findFile, type PrecacheFile } from '../options/manifest.js'
import { NetworkFailure } from '../origin/failures.js'
import type { Copy } from '../pipeline/look-up.js'
import type { Next, Plugin } from '../pipeline/plugins.js'
import { type Answer, serve } from '../pipeline/serve.js'
import type { CacheRequest, RequestEvent } from '../request/cache-request.js'
import { isScriptOrStyle, isRewritten, type PrecacheParts, readFile } from './files.js'
import { declarePrecacheState } from './state.js'
import type { Maintenance } from './maintenance.js'
import { Versions } from './versions.js'

declare const self: ServiceWorkerGlobalScope

const TIMEOUT_MS = 3000
const MAX_NETWORK_PAGES = 100

/** Such a URL means the same in every version. */
const isVersioned = ({ url, rules }: CacheRequest): boolean => rules.versioned ?? isHashed(url)

/** Serves each page the files of the version that it came from. */
export class Precache implements Plugin {
  readonly #parts: PrecacheParts
  readonly #versions: Versions
  readonly maintenance: Maintenance | undefined
  #activation: Promise<unknown> | undefined

  /** A worker with no files of its own needs no `Maintenance`, but may still have old tabs to serve. */
  constructor(
    given: Omit<PrecacheParts, 'state'>,
    maintain?: (parts: PrecacheParts, versions: Versions) => Maintenance,
  ) {
    const parts = (this.#parts = { ...given, state: declarePrecacheState(given.store.values) })
    this.#versions = new Versions(parts)
    this.maintenance = parts.manifest.isEmpty ? undefined : maintain?.(parts, this.#versions)
  }

  /** Every request waits for this, so the disk's part goes on in the background if it is slow. */
  activate(uncontrolled?: string[]): Promise<unknown> {
    const activating = this.#versions.activate(uncontrolled).catch(this.#parts.reporter.storageFault)
    return (this.#activation = within(TIMEOUT_MS, activating))
  }

  /** What the last install, or the last try to mend, could not get. */
  async errors(): Promise<PrecacheError[]> {
    const { store } = this.#parts
    await store.ready()
    const errors = store.isWritable && (await store.meta.get('precacheErrors'))
    return Array.isArray(errors) ? (errors as PrecacheError[]) : []
  }

  get isMendDue(): boolean {
    return this.#parts.state.status.get().mendAt <= Date.now()
  }

  /** Is called when a page finds that the network is back, or when the page's check for a new version was refused. */
  check(event: RequestEvent, pageUrl: string): void {
    const { manifest } = this.#parts
    if (manifest.isEmpty) return
    const page = [pageUrl, absolute('.', location.href)]
      .map((url) => findFile(manifest, url, true)?.file)
      .find(Boolean)
    this.maintenance?.check(event, page)
  }

  /** For a page that a static route has answered, this is the first that we hear of it. */
  async noteLoaded(clientId: string, { url, isReload }: LoadReport, event: RequestEvent): Promise<void> {
    const { store, state, manifest } = this.#parts
    const file = findFile(manifest, withoutFragment(url), true)?.file
    if (!file?.isListed || this.#versions.ownClients.has(clientId)) return
    await store.ready()
    this.#resumeActivation()
    await this.#activation
    this.#versions.tidySoon(event)
    this.maintenance?.check(event, file)
    if (isReload || state.status.get().isRefused) await this.maintenance?.ask(file)
  }

  covers(url: string, isPage: boolean): boolean {
    return !!findFile(this.#parts.manifest, url, isPage)?.file.isListed
  }

  async answer(request: CacheRequest, next: Next): Promise<Answer | undefined> {
    const { state, manifest } = this.#parts
    this.#resumeActivation()
    if (manifest.isEmpty && !this.#activation && !state.oldVersions.get().length) return undefined
    await (this.#activation ??= Promise.resolve())
    this.#versions.tidySoon(request.event)
    const { method, kind, cache } = request
    if ((method !== 'GET' && method !== 'HEAD') || (kind === 'data' && cache === 'reload')) return undefined
    return kind === 'page' ? this.#answerPage(request, next) : this.#answerFile(request, next)
  }

  async standIn(request: CacheRequest, url: string, only?: 'current'): Promise<Answer | undefined> {
    const file = findFile(this.#parts.manifest, url, true)?.file
    if (!file || (only && !file.isListed) || !['GET', 'HEAD'].includes(request.method)) return undefined
    const isCode = request.kind !== 'page' && isScriptOrStyle(file.url)
    if (isCode && this.#isNetworkPage(request) && !isVersioned(request)) return undefined
    return this.#serve(request, await readFile(this.#parts.store, file.key))
  }

  /**
   * Runs the activation again if it didn't finish. The browser counts a worker as activated even if it was killed
   * midway.
   */
  #resumeActivation(): void {
    const { store, state, manifest } = this.#parts
    if (!this.#activation && store.isWritable && state.status.get().version !== manifest.version)
      void this.activate()
  }

  async #answerPage(request: CacheRequest, next: Next): Promise<Answer | undefined> {
    const { store, state, manifest } = this.#parts
    const { event } = request
    const found = this.#find(request)
    const { preferNetwork } = request.rules
    if (found?.isFolder && !preferNetwork) {
      const folder = new URL(request.url)
      folder.pathname += '/'
      return { response: Response.redirect(folder), outcome: 'memory', reason: 'precached' }
    }
    const file = found?.file ?? this.#shellFor(request)
    if (!file) {
      if (!manifest.isEmpty && this.isMendDue) this.maintenance?.check(event)
      return undefined
    }
    if (isReload(request)) await this.maintenance?.verdict()
    const restoring = this.maintenance && within(TIMEOUT_MS, this.maintenance.restoreStaticFiles())
    const [copy] = await Promise.all([readFile(store, file.key), restoring])
    if (!copy) this.maintenance?.noteLoss(event)
    const { isRefused, isForOffline } = state.status.get()
    const isUsable =
      copy && !isRewritten(copy.entry) && !isRefused && !isForOffline && !(found && preferNetwork)
    const answer =
      (isUsable && (await this.#serve(request, copy))) ||
      (await this.#fromNetwork(request, copy, next, isRefused ? Infinity : TIMEOUT_MS))

    const isUnconfirmed = isUsable && !!file.hash && copy.entry.confirmedIn !== manifest.version
    const mustAsk = isRefused ? answer.response.ok : isUsable && isReload(request)
    if (this.maintenance && (mustAsk || isUnconfirmed)) event.waitUntil(this.maintenance.ask(file))
    this.maintenance?.check(event, file)
    this.#noteClient(event, answer.reason === 'precached')
    return answer
  }

  async #answerFile(request: CacheRequest, next: Next): Promise<Answer | undefined> {
    const { store, state, manifest } = this.#parts
    const { url, event } = request
    const oldVersions = state.oldVersions.get()
    const old = oldVersions.find(({ clientIds }) => clientIds.includes(event.clientId ?? ''))
    const isNetworkPage = this.#isNetworkPage(request)
    // A worker that a tab starts is a new client, of the tab's version.
    if (event.resultingClientId && isNetworkPage) this.#noteClient(event, false)
    else if (event.resultingClientId && old) {
      old.clientIds.push(event.resultingClientId)
      event.waitUntil(state.oldVersions.set([...oldVersions]))
    }

    const variant = manifest.variantFor(url, request.headers)
    if (variant) return this.#fromNetwork(request, await readFile(store, variant.key), next, Infinity)
    const current = this.#find(request)?.file.key
    const key = (old && findFile(old.files, url, false)?.file) ?? current ?? this.#keptFor(request)
    if (key === undefined || (isNetworkPage && !isVersioned(request))) return undefined
    const copy = await readFile(store, key)
    if (copy && (isRewritten(copy.entry) || request.rules.preferNetwork) && !isVersioned(request))
      return this.#fromNetwork(request, copy, next, copy.entry.check === 'dynamic' ? Infinity : TIMEOUT_MS)
    const answer = await this.#serve(request, copy)
    if (!answer && key === current) this.maintenance?.noteLoss(event)
    return answer
  }

  /** Lets the file's headers decide. Where the network fails, the precached copy goes best with the other files. */
  async #fromNetwork(
    request: CacheRequest,
    copy: Copy | undefined,
    next: Next,
    timeoutMs: number,
  ): Promise<Answer> {
    const answering = next(request)
    if (!copy) return answering
    const isFromOrigin = ({ reason, response }: Answer): boolean =>
      !['offline', 'timeout', 'unusable-offline'].includes(reason) &&
      !isGatewayFailure(request, response.status)
    const asking = answering.then(isFromOrigin, (error: unknown) => !(error instanceof NetworkFailure))
    const isAnswered = (await within(request.rules.networkTimeoutMs ?? timeoutMs, asking)) === true
    const answer = !isAnswered && (await this.#serve(request, copy))
    if (!answer) return answering
    // The precached copy has answered, so the network's response is cancelled and its failure ignored.
    answering.then(({ response }) => response.body?.cancel()).catch(() => {})
    return answer
  }

  #find({ url, key, kind }: CacheRequest): { file: PrecacheFile; isFolder: boolean } | undefined {
    const { manifest } = this.#parts
    const found =
      findFile(manifest, url, kind === 'page') ??
      (key === url ? undefined : findFile(manifest, key, kind === 'page'))
    return found?.file.isListed && !found.file.headers ? found : undefined
  }

  /**
   * A page from the network may be of an earlier version, so its versioned files are looked up in every old version
   * that is still kept for some tab.
   */
  #keptFor(request: CacheRequest): string | undefined {
    const versions = this.#parts.state.oldVersions.get()
    if (!versions.length || !this.#isNetworkPage(request) || !isVersioned(request)) return undefined
    return versions.map(({ files }) => findFile(files, request.url, false)?.file).find(Boolean)
  }

  #shellFor({ url, rules, isSameOrigin }: CacheRequest): PrecacheFile | undefined {
    if (!rules.shell || !isSameOrigin || kindOfPath(url) !== 'bare') return undefined
    return findFile(this.#parts.manifest, absolute(rules.shell, location.href), true)?.file
  }

  #isNetworkPage({ event }: CacheRequest): boolean {
    return this.#parts.state.networkPages.get().includes(event.clientId ?? '')
  }

  #noteClient({ resultingClientId: id, waitUntil }: RequestEvent, isOfThisVersion: boolean): void {
    if (!id) return
    const { state } = this.#parts
    // After a redirect, the same client may have been noted for another page.
    const others = state.networkPages.get().filter((other) => other !== id)
    if (!isOfThisVersion) waitUntil(state.networkPages.set([...others.slice(-MAX_NETWORK_PAGES), id]))
    else if (others.length < state.networkPages.get().length) waitUntil(state.networkPages.set(others))
    this.#versions.ownClients.add(id)
    // The next version activates only after this event, and has to find the page among the clients then.
    waitUntil(within(TIMEOUT_MS, self.clients.get(id)))
  }

  async #serve(request: CacheRequest, copy: Copy | undefined): Promise<Answer | undefined> {
    if (!copy || (copy.entry.native === 'redirected' && request.raw.redirect !== 'follow')) return undefined
    return serve(this.#parts, request, copy, 'precached')
  }
}
