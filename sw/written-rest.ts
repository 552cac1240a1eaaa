import { fetching } from '../src/precache/fetching.js'
import { startQueue } from '../src/worker/queue.js'
import { restWith } from '../src/worker/rest.js'

declare const HAS_PRECACHE: boolean
declare const HAS_QUEUE: boolean

export default restWith({
  fetching: HAS_PRECACHE ? fetching : undefined,
  startQueue: HAS_QUEUE ? startQueue : undefined,
})
