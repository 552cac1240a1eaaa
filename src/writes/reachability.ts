import { isTransient } from '../http/stale-answers.js'
import type { Settings } from '../options/settings.js'
import { probe } from '../origin/probe.js'
import type { Fetch } from '../origin/send.js'
import type { QueuedWrite } from '../store/outbox.js'

/** Tells a write that fails by itself from an outage, by whether its origin answers other requests. */
export class Reachability {
  readonly #fetch: Fetch
  readonly #settings: Settings
  /** For each origin, how it last answered a page's request. */
  readonly #seen = new Map<string, { isUp: boolean; at: number }>()
  readonly #probes = new Map<string, Promise<number | undefined>>()

  constructor(fetch: Fetch, settings: Settings) {
    this.#fetch = fetch
    this.#settings = settings
  }

  note(origin: string, status: number): void {
    this.#seen.set(origin, { isUp: !isTransient(status), at: Date.now() })
  }

  /** Whether the origin answers a probe now. A cross-origin server may block the probe, and then counts as down. */
  async answers(write: QueuedWrite): Promise<boolean> {
    const status = await this.#probe(write)
    return status !== undefined && !isTransient(status)
  }

  /**
   * Whether the origin answers other requests, after a try that got `status` or no answer. Answers to pages' requests
   * count as evidence if they came at or after `since`.
   */
  async answersOthers(write: QueuedWrite, status: number | undefined, since: number): Promise<boolean> {
    const seen = this.#seen.get(write.origin)
    const wasUp = seen && seen.at >= since ? seen.isUp : undefined
    if (wasUp === false) return false
    const answers = await this.answers(write)
    // From another origin, a gateway's error looks like any answer, and its policy may block the probe altogether.
    if (this.#settings.isSameOrigin(write.url)) return answers
    return (!!wasUp && (answers || !!status)) || (answers && !/^50[2-4]$/.test(`${status}`))
  }

  /** Writes to one origin that fail together share one probe. */
  #probe({ origin, url }: QueuedWrite): Promise<number | undefined> {
    const probing =
      this.#probes.get(origin) ??
      probe(this.#fetch, url, this.#settings.isSameOrigin(url)).then((response) => {
        this.#probes.delete(origin)
        return response?.status
      })
    this.#probes.set(origin, probing)
    return probing
  }
}
