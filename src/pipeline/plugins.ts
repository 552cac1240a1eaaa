import type { Fetched } from '../origin/send.js'
import type { CacheRequest, Incoming } from '../request/cache-request.js'
import type { Lookup } from './look-up.js'
import type { Answer } from './serve.js'

/** The steps that follow a plugin: the other plugins, the cache, the origin and the fallbacks. */
export type Next = (request: CacheRequest) => Promise<Answer>

/** An optional feature that takes part in handling requests. A worker can be built without it. */
export interface Plugin {
  /** Whether it answers for a URL. Carafe then takes the request, and needn't store the URL itself. */
  covers?(url: string, isPage: boolean): boolean
  /** Is asked before the cache. Undefined lets the request go on. */
  answer?(request: CacheRequest, next: Next): Promise<Answer | undefined>
  /** Is called before a read goes to the origin. Calling `next` sends the read. */
  send?(request: CacheRequest, lookup: Lookup, next: () => Promise<Fetched>): Promise<Fetched>
  /**
   * Returns the plugin's own answer for a URL once the network has failed. With 'current', the plugin leaves out any
   * answer that may be older than a stored copy.
   */
  standIn?(request: CacheRequest, url: string, only?: 'current'): Promise<Answer | undefined>
  /** Is asked before a write is sent. Undefined lets it go on. */
  write?(incoming: Incoming): Promise<Answer> | undefined
  /** Is called for every request, whether Carafe answers it or leaves it to the browser. */
  noteRequest?(incoming: Incoming): void
  /** Hears of what an origin has answered. */
  noteResponse?(incoming: Incoming, status: number): void
  /** Hears that the user was named or has a new credential, or that a partition was deleted, before the app does. */
  noteUser?(hasChanged: boolean, deleted?: string): Promise<void>
  /** Hears that everything is about to be deleted. */
  noteClear?(): Promise<void>
}

/** The plugins of one cache as one, in the order in which they were added. */
export class Plugins implements Plugin {
  readonly #all: Plugin[] = []
  #addRest: (() => void) | undefined

  add(plugin: Plugin): void {
    this.#all.push(plugin)
  }

  /**
   * Defers the plugins that a plain read doesn't need. `addRest` is called before each hook that may need them, and
   * must add them only the first time.
   */
  addLater(addRest: () => void): void {
    this.#addRest = addRest
  }

  covers(url: string, isPage: boolean): boolean {
    return this.#all.some((plugin) => plugin.covers?.(url, isPage))
  }

  answer(request: CacheRequest, last: Next): Promise<Answer> {
    const from = async (i: number, request: CacheRequest): Promise<Answer> => {
      if (i === this.#all.length) return last(request)
      const next: Next = (passed) => from(i + 1, passed)
      return (await this.#all[i]!.answer?.(request, next)) ?? next(request)
    }
    return from(0, request)
  }

  send(request: CacheRequest, lookup: Lookup, next: () => Promise<Fetched>): Promise<Fetched> {
    return this.#all.find((plugin) => plugin.send)?.send!(request, lookup, next) ?? next()
  }

  write(incoming: Incoming): Promise<Answer> | undefined {
    return this.#whole().find((plugin) => plugin.write)?.write!(incoming)
  }

  noteRequest(incoming: Incoming): void {
    const hasCredential = incoming.raw.headers.has('authorization')
    for (const plugin of hasCredential ? this.#whole() : this.#all) plugin.noteRequest?.(incoming)
  }

  noteResponse(incoming: Incoming, status: number): void {
    for (const plugin of this.#whole()) plugin.noteResponse?.(incoming, status)
  }

  async noteUser(hasChanged: boolean, deleted?: string): Promise<void> {
    for (const plugin of this.#whole()) await plugin.noteUser?.(hasChanged, deleted)
  }

  async noteClear(): Promise<void> {
    for (const plugin of this.#whole()) await plugin.noteClear?.()
  }

  async standIn(request: CacheRequest, url: string, only?: 'current'): Promise<Answer | undefined> {
    for (const plugin of this.#all) {
      const answer = await plugin.standIn?.(request, url, only)
      if (answer) return answer
    }
    return undefined
  }

  #whole(): Plugin[] {
    this.#addRest?.()
    return this.#all
  }
}
