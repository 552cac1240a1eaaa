import type { CacheEvents } from './types.js'

/**
 * An event, or `ping` (does anybody want request events?), `pong` (I do), `working` (keep me running), `unregistered`,
 * `firstwrite` (ask for persistent storage), `retrying` (start me again if I am stopped) or `problem` (a message for the site's owner).
 */
export interface Announcement {
  type: string
  message?: string
  state?: string
  origin?: string
  /** A Response can't be posted, so this is what to make the event's `response` of. */
  responseParts?: ConstructorParameters<typeof Response>
}

export interface EventChannel {
  events: CacheEvents
  /** Whether a listener here wants `request` or `storechange` events. */
  isWatched(): boolean
  /** To the listeners here. */
  dispatch(announcement: Announcement): void
  /** To every other context. */
  post(announcement: Announcement): void
}

/** With the scope after it, the name of the channel. */
export const EVENTS = 'carafe-events-'
const USER_CHANGES = 'carafe-user-'

/** Evicts the scope's pages from the back-forward cache, where they hold what the last user saw. */
export function evictHiddenPages(scope: string): void {
  if (!globalThis.BroadcastChannel) return
  const channel = new BroadcastChannel(USER_CHANGES + scope)
  channel.postMessage(0)
  channel.close()
}

/** The events of one scope, shared by its worker and all its tabs. With no scope there are none. */
export function openEventChannel(
  scope?: string,
  onAnnouncement?: (heard: Announcement) => void,
): EventChannel {
  const target = new EventTarget()
  /** The listeners for the events that are sent only while there are any. */
  const watchers: Record<string, Set<unknown>> = { request: new Set(), storechange: new Set() }
  const isWatched = (): boolean => watchers.request!.size + watchers.storechange!.size > 0
  let channel: BroadcastChannel | undefined
  const post = (announcement: Announcement): void => channel?.postMessage(announcement)
  const dispatch = ({ type, responseParts, ...details }: Announcement): void => {
    const event = Object.assign(new Event(type), details)
    if (responseParts) Object.defineProperty(event, 'response', { get: () => new Response(...responseParts) })
    target.dispatchEvent(event)
  }

  function open(): void {
    channel ??= new BroadcastChannel(EVENTS + scope)
    channel.onmessage = ({ data }: MessageEvent<Announcement>) => {
      if (data.type === 'ping' && isWatched()) post({ type: 'pong' })
      onAnnouncement?.(data)
      dispatch(data)
    }
    if (isWatched()) post({ type: 'pong' })
  }

  if (scope && globalThis.BroadcastChannel) {
    open()
    if (typeof document !== 'undefined') {
      // A message evicts a listening page from the back-forward cache. Only a change of user should do that.
      let userChanges: BroadcastChannel | undefined
      addEventListener('pagehide', () => {
        channel?.close()
        channel = undefined
        userChanges = new BroadcastChannel(USER_CHANGES + scope)
        userChanges.onmessage = () => {}
      })
      addEventListener('pageshow', () => {
        userChanges?.close()
        open()
      })
    }
  }

  const events: CacheEvents = {
    addEventListener(type, listener, options) {
      target.addEventListener(type, listener as EventListener, options)
      const listeners = watchers[type]
      if (!listeners || options?.signal?.aborted) return
      const leave = (): boolean => listeners.delete(listener)
      listeners.add(listener)
      options?.signal?.addEventListener('abort', leave)
      if (options?.once) target.addEventListener(type, leave, options)
      post({ type: 'pong' })
    },
    removeEventListener(type, listener) {
      target.removeEventListener(type, listener as EventListener)
      watchers[type]?.delete(listener)
    },
  }
  return { events, dispatch, post, isWatched }
}
