import type { Reporter } from '../api/reporter.js'
import type { PageSource } from '../http/decide.js'
import type { Settings } from '../options/settings.js'
import type { Fetch, Send } from '../origin/send.js'
import type { Describer } from '../request/describe.js'
import type { Session } from '../session/session.js'
import type { SessionHeaders } from '../session/session-headers.js'
import type { Store } from '../store/store.js'
import type { Delivery } from './delivery.js'
import type { Distrusts } from './distrusts.js'
import type { Pauses } from './pauses.js'

/** What differs between a page and a worker. */
export interface Platform {
  fetch: Fetch
  send: Send
  /** Keeps the context running until the work has ended. */
  hold: <T>(work: Promise<T>) => Promise<T>
  delivery: Delivery
  /** Whether navigations pass through this cache. If they don't, any response may name the user. */
  seesPages: boolean
}

/** What the steps are built with. */
export interface Parts
  extends Platform, Pick<Store, 'reader' | 'writer' | 'log' | 'clock' | 'ready' | 'hasDisk'> {
  settings: Settings
  reporter: Reporter
  session: Session
  /** Defined only if a rule names session headers. */
  sessionHeaders: SessionHeaders | undefined
  distrusts: Distrusts
  pauses: Pauses
  describer: Describer
  /** For the latest clients, where their page came from. */
  pageSources: Map<string, PageSource>
}

/** The parts that one step uses. */
export type Uses<Names extends keyof Parts> = Pick<Parts, Names>
