import { parseRetryAfter } from '../http/date.js'
import { decide } from '../http/decide.js'
import { initialAge } from '../http/age.js'
import { isTransient } from '../http/stale-answers.js'
import type { Core } from './core.js'
import { describeOwn, type Exchange, type Occasion } from './exchange.js'
import { headersSetByPage } from './page-headers.js'
import { lookUp } from './lookup.js'
import type { Sent } from './send.js'

const MAX_OWED = 200
/** A server's mistake must not freeze a site for a year. */
const MAX_HOLD_MS = 3600_000
/** A response younger than this did not come from the browser's cache, or came there a moment ago. */
const JUST_SENT_MS = 1500

const originOf = (url: string): string => new URL(url).origin

/** What is known of each origin: whether it can be reached, and whether it has asked for a pause. */
export class Connectivity {
  readonly #core: Core
  /** The requests behind `owed`, for as long as this context lives. Only these can repeat a navigation or a credential. */
  readonly #requests = new Map<string, Exchange>()

  constructor(core: Core) {
    this.#core = core
  }

  /** The Retry-After that is in force for a URL's origin. */
  holdOn(url: string): { url: string } | undefined {
    const { holds } = this.#core.store.state.values
    const hold = holds.size ? holds.get(originOf(url)) : undefined
    const leftMs = hold ? hold.until - this.#core.clock.now() : 0
    return leftMs > 0 && leftMs <= MAX_HOLD_MS ? hold : undefined
  }

  noteResponse(
    exchange: Exchange,
    { response, requestedAt, receivedAt, mayBeCached, isRelayed }: Sent,
  ): void {
    const { store, reporter } = this.#core
    const { headers, status } = response
    if (isRelayed) return
    const isBusy = status === 429 || status === 503
    const waitMs = isBusy ? parseRetryAfter(headers.get('retry-after'), headers.get('date'), receivedAt) : 0
    if (waitMs) {
      const holds = new Map([...store.state.values.holds].filter(([, { until }]) => until > receivedAt))
      holds.set(originOf(exchange.url), {
        url: exchange.url,
        until: receivedAt + Math.min(waitMs, MAX_HOLD_MS),
      })
      exchange.waitUntil(store.share('holds', holds).catch(reporter.storageFault))
    }

    const { owed } = store.state.values
    if (!owed.size || isTransient(status)) return
    if (mayBeCached && initialAge(headers, receivedAt, receivedAt) > receivedAt - requestedAt + JUST_SENT_MS)
      return
    const origin = originOf(exchange.url)
    const due = [...owed].filter(([url]) => originOf(url) === origin)
    if (!due.length) return
    this.#save(exchange, new Map([...owed].filter(([url]) => originOf(url) !== origin)))
    reporter.emit('online', { origin })
    const others = due.filter(([url]) => url !== exchange.url)
    exchange.waitUntil(
      this.#refreshAll(others, exchange).finally(() => due.forEach(([url]) => this.#requests.delete(url))),
    )
  }

  noteServedOffline(exchange: Exchange): void {
    const { url, request } = exchange
    const { owed } = this.#core.store.state.values
    const origin = originOf(url)
    const isFirst = ![...owed.keys()].some((other) => originOf(other) === origin)
    if (isFirst) this.#core.reporter.emit('offline', { origin })
    if (!isFirst && owed.size >= MAX_OWED && !owed.has(url)) return
    this.#requests.set(url, { ...exchange, preload: undefined })
    if (owed.has(url)) return
    const isPlain =
      request.method === 'GET' && request.mode !== 'navigate' && !headersSetByPage(request).length
    this.#save(exchange, new Map(owed).set(url, isPlain ? exchange.destination : null))
  }

  /** The device says that it is online. The first refresh to succeed confirms it. */
  async resume(occasion: Occasion): Promise<void> {
    await this.#core.store.ready()
    await this.#refreshAll([...this.#core.store.state.values.owed], occasion)
  }

  async #refreshAll(owed: [string, string | null][], { waitUntil }: Occasion): Promise<void> {
    const core = this.#core
    core.refresher.forgive()
    try {
      for (const [url, destination] of owed) {
        const known = this.#requests.get(url)
        const exchange =
          known ??
          (destination === null ? 'bypass' : await describeOwn(core, url, destination, { waitUntil }))
        if (typeof exchange === 'string') continue
        const entry = (await lookUp(core, { ...exchange, waitUntil })).copy?.entry
        if (entry && decide(exchange, entry, core.time.ageOf(entry)).action !== 'serve') {
          core.refresher.request({ ...exchange, waitUntil }, entry)
        }
      }
    } catch (error) {
      core.reporter.exception(error)
    }
  }

  /** It goes to disk with the next batch, and so outlives a worker that is stopped while offline. */
  #save(occasion: Occasion, owed: Map<string, string | null>): void {
    const { state, queue } = this.#core.store
    state.stage('owed', owed)
    occasion.waitUntil(queue.note())
  }
}
