import type { Chunk } from '../origin/download.js'
import type { CacheRequest } from '../request/cache-request.js'
import type { Body } from '../store/body.js'

/** From this size on, compiling a script costs more than a trip to Cache Storage. */
export const MIN_CODE_BYTES = 64_000

/** How responses reach the app. From a worker they pass through the browser, and in a page they go straight to its code. */
export interface Delivery {
  /** A stored body, for a response. */
  wrap(body: Body): BodyInit
  /** Returns what to hand to the app for a chunk that the cache also holds. */
  lend(chunk: Chunk): Chunk
  /** Whether the browser might keep compiled code with this response, as long as it stays the browser's own. */
  mayCompile(response: Response, request?: CacheRequest): boolean
  /** Whether this request would get the benefit of a stored response's compiled code. */
  runsCode(request: CacheRequest, native: Response): boolean
  /** Whether one more unstored body of this length can be rebuilt on its way. */
  canRelay(bytes: number | undefined): boolean
  /** A body from the network, for a rebuilt response. */
  relay(body: ReadableStream<Chunk>, bytes: number | undefined): ReadableStream<Chunk>
}
