import { directivesOf } from '../http/directives.js'
import { kindOf } from '../http/media-type.js'
import { fieldNames } from '../http/syntax.js'
import type { Reason, RequestFacts } from '../http/types.js'
import type { Mark } from '../store/changes.js'
import type { Core } from './core.js'
import { digest, digestSecret } from './digest.js'
import { MAX_REQUEST_BODY_BYTES, MAX_URL_LENGTH } from './limits.js'
import type { Rules } from './options.js'
import { escapeRegExp } from './pattern-syntax.js'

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

/** The browser sets these, or they say how to answer and not who asks. */
const IMPERSONAL =
  /^(sec-.*|user-agent|upgrade-insecure-requests|dnt|save-data|referer|origin|accept-encoding|range|if-.*|cache-control|pragma)$/

export function headersSetByPage({ headers, destination }: Request): [string, string][] {
  return [...headers].filter(([name, value]) => {
    if (name === 'accept') return !destination && value !== '*/*'
    return name === 'accept-language' ? !isBrowsersLanguage(value) : !IMPERSONAL.test(name)
  })
}

/** Some browsers show the worker their own Accept-Language, and others add it later. */
export function isBrowsersLanguage(acceptLanguage: string | null): boolean {
  if (acceptLanguage === null) return true
  const tags = fieldNames(acceptLanguage).map((member) => member.split(';')[0]!)
  const own = navigator.languages.map((tag) => tag.toLowerCase())
  return tags[0] === own[0] && tags.every((tag) => own.some((mine) => `${mine}-`.startsWith(`${tag}-`)))
}

export function withoutFragment(url: string): string {
  const hash = url.indexOf('#')
  return hash < 0 ? url : url.slice(0, hash)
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

export function urlKey(url: string, { ignoreParams }: Rules): string {
  const start = ignoreParams ? url.indexOf('?') : -1
  if (start < 0) return url
  const ignored = new RegExp(`^(${ignoreParams!.map(escapeRegExp).join('|').replaceAll('\\*', '.*')})$`)
  // The rest keep their spelling, which a server may care about.
  const kept = url
    .slice(start + 1)
    .split('&')
    .filter((pair) => !ignored.test([...new URLSearchParams(pair).keys()][0] ?? ''))
  return url.slice(0, start) + (kept.length ? `?${kept.join('&')}` : '')
}

/** A body or a user's key may hold secrets, so only its hash is kept. */
export async function keyOf(request: Request, url: string, rules: Rules): Promise<{ key: string } | Reason> {
  const method = request.method === 'HEAD' ? 'GET' : request.method
  const body = method === 'GET' ? undefined : await boundedBody(request.clone())
  if (body === null) return 'request-body-too-large'
  const own: unknown = await rules.key?.(request.clone())
  if (own === null) return 'bypass'
  if (typeof own === 'string') return { key: `${method} ${new URL(url).origin} ${await digest(own)}` }
  if (own !== undefined)
    throw new TypeError('Carafe: a "key" function must return a string, null or undefined.')
  if (!body) return { key: urlKey(url, rules) }
  const content = new Blob([`${request.headers.get('content-type')}\n`, body])
  return { key: `${method} ${urlKey(url, rules)} ${await digest(content)}` }
}

async function boundedBody(request: Request): Promise<Blob | null> {
  // Firefox has no streams of request bodies.
  const reader = (request.body ?? (await request.blob()).stream()).getReader()
  const chunks: BlobPart[] = []
  for (let bytes = 0; bytes <= MAX_REQUEST_BODY_BYTES;) {
    const { value } = await reader.read()
    if (!value) return new Blob(chunks)
    chunks.push(value)
    bytes += value.length
  }
  // Cancelling one branch of a tee settles only when the other ends too.
  reader.cancel().catch(() => {})
  return null
}

/** CORS hides `Vary`, so for another origin all that the page chose has to be the same. */
async function audienceOf(request: Request, isSameOrigin: boolean): Promise<string> {
  const { mode, credentials, headers } = request
  const facts = isSameOrigin
    ? [credentials === 'omit', headers.get('authorization')]
    : [mode, credentials === 'include', headersSetByPage(request)]
  const text = JSON.stringify(facts)
  // These hold no secret, and so work on plain HTTP, where there is no crypto.subtle.
  return /^\[(true,null|"[\w-]+",\w+,\[\])\]$/.test(text) ? text : digestSecret(text)
}
