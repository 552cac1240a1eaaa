import { carafeTtl } from '../http/cache-status.js'
import { isConditional, validatorsOf } from '../http/validation.js'
import { isHint } from '../http/vary.js'
import type { Entry } from '../store/entry.js'
import type { Core } from './core.js'
import type { Exchange } from './exchange.js'

export interface Timed {
  requestedAt: number
  receivedAt: number
}

export interface Sent extends Timed {
  response: Response
  /** Whether it carried the copy's validators, so that a 304 is an answer to us. */
  isValidation?: boolean
  /** Whether the browser's own cache could have answered it. */
  mayBeCached?: boolean
  /** Whether a Carafe worker answered it, and keeps the disk copy. */
  isRelayed?: boolean
}

export interface Errand {
  /** The copy that is held, if any. */
  stored: Entry | undefined
  validate: boolean
  /** Whether another request for the same key is waiting for its headers. */
  isCrowded: boolean
  signal: AbortSignal
}

/** The fetch failed, as opposed to our handling of it. */
export class NetworkFailure extends Error {}

/** Whether giving the request any options would change what the origin sees, or drop its Range or its client hints. */
export function goesAsItCame(core: Core, exchange: Exchange, stored: Entry | undefined): boolean {
  const { mode, headers } = exchange
  if (mode === 'navigate' || (mode === 'no-cors' && headers.has('range'))) return true
  // Without options the browser's cache may answer. A server has to do without hints in other browsers too.
  if (exchange.authorized || !trustsBrowser(core, exchange) || stored?.invalid) return false
  return (stored ? stored.vary.map(([name]) => name) : [...headers.keys()]).some(isHint)
}

/** The browser's cache knows nothing of partitions, or of what we were told to delete. */
function trustsBrowser({ store }: Core, { owner }: Exchange): boolean {
  return !owner && !store.state.values.purged
}

export async function send(core: Core, exchange: Exchange, errand: Errand): Promise<Sent> {
  const requestedAt = core.time.now()
  try {
    return { ...(await transmit(core, exchange, errand)), requestedAt, receivedAt: core.time.now() }
  } catch (cause) {
    throw new NetworkFailure('', { cause })
  }
}

async function transmit(core: Core, exchange: Exchange, errand: Errand): Promise<Omit<Sent, keyof Timed>> {
  const { request, isSameOrigin } = exchange
  const { stored, validate, signal } = errand
  const { relay } = core.host
  // Options reset the referrer to our own address. A body is sent from a copy, to have it for the next try.
  const fetch = (init?: RequestInit): Promise<Response> =>
    core.host.fetch(
      request.method === 'GET' ? request : request.clone(),
      init && { referrer: request.referrer, referrerPolicy: request.referrerPolicy, signal, ...init },
    )

  // With options, a navigation would look same-origin to the server, and carry SameSite=Strict cookies.
  if (exchange.mode === 'navigate')
    return { response: (await exchange.preload) ?? (await fetch()), mayBeCached: true }

  if (isSameOrigin && relay?.isLikely()) {
    const response = await fetch({ cache: exchange.cache })
    const isRelayed = carafeTtl(response.headers.get('cache-status')) !== undefined
    if (isRelayed || response.redirected) return { response, isRelayed: true, mayBeCached: true }
    relay.learn(false)
    if (!stored && cacheMode(core, { ...exchange, kind: 'subresource' }, errand) === 'default')
      return { response }
    // The worker isn't ours, so that may have come from the browser's cache, which knows nothing of our deletions.
    void response.body?.cancel()
  }

  if (goesAsItCame(core, exchange, stored)) return { response: await fetch(), mayBeCached: true }
  const cache = cacheMode(core, exchange, errand)
  const validators = stored && validate && canValidate(exchange, stored) ? validatorsOf(stored) : []
  if (validators.length) {
    const headers = new Headers([...exchange.headers, ...validators])
    // Left to itself the browser would send no-cache, which Express never answers with a 304.
    if (!headers.has('cache-control')) headers.set('cache-control', 'max-age=0')
    // A no-cors request would drop our headers, and a redirect to another origin would be preflighted for them.
    const mode = exchange.mode === 'no-cors' ? 'same-origin' : exchange.mode
    const response = await fetch({ cache, headers, mode, redirect: 'manual' })
    if (response.type !== 'opaqueredirect') return learn(core, { response, isValidation: true })
  }
  return learn(core, { response: await fetch({ cache }), mayBeCached: cache === 'default' })
}

function learn(core: Core, sent: Omit<Sent, keyof Timed>): Omit<Sent, keyof Timed> {
  const { relay } = core.host
  if (!relay || carafeTtl(sent.response.headers.get('cache-status')) === undefined) return sent
  if (core.settings.isSameOrigin(sent.response.url)) relay.learn(true)
  return { ...sent, isRelayed: true }
}

/** For another origin, a validator of ours would cause a preflight. Under 'no-cache' the browser adds its own. */
function canValidate(exchange: Exchange, stored: Entry): boolean {
  const isPlainGet = exchange.method === 'GET' && !exchange.integrity && !isConditional(exchange.headers)
  // It would go in another mode, and get that mode's variant.
  if (exchange.mode === 'no-cors' && stored.vary.some(([name]) => name === 'sec-fetch-mode')) return false
  return isPlainGet && exchange.isSameOrigin && stored.native !== 'redirected' && stored.native !== 'opaque'
}

/**
 * The browser's own cache lies underneath. It could hand back what we judged stale or were told to delete,
 * or give one user's response to the next.
 */
function cacheMode(core: Core, exchange: Exchange, { stored, isCrowded }: Errand): RequestCache {
  // The browser makes requests for one URL wait for each other, unless they skip its cache.
  if (exchange.authorized || isCrowded || (exchange.owner && exchange.kind !== 'subresource'))
    return 'no-store'
  if (exchange.cache === 'reload') return 'reload'
  const isOrdinary = exchange.kind === 'subresource' && exchange.isSameOrigin && exchange.cache === 'default'
  return isOrdinary && !stored && trustsBrowser(core, exchange) ? 'default' : 'no-cache'
}
