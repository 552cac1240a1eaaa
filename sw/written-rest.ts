import { fetching } from '../src/precache/fetching.js'
import { saveVisited } from '../src/verbs/save-visited.js'
import { startQueue } from '../src/worker/queue.js'
import { type Rest, restWith } from '../src/worker/rest.js'

declare const HAS_PRECACHE: boolean
declare const HAS_QUEUE: boolean
declare const HAS_ROUTES: boolean

export default (): Rest =>
  restWith({
    saveVisited: HAS_ROUTES ? saveVisited : undefined,
    fetching: HAS_PRECACHE ? fetching : undefined,
    startQueue: HAS_QUEUE ? startQueue : undefined,
  })
