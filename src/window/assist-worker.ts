import { type EventChannel, openEventChannel } from '../api/event-channel.js'
import { activeWorker, call } from './call.js'

/** What starts the load of a page's own files, as Resource Timing names it. */
const SUBRESOURCES = ['link', 'script', 'css', 'img', 'image', 'imageset', 'other']

/**
 * Does for the worker what only a page can: tells it what loaded before it was there and when the network is back,
 * and keeps it running.
 */
export function assistWorker(registration: ServiceWorkerRegistration, wasControlled: boolean): EventChannel {
  const { serviceWorker } = navigator
  // The worker may not be ours, and nobody waits for these.
  const tell = (name: 'warm' | 'online', ...args: unknown[]): void =>
    void call(() => activeWorker(registration), name, args).catch(() => {})

  if (!wasControlled && location.href.startsWith(registration.scope)) {
    tell('warm', performance.getEntriesByType('navigation')[0]?.name ?? location.href, [])
    new PerformanceObserver((list) => {
      const missed = (list.getEntries() as PerformanceResourceTiming[])
        .filter(({ workerStart, initiatorType }) => !workerStart && SUBRESOURCES.includes(initiatorType))
        .map(({ name }) => name)
      if (missed.length) tell('warm', null, missed)
    }).observe({ type: 'resource', buffered: true })
  }
  addEventListener('online', () => tell('online'))

  let isUnregistered = false
  return openEventChannel(registration.scope, (type) => {
    // A worker is stopped for want of events, whatever it is doing. Any message counts as one.
    if (type === 'working')
      for (const worker of [registration.active, registration.installing]) worker?.postMessage(0)
    isUnregistered ||= type === 'unregistered'
    // An unregistered worker still serves open tabs, and forgets that it should store nothing when it restarts.
    if (type === 'ping' && isUnregistered) {
      const worker = serviceWorker.controller
      const standDown = (other: unknown): unknown =>
        other ?? (worker && call(() => Promise.resolve(worker), 'unregister'))
      serviceWorker
        .getRegistration()
        .then(standDown)
        .catch(() => {})
    }
  })
}
