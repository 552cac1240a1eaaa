import { kindOf } from '../http/media-type.js'
import type { RequestFacts } from '../http/types.js'
import type { Rules } from '../options/types.js'
import type { Mark } from '../store/changes.js'

/** The response to a navigation that the browser has already sent. Only one fetch can have it. */
export interface Preload {
  readonly response: Promise<Response | undefined>
  /** Gives the response to the first caller only. */
  take(): Promise<Response | undefined> | undefined
}

/** What comes with a request, from the event or the call. */
export interface RequestEvent {
  readonly waitUntil: (promise: Promise<unknown>) => void
  readonly preload?: Preload | undefined
  readonly clientId?: string | undefined
  /** The client that a page or a worker's script will be. */
  readonly resultingClientId?: string | undefined
  /** Stands for the request's own signal, where the worker may give up on the request. */
  readonly signal?: AbortSignal | undefined
  /** Is told when the request goes to the origin. */
  readonly onSend?: (() => void) | undefined
  /** Whether the worker has redirected the request to itself. Only the network's own response hides that from the page. */
  readonly needsOriginal?: (() => boolean) | undefined
  /** Set for a write that is sent from the queue, and whose answer no page is waiting for. */
  readonly isReplay?: boolean
}

/** A request as it came, with its rules. */
export interface Incoming {
  readonly raw: Request
  readonly rules: Rules
  readonly event: RequestEvent
}

/** One read, with all that the pipeline needs to know about it. A step that needs other values makes a new object. */
export interface CacheRequest extends Readonly<Omit<RequestFacts, 'rules'>>, Incoming {
  readonly key: string
  readonly audience: string
  readonly authorized: boolean
  readonly isSameOrigin: boolean
  /** The partition when the request began. */
  readonly owner: string
  /** Its route's session headers, where they are known to be the owner's and so are no part of its key. */
  readonly ownersHeaders: string[]
  /** Where the store's log of changes stood when it began. */
  readonly mark: Mark
  readonly signal: AbortSignal
  /** Whether no page waits for the response, so that a change of content has to be announced. */
  readonly isBackground: boolean
  /** Set once the network has failed: a copy made for another screen, or an older browser, is better than none. */
  readonly takesAnyHints?: boolean
  /** Set where only a pinned copy will do. */
  readonly needsPin?: boolean
  /** Set where the response is known to be nobody's own, whatever it looks like. */
  readonly isImpersonal?: boolean
  /** Set where the app asked for the response to be saved, without saying what it is for. */
  readonly save?: { pin: boolean | undefined; holder?: string | undefined }
}

export function withDestination(request: CacheRequest, destination: string): CacheRequest {
  return { ...request, destination, kind: kindOf(destination) }
}

export function preloadOf(response: Promise<Response | undefined>): Preload {
  let isTaken = false
  return {
    response,
    take() {
      if (isTaken) return undefined
      isTaken = true
      return response
    },
  }
}

/**
 * Cancels a navigation preload that nobody used. Left unread, it would cause a browser warning and hold its connection.
 */
export function cancelUnusedPreload({ preload, waitUntil }: RequestEvent): void {
  const cancelling = preload?.take()?.then((response) => response?.body?.cancel())
  // Nobody needs the response, so nobody needs to hear that it failed.
  if (cancelling) waitUntil(cancelling.catch(() => {}))
}
