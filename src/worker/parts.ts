import type { PlainQueueVerbs } from '../api/write-content.js'
import type { Downloads } from '../downloads/downloads.js'
import type { LookAhead } from '../look-ahead/look-ahead.js'
import type { Pipeline } from '../pipeline/pipeline.js'
import type { Precache } from '../precache/precache.js'
import type { Store } from '../store/store.js'
import type { Value } from '../store/values.js'
import type { WriteQueue } from '../writes/write-queue.js'
import type { Csp } from './csp.js'

/** What a worker's event handlers are built with. */
export interface WorkerParts extends Pipeline {
  store: Store
  csp: Csp
  precache: Precache
  lookAhead: LookAhead
  downloads: Downloads
  queue: WriteQueue | undefined
  queueVerbs: PlainQueueVerbs
  /** Hashes of the URLs that `saveVisited` has found it can't store. */
  unsavable: Value<number[]>
}
