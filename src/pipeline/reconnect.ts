import type { Reporter } from '../api/reporter.js'
import { initialAge } from '../http/age.js'
import { decide } from '../http/decide.js'
import { isTransient } from '../http/stale-answers.js'
import { originOf } from '../http/url.js'
import type { Fetched } from '../origin/send.js'
import type { CacheRequest, RequestEvent } from '../request/cache-request.js'
import type { Describer } from '../request/describe.js'
import { headersSetByPage } from '../request/page-headers.js'
import type { Store } from '../store/store.js'
import { lookUp } from './look-up.js'
import type { Refresher } from './refresh.js'

const MAX_OWED = 200
/** A response younger than this did not come from the browser's cache, or came there a moment ago. */
const JUST_SENT_MS = 1500

/**
 * Remembers what was served stale while an origin could not be reached, and refreshes it when the origin is back. The
 * list goes to disk, and so outlives a worker that is stopped while offline.
 */
export class Reconnector {
  readonly #store: Store
  readonly #describer: Describer
  readonly #refresher: Refresher
  readonly #reporter: Reporter
  /** The requests behind the list, for as long as this context lives. Only these can repeat a navigation or a credential. */
  readonly #requests = new Map<string, CacheRequest>()

  constructor(store: Store, describer: Describer, refresher: Refresher, reporter: Reporter) {
    this.#store = store
    this.#describer = describer
    this.#refresher = refresher
    this.#reporter = reporter
  }

  noteServedOffline(request: CacheRequest): void {
    const { url, raw, event } = request
    const owed = this.#store.value('owed')
    const origin = originOf(url)
    const isFirst = ![...owed.keys()].some((other) => originOf(other) === origin)
    if (isFirst) this.#reporter.emit('offline', { origin })
    if (!isFirst && owed.size >= MAX_OWED && !owed.has(url)) return
    this.#requests.set(url, request)
    if (owed.has(url)) return
    const isPlain = raw.method === 'GET' && raw.mode !== 'navigate' && !headersSetByPage(raw).length
    event.waitUntil(this.#store.note('owed', new Map(owed).set(url, isPlain ? request.destination : null)))
  }

  noteResponse(
    { url, event }: CacheRequest,
    { response, requestedAt, receivedAt, mayBeCached }: Fetched,
  ): void {
    const owed = this.#store.value('owed')
    if (!owed.size || isTransient(response.status)) return
    const ageMs = initialAge(response.headers, receivedAt, receivedAt)
    if (mayBeCached && ageMs > receivedAt - requestedAt + JUST_SENT_MS) return
    const origin = originOf(url)
    const due = [...owed].filter(([other]) => originOf(other) === origin)
    if (!due.length) return
    event.waitUntil(
      this.#store.note('owed', new Map([...owed].filter(([other]) => originOf(other) !== origin))),
    )
    this.#reporter.emit('online', { origin })
    const others = due.filter(([other]) => other !== url)
    const forget = (): void => due.forEach(([other]) => this.#requests.delete(other))
    event.waitUntil(this.#refreshAll(others, event).finally(forget))
  }

  /** The device says that it is online. The first refresh to succeed confirms it. */
  async resume(event: RequestEvent): Promise<void> {
    await this.#store.ready()
    await this.#refreshAll([...this.#store.value('owed')], event)
  }

  async #refreshAll(owed: [string, string | null][], { waitUntil }: RequestEvent): Promise<void> {
    const event = { waitUntil }
    this.#refresher.forgive()
    try {
      for (const [url, destination] of owed) {
        const known =
          this.#requests.get(url) ??
          (destination === null ? 'bypass' : await this.#describer.describeOwn(url, destination, event))
        if (typeof known === 'string') continue
        const request = { ...known, event }
        const entry = (await lookUp(this.#store, request)).copy?.entry
        if (entry && decide(request, entry, this.#store.ageOf(entry)).action !== 'serve')
          this.#refresher.refresh(request, entry)
      }
    } catch (error) {
      this.#reporter.exception(error)
    }
  }
}
