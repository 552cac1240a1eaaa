import { directivesOf } from '../http/directives.js'
import { cancelBody } from '../http/syntax.js'
import type { StoredFacts } from '../http/types.js'
import { originOf } from '../http/url.js'
import { contradictsCopy, isConditional, validatorsOf } from '../http/validation.js'
import { isHint } from '../http/vary.js'
import type { CacheRequest } from '../request/cache-request.js'
import { withReferrer } from './referrer.js'

export type Fetch = (request: Request, init?: RequestInit) => Promise<Response>

/** A response, and how it was come by. */
export interface Received {
  response: Response
  /** Whether the request carried the copy's validators, so that a 304 is an answer to us. */
  isValidation?: boolean
  /** Whether the browser's own cache could have answered it. */
  mayBeCached?: boolean
  /** Whether a Carafe worker answered it, and keeps the disk copy. */
  isRelayed?: boolean
  /** Whether it was fetched without the request's cookies, and so says nothing of the user's copy. */
  isAnonymous?: boolean
}

export interface Fetched extends Received {
  requestedAt: number
  receivedAt: number
}

/** What sending needs to know of a copy. */
export interface HeldCopy extends StoredFacts {
  vary: [name: string, value: string | null][]
  native?: 'code' | 'redirected' | 'opaque'
}

/** How a request is to pass the browser's own cache, which lies underneath. */
export interface Passage {
  cache: RequestCache
  /**
   * What may be wrong with a copy in the browser's cache. If set, that cache is bypassed when it holds anything for the
   * URL.
   */
  doubt: 'stale' | 'other-user' | undefined
  /** Whether our own copy is known to be outdated, in which case the browser's copy is too. */
  isOutdated: boolean
}

export interface SendOptions extends Passage {
  /** Whether a response that the browser's cache may have given is good for this request. If not, the origin is asked. */
  accepts(response: Response): boolean
  stored: HeldCopy | undefined
  validate: boolean
  signal: AbortSignal
  /** Looks into the browser's own cache, with no request. */
  peek?: (url: string, init: RequestInit) => Promise<Response | undefined>
}

export type Send = (request: CacheRequest, options: SendOptions) => Promise<Received>

/**
 * By the Fetch standard, a request with a condition gains `Cache-Control: no-cache`. Chromium adds nothing in the
 * default mode. No script can see which happens, so this asks for a feature that only Chromium has.
 */
const ADDS_NO_HEADER = typeof navigator !== 'undefined' && 'userAgentData' in navigator

/** Whether giving the request any options would change what the origin sees, or drop its Range or its client hints. */
export function goesAsItCame(request: CacheRequest, passage: Passage, stored: HeldCopy | undefined): boolean {
  const { mode, headers } = request
  if (mode === 'navigate' || (mode === 'no-cors' && headers.has('range'))) return true
  // Without options the browser's cache may answer. A server has to do without hints in other browsers too.
  if (passage.cache === 'no-store' || passage.doubt || passage.isOutdated) return false
  return (stored ? stored.vary.map(([name]) => name) : [...headers.keys()]).some(isHint)
}

export function fetchWith(fetch: Fetch, { raw }: CacheRequest, init?: RequestInit): Promise<Response> {
  // A body is sent from a copy, to have it for the next try.
  return fetch(raw.method === 'GET' ? raw : raw.clone(), init && withReferrer(raw, init))
}

/** Sends a read to the origin, as a revalidation if the copy allows one. */
export async function send(fetch: Fetch, request: CacheRequest, options: SendOptions): Promise<Received> {
  const received = await sendOnce(fetch, request, options)
  const { response, isValidation, mayBeCached } = received
  const isUnusable = isValidation
    ? response.status === 304 && contradictsCopy(response.headers, options.stored!)
    : mayBeCached && !options.accepts(response)
  if (!isUnusable) return received
  cancelBody(response)
  return sendAgain(fetch, request, options)
}

