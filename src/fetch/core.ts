import type { Clock } from '../cache/clock.js'
import { createCache } from '../cache/create-cache.js'
import { Store } from '../store/store.js'
import { Connectivity } from './connectivity.js'
import type { Exchange } from './exchange.js'
import { Flights } from './flights.js'
import { maxBufferedBytes } from './limits.js'
import type { CommonOptions } from './options.js'
import { Refresher } from './refresher.js'
import type { Answer } from './reply.js'
import { Reporter } from './reporter.js'
import { Settings } from './settings.js'
import { Timekeeper } from './timekeeper.js'
import { Traffic } from './traffic.js'

/** An upload that the browser handles could take this long, and we never hear of its end. */
const UPLOAD_MS = 300_000

/** What the cache needs of the place where it runs. */
export interface Host {
  /** In a page, responses go straight to the app's code, and not through the browser. */
  place: 'worker' | 'page'
  scope: string
  base: string
  clock: Clock
  monotonic: () => number
  newId: () => string
  fetch: (request: Request, init?: RequestInit) => Promise<Response>
  /** Whether a service worker that may be a Carafe lies between this cache and the network. */
  relay?: { isLikely(): boolean; learn(isCarafe: boolean): void }
  precache?: {
    covers(url: string, isPage: boolean): boolean
    answer(exchange: Exchange): Promise<Answer | undefined>
    /** The precached file at a URL, for when the network has failed. 'listed' leaves out the unlisted fallbacks. */
    standIn(exchange: Exchange, url: string, only?: 'listed'): Promise<Answer | undefined>
    offlinePage: string | undefined
  }
}

/** The parts of one cache. */
export class Core {
  readonly host: Host
  readonly clock: Clock
  readonly settings: Settings
  readonly reporter: Reporter
  readonly store: Store
  readonly time: Timekeeper
  /** Only a worker can be stopped under its requests. */
  readonly traffic: Traffic | undefined
  readonly flights = new Flights(this)
  readonly refresher = new Refresher(this)
  readonly connectivity = new Connectivity(this)
  /** The keys of URLs that an upload may still be changing. */
  readonly uploads
  /** Whether a form was just submitted, so that the page that follows has probably changed. */
  isAfterForm = false
  #bufferedBytes = 0

  constructor(options: CommonOptions, host: Host) {
    const { clock, scope, newId } = (this.host = host)
    this.clock = clock
    this.settings = new Settings(options, host.base)
    this.reporter = new Reporter(scope, clock)
    const { memoryBytes, diskBytes, regionBytes } = this.settings
    const onFault = this.reporter.storageFault
    this.store = new Store({
      scope,
      clock,
      newId,
      memoryBytes,
      diskBytes,
      regionBytes,
      onFault,
      isGuest: host.place === 'page',
    })
    this.time = new Timekeeper(clock, host.monotonic, this.store)
    if (host.place === 'worker') this.traffic = new Traffic(clock, () => this.reporter.announce('working'))
    this.uploads = createCache<string, true>({ clock, maxCount: 100, expiry: { afterWriteMs: UPLOAD_MS } })
  }

  /** Takes room for bytes on their way to the cache, if there is any. A negative number gives it back. */
  reserve(bytes: number): boolean {
    const room = maxBufferedBytes(this.settings.maxEntryBytes) - this.store.queue.bytes - this.#bufferedBytes
    if (bytes > 0 && bytes > room) return false
    this.#bufferedBytes += bytes
    return true
  }
}

export function hostDefaults(): Pick<Host, 'monotonic' | 'newId'> {
  return {
    monotonic: () => performance.now(),
    // randomUUID is missing on plain HTTP.
    newId: () => [...crypto.getRandomValues(new Uint32Array(3))].map((n) => n.toString(36)).join('-'),
  }
}
