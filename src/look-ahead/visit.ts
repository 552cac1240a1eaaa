import type { LoadReport } from '../api/protocol.js'
import { destinationOf } from '../http/media-type.js'
import { readerOf } from '../http/syntax.js'
import { withoutFragment } from '../http/url.js'
import { lookUp } from '../pipeline/look-up.js'
import type { Front } from '../pipeline/pipeline.js'
import type { CacheRequest, RequestEvent } from '../request/cache-request.js'
import { headersSetByPage } from '../request/page-headers.js'
import { MAX_FILES, type Use, type UsedFile } from './lists.js'

const DESTINATIONS = /^(script|style|font|image)$/
const MAX_URL_LENGTH = 2000

/** What one visit to a page has been seen to use. */
export class Visit {
  readonly #parts: Front
  readonly #seen = new Map<string, { file: UsedFile; at: number }>()

  constructor(parts: Front) {
    this.#parts = parts
  }

  note({ raw, url, method, destination, headers }: CacheRequest): void {
    const { settings, plugins } = this.#parts
    if (method !== 'GET' || this.#seen.has(url) || this.#seen.size >= 2 * MAX_FILES) return
    const isWanted = destination ? DESTINATIONS.test(destination) : settings.route(raw).isLookAheadNamed
    // A header that the page set could be a secret, which is not to be written down.
    const isRepeatable = headersSetByPage(raw).every(([name]) => name === 'accept') && !headers.has('range')
    if (!isWanted || !isRepeatable || url.length > MAX_URL_LENGTH || plugins.covers(url, false)) return
    const { mode, credentials, integrity, referrerPolicy } = raw
    const accept = headers.get('accept') ?? '*/*'
    const init = { mode, credentials, integrity, referrerPolicy, headers: { accept } }
    this.#seen.set(url, { file: { url, destination, init }, at: Date.now() })
  }

  /** With no word from the page, all that was seen counts, and its styles are taken to block it. */
  guessUses(): Use[] {
    return [...this.#seen.values()].map(({ file }) => ({ file, isBlocking: file.destination === 'style' }))
  }

  /** The page also names what we never saw: all of a first visit, and what its own memory answered. */
  async usesBy(report: LoadReport, known: Use[], event: RequestEvent): Promise<Use[]> {
    const blocking = new Set(report.blocking.map(withoutFragment))
    const seen = [...this.#seen].filter(([, { file, at }]) => at <= report.loadedAt || !file.destination)
    const urls = new Set([...report.resources.map(withoutFragment), ...seen.map(([url]) => url)])
    const fileAt = async (url: string): Promise<UsedFile | undefined> =>
      (this.#seen.get(url) ?? known.find(({ file }) => file.url === url))?.file ?? this.#fromEntry(url, event)
    const files = await Promise.all([...urls].slice(0, 2 * MAX_FILES).map(fileAt))
    return files.flatMap((file) => (file ? { file, isBlocking: blocking.has(file.url) } : []))
  }

  async #fromEntry(url: string, event: RequestEvent): Promise<UsedFile | undefined> {
    const { settings, describer, plugins } = this.#parts
    if (!settings.isSameOrigin(url) || url.length > MAX_URL_LENGTH || plugins.covers(url, false))
      return undefined
    const request = await describer.describeOwn(url, '', event)
    const entry = typeof request === 'string' ? undefined : (await lookUp(this.#parts, request)).copy?.entry
    const destination = entry ? destinationOf(readerOf(entry.headers).get('content-type')) : ''
    return DESTINATIONS.test(destination) ? { url, destination, init: {} } : undefined
  }
}
