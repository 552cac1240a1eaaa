import type { CacheRequest } from '../request/cache-request.js'
import type { Answer } from './serve.js'

/** The steps that follow the plugins: the cache, the origin and the fallbacks. */
export type Next = (request: CacheRequest) => Promise<Answer>

/** A feature that takes part in a request's way, and that a worker can be built without. */
export interface Plugin {
  /** Whether it answers for a URL. Carafe then takes the request, and needn't store the URL itself. */
  covers?(url: string, isPage: boolean): boolean
  /** Is asked before the cache. Undefined lets the request go on. */
  answer?(request: CacheRequest, next: Next): Promise<Answer | undefined>
  /** What it has for a URL, for when the network has failed. 'current' leaves out what a stored copy may be newer than. */
  standIn?(request: CacheRequest, url: string, only?: 'current'): Promise<Answer | undefined>
}

/** The plugins of one cache as one. The first to answer wins. */
export class Plugins implements Plugin {
  readonly #all: Plugin[] = []

  add(plugin: Plugin): void {
    this.#all.push(plugin)
  }

  covers(url: string, isPage: boolean): boolean {
    return this.#all.some((plugin) => plugin.covers?.(url, isPage))
  }

  answer(request: CacheRequest, next: Next): Promise<Answer | undefined> {
    return this.#first((plugin) => plugin.answer?.(request, next))
  }

  standIn(request: CacheRequest, url: string, only?: 'current'): Promise<Answer | undefined> {
    return this.#first((plugin) => plugin.standIn?.(request, url, only))
  }

  async #first(
    ask: (plugin: Plugin) => Promise<Answer | undefined> | undefined,
  ): Promise<Answer | undefined> {
    for (const plugin of this.#all) {
      const answer = await ask(plugin)
      if (answer) return answer
    }
    return undefined
  }
}
