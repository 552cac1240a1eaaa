import type { StoredFacts } from '../http/types.js'
import { isConditional, validatorsOf } from '../http/validation.js'
import { isHint } from '../http/vary.js'
import type { CacheRequest } from '../request/cache-request.js'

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

export interface SendOptions {
  stored: HeldCopy | undefined
  validate: boolean
  /** Whether another request for the same URL is waiting for its headers. */
  isCrowded: boolean
  /** The browser's cache knows nothing of partitions, or of what we were told to delete. */
  trustsBrowser: boolean
  signal: AbortSignal
}

export type Send = (request: CacheRequest, options: SendOptions) => Promise<Received>

/** The fetch failed, as opposed to our handling of it. */
export class NetworkFailure extends Error {
  constructor(cause: unknown) {
    super('', { cause })
  }
}

/** Whether giving the request any options would change what the origin sees, or drop its Range or its client hints. */
export function goesAsItCame(
  request: CacheRequest,
  { stored, trustsBrowser }: Pick<SendOptions, 'stored' | 'trustsBrowser'>,
): boolean {
  const { mode, headers } = request
  if (mode === 'navigate' || (mode === 'no-cors' && headers.has('range'))) return true
  // Without options the browser's cache may answer. A server has to do without hints in other browsers too.
  if (request.authorized || !trustsBrowser || stored?.invalid) return false
  return (stored ? stored.vary.map(([name]) => name) : [...headers.keys()]).some(isHint)
}

export function fetchWith(fetch: Fetch, { raw }: CacheRequest, init?: RequestInit): Promise<Response> {
  // Options reset the referrer to our own address. A body is sent from a copy, to have it for the next try.
  return fetch(
    raw.method === 'GET' ? raw : raw.clone(),
    init && { referrer: raw.referrer, referrerPolicy: raw.referrerPolicy, ...init },
  )
}

/** Sends a read to the origin, as a revalidation if the copy allows one. */
export async function send(fetch: Fetch, request: CacheRequest, options: SendOptions): Promise<Received> {
  const { stored, validate, signal } = options
  // With options, a navigation would look same-origin to the server, and carry SameSite=Strict cookies.
  if (goesAsItCame(request, options)) {
    const preloaded = await request.event.preload?.take()
    return { response: preloaded ?? (await fetchWith(fetch, request)), mayBeCached: true }
  }
  const cache = cacheMode(request, options)
  const validators = stored && validate && canValidate(request, stored) ? validatorsOf(stored) : []
  if (validators.length) {
    const headers = new Headers([...request.headers, ...validators])
    // Left to itself the browser would send no-cache, which Express never answers with a 304.
    if (!headers.has('cache-control')) headers.set('cache-control', 'max-age=0')
    // A no-cors request would drop our headers, and a redirect to another origin would be preflighted for them.
    const mode = request.mode === 'no-cors' ? 'same-origin' : request.mode
    const response = await fetchWith(fetch, request, { cache, headers, mode, redirect: 'manual', signal })
    if (response.type !== 'opaqueredirect') return { response, isValidation: true }
  }
  return { response: await fetchWith(fetch, request, { cache, signal }), mayBeCached: cache === 'default' }
}

/** For another origin, a validator of ours would cause a preflight. Under 'no-cache' the browser adds its own. */
function canValidate(request: CacheRequest, stored: HeldCopy): boolean {
  const isPlainGet = request.method === 'GET' && !request.integrity && !isConditional(request.headers)
  // It would go in another mode, and get that mode's variant.
  if (request.mode === 'no-cors' && stored.vary.some(([name]) => name === 'sec-fetch-mode')) return false
  return isPlainGet && request.isSameOrigin && stored.native !== 'redirected' && stored.native !== 'opaque'
}

/**
 * The browser's own cache lies underneath. It could hand back what we judged stale or were told to delete,
 * or give one user's response to the next.
 */
export function cacheMode(
  request: CacheRequest,
  { stored, isCrowded, trustsBrowser }: SendOptions,
): RequestCache {
  // The browser makes requests for one URL wait for each other, unless they skip its cache.
  if (request.authorized || isCrowded || (request.owner && request.kind !== 'subresource')) return 'no-store'
  if (request.cache === 'reload') return 'reload'
  const isOrdinary = request.kind === 'subresource' && request.isSameOrigin && request.cache === 'default'
  return isOrdinary && !stored && trustsBrowser ? 'default' : 'no-cache'
}
