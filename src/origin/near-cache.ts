import { carafeTtl } from '../http/cache-status.js'
import type { CacheRequest } from '../request/cache-request.js'
import { type Fetch, fetchWith, type Received, send, type SendOptions } from './send.js'

const passedCarafe = ({ headers }: Response): boolean => carafeTtl(headers.get('cache-status')) !== undefined

/**
 * Sends for a cache in a page, which may have a Carafe worker behind it. Whether the worker is a Carafe shows in its
 * responses, so no request waits to find out.
 */
export class NearCache {
  readonly #fetch: Fetch
  readonly #origin: string
  readonly #container = (navigator as Partial<Navigator>).serviceWorker
  #verdict: { worker: unknown; isCarafe: boolean } | undefined

  constructor(fetch: Fetch, origin: string) {
    this.#fetch = fetch
    this.#origin = origin
  }

  get mayHaveCarafeBehind(): boolean {
    const worker = this.#container?.controller
    return this.#verdict && this.#verdict.worker === worker ? this.#verdict.isCarafe : !!worker
  }

  async send(request: CacheRequest, options: SendOptions): Promise<Received> {
    if (request.isSameOrigin && this.mayHaveCarafeBehind) {
      const response = await fetchWith(this.#fetch, request, { cache: request.cache, signal: options.signal })
      if (passedCarafe(response) || response.redirected)
        return { response, isRelayed: true, mayBeCached: true }
      this.#learn(false)
      if (options.cache === request.cache && !options.doubt && options.accepts(response))
        return { response, mayBeCached: true }
      // The worker isn't ours, so that may have come from the browser's cache, which knows nothing of our deletions.
      void response.body?.cancel()
    }
    const received = await send(this.#fetch, request, options)
    if (!passedCarafe(received.response)) return received
    if (received.response.url.startsWith(`${this.#origin}/`)) this.#learn(true)
    return { ...received, isRelayed: true }
  }

  #learn(isCarafe: boolean): void {
    this.#verdict = { worker: this.#container?.controller, isCarafe }
  }
}
