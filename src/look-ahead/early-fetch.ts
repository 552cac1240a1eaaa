import type { EventDetails } from '../api/types.js'
import { directivesOf } from '../http/directives.js'
import { isWrongType } from '../http/media-type.js'
import { isPersonal } from '../http/policy.js'
import { cancelBody, readerOf } from '../http/syntax.js'
import { withoutQuery } from '../http/url.js'
import { validatorsOf } from '../http/validation.js'
import type { Fetched } from '../origin/send.js'
import { decideNow } from '../pipeline/circumstances.js'
import { type Lookup, lookUp } from '../pipeline/look-up.js'
import type { Front } from '../pipeline/pipeline.js'
import { type CacheRequest, withDestination } from '../request/cache-request.js'
import type { UsedFile } from './lists.js'

/** An early fetch that nobody wants may hold its connection for this long. Aborting it would close that. */
const UNWANTED_MS = 10_000

/** The navigation that an early fetch is made for. */
export interface Occasion {
  page: CacheRequest
  /** Whether the page has a list of its own, as opposed to its files being guessed. */
  isKnown: boolean
  isMultiplexed: boolean
  /** Whether the origin has lately turned a request without cookies away. */
  needsCookies: boolean
  /** Resolves once the page's response has arrived, and has set its cookies. */
  responded: Promise<void>
  hasResponded(): boolean
}

/** With cookies, before or after the page's response, or without. */
type How = 'before' | 'after' | 'anonymously'

/** One revalidation that is made ahead of a page's own request. The cache hears of its answer only if the page takes it. */
export class EarlyFetch {
  sent: { request: CacheRequest; lookup: Lookup; at: number; how: How } | undefined
  fetched: Fetched | undefined
  /** Whether it went without cookies, and got no answer that the page could use. */
  wasTurnedAway = false
  /** Resolves when it has been answered, has failed, or turns out not to be needed. */
  readonly settled: Promise<void>
  readonly #parts: Front
  readonly #aborter = new AbortController()
  #isWithdrawn = false

  constructor(parts: Front, occasion: Occasion, file: UsedFile) {
    this.#parts = parts
    this.settled = this.#run(occasion, file)
  }

  /** Keeps it from being sent, if it hasn't been yet. */
  withdraw(): void {
    this.#isWithdrawn = true
  }

  /** The answer, if it is one that the page's own request could have had. */
  async answerFor(request: CacheRequest, { copy }: Lookup): Promise<Fetched | undefined> {
    const { log, session } = this.#parts
    const { request: asked, lookup, at, how } = this.sent!
    const stored = lookup.copy!.entry
    const isAlike = copy?.entry.bodyId === stored.bodyId && asked.integrity === request.integrity
    if (!isAlike || asked.owner !== request.owner || request.cache === 'reload') return undefined
    if (request.method !== 'GET' || [...request.headers.keys()].some((name) => /^(if-|range$)/.test(name)))
      return undefined
    // Any write may have changed data, or who the user is.
    if (request.kind === 'data' && (request.cache !== 'default' || session.mayHaveSignedInSince(at)))
      return undefined
    await this.settled
    if (log.overtook(asked.mark, stored, 'purges')) return undefined
    const { status = 0, headers = new Headers() } = this.fetched?.response ?? {}
    // Before the page's response, anything else may be for want of a session that it has renewed since.
    const isFile =
      status === 200 &&
      !isWrongType(request.destination, headers.get('content-type')) &&
      headers.get('vary') === readerOf(stored.headers).get('vary') &&
      (how !== 'anonymously' || directivesOf(headers).has('public'))
    if (isFile || status === 304 || (status > 0 && how === 'after')) return this.fetched
    this.wasTurnedAway = how === 'anonymously'
    return undefined
  }

  /** Ends one that was sent in vain, and returns its `request` event. */
  async discard(): Promise<EventDetails['request']> {
    const { request, at } = this.sent!
    setTimeout(() => this.#aborter.abort(), UNWANTED_MS)
    await this.settled
    const { response, receivedAt = Date.now() } = this.fetched ?? {}
    cancelBody(response)
    const status = response?.status ?? 0
    const outcome = status === 304 ? 'revalidated' : status ? 'network' : 'failed'
    const details = { method: 'GET', reason: 'stale', notStored: undefined, early: 'unused' } as const
    return { ...details, url: request.url, status, outcome, durationMs: receivedAt - at }
  }

  async #run(occasion: Occasion, { url, destination, init }: UsedFile): Promise<void> {
    const { settings, describer, plugins, pauses, reader, network } = this.#parts
    const { page, isKnown } = occasion
    // The page's address may hold a secret, and its Referrer-Policy isn't known yet.
    const referrer = isKnown && settings.isSameOrigin(url) ? withoutQuery(page.url) : `${settings.origin}/`
    const rawWith = (more?: RequestInit): Request =>
      new Request(url, { ...init, referrer, redirect: 'manual', ...more })
    const raw = rawWith()
    const { rules, isCovered, isLookAheadNamed } = settings.route(raw)
    const isWanted = destination ? rules.lookAhead !== false : isLookAheadNamed
    if (!isWanted || !isCovered || rules.bypass || plugins.covers(url, false) || pauses.covers(url)) return
    const described = await describer.describe({ raw, rules, event: { waitUntil: page.event.waitUntil } })
    if (typeof described === 'string' || described.owner !== page.owner) return
    const request = withDestination(described, destination)
    const lookup = await lookUp(this.#parts, request)
    const entry = lookup.copy?.entry
    if (entry?.status !== 200 || entry.native === 'opaque') return
    reader.prepare(entry)
    const isSuited = isLookAheadNamed || (!isPersonal(entry.policy) && validatorsOf(entry).length > 0)
    if (!isSuited || decideNow(this.#parts, request, entry).action.startsWith('serve')) return

    // Until the page has responded, cookies are the last user's, and one that an answer set could undo a sign-in. So
    // they go only where a rule asks for it. A public file can do without, and any other waits.
    const mayLead = isLookAheadNamed && isKnown
    if (!mayLead && (!entry.policy.public || occasion.needsCookies || !destination)) await occasion.responded
    const send = (): Promise<void> => {
      if (occasion.hasResponded()) return this.#send(request, lookup, 'after')
      if (mayLead) return this.#send(request, lookup, 'before')
      return this.#send({ ...request, raw: rawWith({ credentials: 'omit' }) }, lookup, 'anonymously')
    }
    // Over HTTP/1.1 it waits its turn, so that the page finds a connection free.
    await (occasion.isMultiplexed ? send() : network().fetches.inBackground(send))
  }

  async #send(request: CacheRequest, lookup: Lookup, how: How): Promise<void> {
    if (this.#isWithdrawn) return
    const { network, writer } = this.#parts
    this.sent = { request, lookup, how, at: Date.now() }
    void writer.count({ earlyAsked: 1 })
    const sending = network().fetches.send({ request, lookup, validate: true, fetching: this.#aborter })
    // If it fails, the page's own request finds out for itself.
    this.fetched = await sending.catch(() => undefined)
  }
}
