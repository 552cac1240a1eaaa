import { directivesOf } from '../http/directives.js'
import { kindOf } from '../http/media-type.js'
import type { Reason, RequestFacts } from '../http/types.js'
import type { Mark } from '../store/changes.js'
import type { Core } from './core.js'
import { audienceOf, keyOf, urlKey, withoutFragment } from './keys.js'
import { MAX_URL_LENGTH } from './limits.js'
import type { Rules } from './options.js'

/** What comes with a request, from the event or the call. */
export interface Occasion {
  waitUntil(promise: Promise<unknown>): void
  /** The response to a navigation that the browser has already sent. */
  preload?: Promise<Response | undefined> | undefined
  clientId?: string | undefined
}

/** One read, with all that its path through the cache needs to know. */
export interface Exchange extends RequestFacts, Occasion {
  request: Request
  rules: Rules
  key: string
  audience: string
  authorized: boolean
  isSameOrigin: boolean
  /** The partition when the request began. */
  owner: string
  mark: Mark
  signal: AbortSignal
  /** Whether no page waits for the response, so that a change of content has to be announced. */
  isBackground: boolean
  /** Set once the network has failed: a copy made for another screen is better than none. */
  takesAnyHints?: boolean
  /** Set where the app asked for the response to be kept, without saying what it is for. */
  keep?: { pin: boolean | undefined }
}

/** Returns the reason where the request can't be cached. */
export async function describe(
  core: Core,
  request: Request,
  rules: Rules,
  occasion: Occasion,
): Promise<Exchange | Reason> {
  const { headers, destination, method, mode, integrity, signal } = request
  // Chromium reports any request with If-Range as 'no-cache', but a copy can answer that condition itself.
  const cache = request.cache === 'no-cache' && headers.has('if-range') ? 'default' : request.cache
  const url = withoutFragment(request.url)
  if (url.length > MAX_URL_LENGTH) return 'url-too-long'
  const mark = core.store.log.mark()
  const hasOwnKey = rules.key || (method !== 'GET' && method !== 'HEAD')
  const keyed = hasOwnKey ? await keyOf(request, url, rules) : { key: urlKey(url, rules) }
  if (typeof keyed === 'string') return keyed
  const isSameOrigin = core.settings.isSameOrigin(url)
  const authorized = headers.has('authorization')
  const isUsual = isSameOrigin && !authorized && request.credentials !== 'omit'
  const audience = isUsual ? '' : await audienceOf(request, isSameOrigin)
  if (!core.store.state.isLoaded) await core.store.ready()
  return {
    waitUntil: occasion.waitUntil,
    preload: occasion.preload,
    clientId: occasion.clientId,
    request,
    rules,
    url,
    method,
    headers,
    cache,
    destination,
    mode,
    integrity,
    signal,
    key: keyed.key,
    audience,
    authorized,
    isSameOrigin,
    mark,
    kind: kindOf(destination),
    directives: directivesOf(headers),
    owner: core.store.owner,
    isBackground: false,
  }
}

/** A GET that we make on the app's behalf, as the page would for this destination. */
export async function describeOwn(
  core: Core,
  url: string,
  destination: string,
  occasion: Occasion,
  init?: RequestInit,
): Promise<Exchange | Reason> {
  let request = new Request(url, init)
  const { rules, isRouted } = core.settings.route(request)
  const isSameOrigin = core.settings.isSameOrigin(url)
  if (rules.bypass || (!isSameOrigin && !isRouted && core.host.place === 'worker')) return 'bypass'
  if (!isSameOrigin && rules.opaque)
    request = new Request(url, { ...init, mode: 'no-cors', credentials: 'include' })
  const exchange = await describe(core, request, rules, { waitUntil: occasion.waitUntil })
  return typeof exchange === 'string'
    ? exchange
    : { ...asDestination(exchange, destination), isBackground: true }
}

export function asDestination(exchange: Exchange, destination: string): Exchange {
  return { ...exchange, destination, kind: kindOf(destination) }
}
