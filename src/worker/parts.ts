import type { PlainQueueVerbs } from '../api/write-content.js'
import type { Downloads } from '../downloads/downloads.js'
import type { LookAhead } from '../look-ahead/look-ahead.js'
import type { CarafeOptions } from '../options/types.js'
import type { Front, Pipeline } from '../pipeline/pipeline.js'
import type { Precache } from '../precache/precache.js'
import type { Store } from '../store/store.js'
import type { Value } from '../store/values.js'
import type { saveVisited } from '../verbs/save-visited.js'
import type { WriteQueue } from '../writes/write-queue.js'
import type { Csp } from './csp.js'

/** What a worker builds at every start, and answers from the cache with. */
export interface FrontParts extends Front {
  options: CarafeOptions
  scope: string
  store: Store
  csp: Csp
  precache: Precache
  lookAhead: LookAhead
  /** Whether Carafe is the whole worker, and not a route in somebody else's. */
  isListening(): boolean
  /** Resolves once no read keeps a waiting version from taking over. */
  makeWay(): Promise<void>
}

/** What a worker's other event handlers are built with. */
export interface WorkerParts extends FrontParts, Pipeline {
  downloads: Downloads
  queue: WriteQueue | undefined
  queueVerbs: PlainQueueVerbs
  saveVisited: typeof saveVisited | undefined
  /** Hashes of the URLs that `saveVisited` has found it can't store. */
  unsavable: Value<number[]>
}
