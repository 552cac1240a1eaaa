import { type EventChannel, openEventChannel } from '../api/event-channel.js'
import { requestPersistence } from '../api/persistence.js'
import type { LoadReply } from '../api/protocol.js'
import { activeWorker, call } from './call.js'
import { evictReloadedFiles } from './hard-reload.js'
import { keepValues } from './keep-values.js'
import { keepWorking } from './keep-working.js'
import { onLoaded, SUBRESOURCES } from './report-load.js'
import { rescueStrandedLinks } from './stranded-link.js'
import { watchForUpdates } from './updates.js'
import { watchRouter } from './watch-router.js'

/**
 * Does for the worker what only a page can: tells it what loaded, with it or without, and when the network is back,
 * and keeps it running.
 */
export function assistWorker(registration: ServiceWorkerRegistration, wasControlled: boolean): EventChannel {
  const { serviceWorker } = navigator
  // The worker may not be ours, and nobody waits for these.
  const ask = (name: 'warm' | 'loaded' | 'visited' | 'online', ...args: unknown[]): Promise<unknown> =>
    call(() => activeWorker(registration), name, args).catch(() => {})
  const tell = (...args: Parameters<typeof ask>): void => void ask(...args)

  const isInScope = location.href.startsWith(registration.scope)
  /** The origins that this page has been told are offline, or back. */
  const heardOf = new Set<string | undefined>()
  let tellTheRest: (() => void) | undefined
  if (!wasControlled && isInScope) {
    const [navigation] = performance.getEntriesByType('navigation') as PerformanceNavigationTiming[]
    // Only a hard reload passes a worker that is there. All that it brings is newer than the worker's copies.
    const isHardReload = navigation?.type === 'reload' && !!registration.active
    // Back may have shown a page that was made for somebody else.
    const requestedAt = navigation?.type !== 'back_forward' && Date.now() - performance.now()
    tell('warm', navigation?.name ?? location.href, [], isHardReload && [], [], requestedAt)
    if (isHardReload) evictReloadedFiles(registration.active)
    const tellMissed = (entries: PerformanceEntryList): void => {
      const missed = (entries as PerformanceResourceTiming[]).filter(({ workerStart }) => !workerStart)
      const names = (areSubresources: boolean): string[] =>
        missed
          .filter(({ initiatorType }) => SUBRESOURCES.includes(initiatorType) === areSubresources)
          .map(({ name }) => name)
      // One of these may have been a sign-out.
      const fetched = names(false).filter((url) => url.startsWith(`${origin}/`))
      if (isHardReload ? missed.length : names(true).length + fetched.length)
        tell('warm', null, names(true), isHardReload && names(false), fetched)
    }
    const observer = new PerformanceObserver((list) => tellMissed(list.getEntries()))
    observer.observe({ type: 'resource', buffered: true })
    tellTheRest = () => tellMissed(observer.takeRecords())
  }
  if (isInScope) {
    onLoaded((report) => {
      tellTheRest?.()
      void ask('loaded', report, wasControlled).then((reply) => {
        const { watchesRouter, hasQueued, unreachable = [] } = (reply ?? {}) as LoadReply
        // The outage may have begun before this page was there to hear of it.
        for (const origin of unreachable)
          if (!heardOf.has(origin)) channel.dispatch({ type: 'offline', origin })
        if (watchesRouter) watchRouter((url) => tell('visited', url))
        requestPersistence({ pin: !!hasQueued })
      })
    })
  }
  keepValues()
  rescueStrandedLinks()
  watchForUpdates(registration)
  addEventListener('online', () => tell('online'))

  const noteWork = keepWorking(registration)
  let isUnregistered = false
  const channel = openEventChannel(registration.scope, ({ type, message, state, origin }) => {
    heardOf.add(origin)
    if (type === 'problem') console.warn(message)
    requestPersistence({ pin: type === 'firstwrite' })
    if (type === 'retrying' || state === 'sending' || state === 'running') noteWork()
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
  return channel
}
