import { within } from '../cache/wait.js'
import { initialAge } from '../http/age.js'
import { isTransient, mayRefreshUnasked } from '../http/stale-answers.js'
import { originOf } from '../http/url.js'
import { probe, PROBE } from '../origin/probe.js'
import type { Fetched } from '../origin/send.js'
import type { CacheRequest, RequestEvent } from '../request/cache-request.js'
import { headersSetByPage } from '../request/page-headers.js'
import type { Value, Values } from '../store/values.js'
import { decideNow, type DecidingParts } from './circumstances.js'
import { lookUp, type LookUpParts } from './look-up.js'
import type { Uses } from './parts.js'
import type { Refresher } from './refresh.js'

const MAX_REMEMBERED = 200
const PROBE_WAIT_MS = 300
/** A response younger than this did not come from the browser's cache, or came there a moment ago. */
const JUST_SENT_MS = 1500

type ReconnectParts = LookUpParts &
  DecidingParts &
  Uses<'ready' | 'describer' | 'reporter' | 'fetch' | 'settings'>

/**
 * Remembers what was served stale while an origin could not be reached, and refreshes it when the origin is back. The
 * list goes to disk, and so outlives a worker that is stopped while offline.
 */
export class Reconnector {
  readonly #parts: ReconnectParts
  readonly #refresher: Refresher
  /** The URLs that were served stale. Each maps to its destination if a plain GET can refresh it, or else to null. */
  readonly #served: Value<Map<string, string | null>>
  /** The origins that have failed a request for which there was no copy. */
  readonly #failed: Value<string[]>
  /**
   * The original requests for `#served`, kept in memory only. Without its request, a navigation or a request with a
   * credential can't be repeated.
   */
  readonly #requests = new Map<string, CacheRequest>()

  constructor(parts: ReconnectParts, values: Values, refresher: Refresher) {
    this.#parts = parts
    this.#refresher = refresher
    this.#served = values.declare('owed', new Map<string, string | null>())
    this.#failed = values.declare<string[]>('unreachable', [])
  }

  /** The origins that could not be reached, and have not answered since. */
  get unreachable(): string[] {
    return [...new Set([...this.#served.get().keys()].map(originOf).concat(this.#failed.get()))]
  }

  noteFailure({ url, event }: Pick<CacheRequest, 'url' | 'event'>): void {
    const origin = originOf(url)
    if (this.unreachable.includes(origin)) return
    event.waitUntil(this.#failed.set([...this.#failed.get().slice(-MAX_REMEMBERED), origin]))
    this.#parts.reporter.emit('offline', { origin })
  }

  /**
   * Probes the origin before reporting an outage. A request of our own can fail while the origin is up, as when CORS
   * refuses it.
   */
  async noteOwnFailure(url: string, event: RequestEvent): Promise<void> {
    const { fetch, settings } = this.#parts
    if (this.unreachable.includes(originOf(url))) return
    const noting = probe(fetch, url, settings.isSameOrigin(url)).then(
      (response) => response ?? this.noteFailure({ url, event }),
    )
    await within(PROBE_WAIT_MS, noting)
  }

  noteServedOffline(request: CacheRequest): void {
    const { url, raw, event } = request
    const served = this.#served.get()
    const origin = originOf(url)
    const isFirst = ![...served.keys()].some((other) => originOf(other) === origin)
    if (!this.unreachable.includes(origin)) this.#parts.reporter.emit('offline', { origin })
    if (!isFirst && served.size >= MAX_REMEMBERED && !served.has(url)) return
    this.#requests.set(url, request)
    if (served.has(url)) return
    const hasOwnHeaders = headersSetByPage(raw).some(([name]) => !request.ownersHeaders.includes(name))
    const isPlain = raw.method === 'GET' && raw.mode !== 'navigate' && !hasOwnHeaders
    event.waitUntil(this.#served.set(new Map(served).set(url, isPlain ? request.destination : null)))
  }

  noteResponse(request: Pick<CacheRequest, 'url' | 'event'>, fetched: Fetched): void {
    const { response, requestedAt, receivedAt, mayBeCached } = fetched
    if (!(this.#served.get().size + this.#failed.get().length) || isTransient(response.status)) return
    const ageMs = initialAge(response.headers, receivedAt, receivedAt)
    if (!mayBeCached || ageMs <= receivedAt - requestedAt + JUST_SENT_MS) this.noteAnswer(request)
  }

  /** The origin itself has answered a request for this URL. */
  noteAnswer({ url, event }: Pick<CacheRequest, 'url' | 'event'>): void {
    const [served, failed] = [this.#served.get(), this.#failed.get()]
    const origin = originOf(url)
    const due = [...served].filter(([other]) => originOf(other) === origin)
    if (!due.length && !failed.includes(origin)) return
    event.waitUntil(this.#failed.set(failed.filter((other) => other !== origin)))
    event.waitUntil(this.#served.set(new Map([...served].filter(([other]) => originOf(other) !== origin))))
    this.#parts.reporter.emit('online', { origin })
    const others = due.filter(([other]) => other !== url)
    const forget = (): void => due.forEach(([other]) => this.#requests.delete(other))
    event.waitUntil(this.#refreshAll(others, event).finally(forget))
  }

  /** The device says that it is online. The first refresh to succeed confirms it. */
  async resume(event: RequestEvent): Promise<void> {
    await this.#parts.ready()
    await Promise.all([this.#refreshAll([...this.#served.get()], event), this.#recheck(event)])
  }

  /**
   * Probes each unreachable origin. A page that is served wholly from the cache sends no request that would show that
   * the origin is back.
   */
  async #recheck(event: RequestEvent): Promise<void> {
    const { fetch, settings } = this.#parts
    const check = async (origin: string): Promise<void> => {
      const requestedAt = Date.now()
      const response = await probe(fetch, `${origin}/`, origin === settings.origin)
      if (response)
        this.noteResponse(
          { url: `${origin}/${PROBE}`, event },
          { response, requestedAt, receivedAt: Date.now() },
        )
    }
    await Promise.all(this.unreachable.map(check))
  }

  async #refreshAll(served: [string, string | null][], { waitUntil }: RequestEvent): Promise<void> {
    const event = { waitUntil }
    this.#refresher.forgive()
    try {
      for (const [url, destination] of served) {
        const known =
          this.#requests.get(url) ??
          (destination === null ? 'bypass' : await this.#parts.describer.describeOwn(url, destination, event))
        if (typeof known === 'string') continue
        const request = { ...known, event }
        const entry = (await lookUp(this.#parts, request)).copy?.entry
        if (!entry || !mayRefreshUnasked(request, entry)) continue
        if (decideNow(this.#parts, request, entry).action !== 'serve') this.#refresher.refresh(request, entry)
      }
    } catch (error) {
      this.#parts.reporter.exception(error)
    }
  }
}
