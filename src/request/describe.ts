import { directivesOf } from '../http/directives.js'
import { kindOf } from '../http/media-type.js'
import type { Reason } from '../http/types.js'
import { withoutFragment } from '../http/url.js'
import type { Settings } from '../options/settings.js'
import { namesIn } from '../session/header-names.js'
import type { Session } from '../session/session.js'
import type { SessionHeaders } from '../session/session-headers.js'
import type { Store } from '../store/store.js'
import { type CacheRequest, type Incoming, type RequestEvent, withDestination } from './cache-request.js'
import { audienceOf, keyOf, urlKey } from './keys.js'

const MAX_URL_LENGTH = 16_384

/** Describes requests. Where one can't be cached, it gives the reason. */
export class Describer {
  readonly #settings: Settings
  readonly #store: Pick<Store, 'log' | 'values' | 'ready'>
  readonly #session: Session
  readonly #sessionHeaders: SessionHeaders | undefined

  constructor(
    settings: Settings,
    store: Pick<Store, 'log' | 'values' | 'ready'>,
    session: Session,
    sessionHeaders?: SessionHeaders,
  ) {
    this.#sessionHeaders = sessionHeaders
    this.#settings = settings
    this.#store = store
    this.#session = session
  }

  async describe({ raw, rules, event }: Incoming): Promise<CacheRequest | Reason> {
    const { headers, destination, method, mode, cache, integrity, referrer } = raw
    const url = withoutFragment(raw.url)
    if (url.length > MAX_URL_LENGTH) return 'url-too-long'
    const mark = this.#store.log.mark()
    const hasOwnKey = rules.key || (method !== 'GET' && method !== 'HEAD')
    const keyed = hasOwnKey ? await keyOf(raw, url, rules) : { key: urlKey(url, rules) }
    if (typeof keyed === 'string') return keyed
    const isSameOrigin = this.#settings.isSameOrigin(url)
    const authorized = headers.has('authorization')
    if (!this.#store.values.isLoaded) await this.#store.ready()
    const { owner } = this.#session
    const named = namesIn(rules)
    const ignored = named.length && this.#sessionHeaders?.areUsersOwn(event.clientId) ? named : []
    const isUsual = isSameOrigin && !authorized && raw.credentials !== 'omit' && !named.length
    const audience = isUsual ? '' : await audienceOf(raw, isSameOrigin, { named, ignored })
    return {
      raw,
      event,
      rules,
      url,
      method,
      headers,
      cache,
      destination,
      mode,
      integrity,
      referrer,
      signal: event.signal ?? raw.signal,
      key: keyed.key,
      audience,
      authorized,
      isSameOrigin,
      mark,
      kind: kindOf(destination),
      directives: directivesOf(headers),
      owner,
      ownersHeaders: ignored,
      isBackground: false,
    }
  }

  /** A GET that we make on the app's behalf, as the page would for this destination. */
  async describeOwn(
    url: string,
    destination: string,
    { waitUntil }: RequestEvent,
    init?: RequestInit,
  ): Promise<CacheRequest | Reason> {
    let raw = new Request(url, init)
    const { rules, isCovered } = this.#settings.route(raw)
    if (rules.bypass || !isCovered) return 'bypass'
    if (rules.opaque && !this.#settings.isSameOrigin(url))
      raw = new Request(url, { ...init, mode: 'no-cors', credentials: 'include' })
    const request = await this.describe({ raw, rules, event: { waitUntil } })
    return typeof request === 'string'
      ? request
      : { ...withDestination(request, destination), isBackground: true }
  }

  /** A request that we make by ourselves, with the user's newest values of its route's session headers. */
  async withSessionHeaders(request: CacheRequest): Promise<CacheRequest> {
    const { raw, url, rules, owner, kind } = request
    // With no partition the values are part of the key, and a page's own request for a file has none.
    if (!rules.sessionHeaders || /navigate|no-cors/.test(raw.mode) || (!owner && kind !== 'data'))
      return request
    await this.#sessionHeaders?.recalled()
    const values = (owner === this.#session.owner && this.#sessionHeaders?.newest(url, rules)) || []
    if (!values.length) return request
    const headers = new Headers(raw.headers)
    for (const [name, value] of values) headers.set(name, value)
    // A redirect would take the values to another route, or another origin.
    const { referrer, referrerPolicy } = raw
    const carrying = new Request(raw.clone(), { headers, referrer, referrerPolicy, redirect: 'manual' })
    const ignored = request.ownersHeaders
    const audience = await audienceOf(carrying, request.isSameOrigin, { named: namesIn(rules), ignored })
    return { ...request, raw: carrying, headers, audience, authorized: headers.has('authorization') }
  }
}
