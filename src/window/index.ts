import { openEventChannel } from '../api/event-channel.js'
import { assistWorker } from './assist-worker.js'
import { type CarafeHandle, connect } from './connect.js'
import { findScript, isSupported, start } from './start.js'

export type * from '../api/types.js'
export type { CarafeHandle }

export interface RegisterOptions {
  /** The worker's script. Default: the one that is registered or that the page's tag registers, else `'/sw.js'`. */
  url?: string | URL
  /** Default: the script's folder. */
  scope?: string
  /** Default: `'classic'`. */
  type?: WorkerType
}

/** Registers the worker and returns the page's handle on its cache. It never rejects for want of a worker: see `available`. */
export async function register({ url, ...options }: RegisterOptions = {}): Promise<CarafeHandle> {
  const [unknown] = Object.keys(options).filter((name) => name !== 'scope' && name !== 'type')
  if (unknown)
    throw new TypeError(`Carafe: unknown option "${unknown}". There are "url", "scope" and "type".`)
  const without = (reason: string): CarafeHandle => connect(reason, openEventChannel())
  if (!isSupported())
    return without('Carafe: there are no service workers here. They need a browser, on HTTPS or localhost.')
  const script = findScript()
  if (script === 'off') return without('Carafe: nothing is cached in development.')

  const { serviceWorker } = navigator
  const wasControlled = !!serviceWorker.controller
  const existing =
    url || script || options.scope ? undefined : await serviceWorker.getRegistration().catch(() => undefined)
  const registration =
    existing ?? (await start(String(url ?? (script ? new URL('sw.js', script) : '/sw.js')), options))
  if (typeof registration === 'string') return without(registration)
  const channel = assistWorker(registration, wasControlled)
  // A version that was waiting before this page came is announced once the caller has had its turn to listen.
  const announcement = { type: 'versionready', waiting: true }
  setTimeout(() => registration.waiting && registration.active && channel.dispatch(announcement))
  return connect(registration, channel)
}
