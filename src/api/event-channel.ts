import type { CacheEvents } from './types.js'

/** An event, or `ping` (does anybody want request events?), `pong` (I do), `working` (keep me running) or `unregistered`. */
export interface Announcement {
  type: string
}

export interface EventChannel {
  events: CacheEvents
  /** Whether a listener here wants request events. */
  isWatched(): boolean
  /** To the listeners here. */
  dispatch(announcement: Announcement): void
  /** To every other context. */
  post(announcement: Announcement): void
}

/** The events of one scope, shared by its worker and all its tabs. With no scope there are none. */
export function openEventChannel(scope?: string, onAnnouncement?: (type: string) => void): EventChannel {
  const target = new EventTarget()
  const watchers = new Set<unknown>()
  const channel =
    scope && globalThis.BroadcastChannel ? new BroadcastChannel(`carafe-events-${scope}`) : undefined
  const post = (announcement: Announcement): void => channel?.postMessage(announcement)
  const dispatch = ({ type, ...details }: Announcement): void =>
    void target.dispatchEvent(Object.assign(new Event(type), details))

  channel?.addEventListener('message', ({ data }: MessageEvent<Announcement>) => {
    if (data.type === 'ping' && watchers.size) post({ type: 'pong' })
    onAnnouncement?.(data.type)
    dispatch(data)
  })

  const events: CacheEvents = {
    addEventListener(type, listener, options) {
      target.addEventListener(type, listener as EventListener, options)
      if (type !== 'request' || options?.signal?.aborted) return
      const leave = (): boolean => watchers.delete(listener)
      watchers.add(listener)
      options?.signal?.addEventListener('abort', leave)
      if (options?.once) target.addEventListener(type, leave, options)
      post({ type: 'pong' })
    },
    removeEventListener(type, listener) {
      target.removeEventListener(type, listener as EventListener)
      if (type === 'request') watchers.delete(listener)
    },
  }
  return { events, dispatch, post, isWatched: () => watchers.size > 0 }
}