async function sendOnce(fetch: Fetch, request: CacheRequest, options: SendOptions): Promise<Received> {
  const { stored, validate, signal } = options
  const validators = stored && validate && canValidate(request, stored) ? validatorsOf(stored) : []
  const asItCame = async (): Promise<Received> => {
    const preloaded = await request.event.preload?.take()
    return { response: preloaded ?? (await fetchWith(fetch, request)), mayBeCached: true }
  }
  // The browser's cache has no copy of a film that was saved, so only our own validators spare it from coming again.
  const isSavedFilm =
    validators.length > 0 && stored!.pinned && request.mode === 'no-cors' && request.headers.has('range')
  // With options, a navigation would look same-origin to the server, and carry SameSite=Strict cookies.
  if (goesAsItCame(request, options, stored) && !isSavedFilm) return asItCame()
  if (validators.length) {
    const headers = new Headers([...request.headers, ...validators])
    // A conditional request passes the browser's cache in any mode.
    const isPlain =
      request.cache !== 'no-cache' && !options.isOutdated && !stored!.owner && !request.authorized
    const cache = isPlain ? 'default' : options.cache
    // Left to itself the browser would send no-cache, which Express never answers with a 304.
    if (!(isPlain && ADDS_NO_HEADER) && !headers.has('cache-control'))
      headers.set('cache-control', 'max-age=0')
    // A no-cors request would drop our headers, and a redirect to another origin would be preflighted for them.
    const mode = request.mode === 'no-cors' ? 'same-origin' : request.mode
    const response = await fetchWith(fetch, request, { cache, headers, mode, redirect: 'manual', signal })
    if (response.type !== 'opaqueredirect' || request.raw.redirect === 'manual')
      return { response, isValidation: true }
  }
  if (isSavedFilm) return asItCame()
  const cache = options.doubt ? await modeInDoubt(request, options) : options.cache
  const response = await fetchWith(fetch, request, { cache, signal })
  return { response, mayBeCached: cache !== 'no-store' && cache !== 'reload' }
}

/** For another origin, a validator of ours would cause a preflight. Under 'no-cache' the browser adds its own. */
function canValidate(request: CacheRequest, stored: HeldCopy): boolean {
  const isPlainGet = request.method === 'GET' && !request.integrity && !isConditional(request.headers)
  // A no-cors request is revalidated in 'same-origin' mode, and so would get that mode's variant.
  if (request.mode === 'no-cors' && stored.vary.some(([name]) => name === 'sec-fetch-mode')) return false
  return isPlainGet && request.isSameOrigin && stored.native !== 'redirected' && stored.native !== 'opaque'
}

/**
 * Bypassing the browser's cache makes every cache on the way revalidate. So where we can look into the browser's cache,
 * we bypass it only if it has a copy.
 */
async function modeInDoubt(
  { url, headers, raw, isSameOrigin }: CacheRequest,
  { cache: usual, doubt, peek }: SendOptions,
): Promise<RequestCache> {
  if (!peek || !isSameOrigin) return isSameOrigin && doubt === 'other-user' ? 'reload' : 'no-cache'
  const init = withReferrer(raw, { headers, credentials: raw.credentials, redirect: 'manual' })
  const held = await peek(url, init)
  cancelBody(held)
  if (!held) return usual
  // Two people's copies can share a Last-Modified, so a 304 would prove nothing.
  return directivesOf(held.headers).has('private') ? 'reload' : 'no-cache'
}

/** Fetches whole, past the browser's cache. */
async function sendAgain(fetch: Fetch, request: CacheRequest, options: SendOptions): Promise<Received> {
  const { mode, headers, referrer, isSameOrigin } = request
  const init: RequestInit = {
    cache: options.cache === 'no-store' && mode !== 'navigate' ? 'no-store' : 'reload',
  }
  init.signal = options.signal
  if (mode === 'no-cors' && isSameOrigin && headers.has('range'))
    Object.assign(init, { mode: 'same-origin', headers })
  // This request looks like our own, and must not lend the visitor's cookies to another site's link.
  const isForeignLink = mode === 'navigate' && !!referrer && originOf(referrer) !== originOf(request.url)
  if (isForeignLink) Object.assign(init, { cache: 'no-store', credentials: 'omit' })
  return { response: await fetchWith(fetch, request, init), isAnonymous: isForeignLink }
}
