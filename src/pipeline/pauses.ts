import { parseRetryAfter } from '../http/date.js'
import { isReload, isTransient } from '../http/stale-answers.js'
import type { RequestFacts } from '../http/types.js'
import { originOf } from '../http/url.js'
import type { Fetched } from '../origin/send.js'
import type { Value, Values } from '../store/values.js'

/** A server's mistake must not freeze a site for a year. */
const MAX_PAUSE_MS = 3600_000
const MAX_PAUSES = 100

type Pause = { url: string; until: number }

/** Keeps the Retry-After of each URL that has sent one, under that URL and under its origin. */
export class Pauses {
  readonly #saved: Value<Map<string, Pause>>

  constructor(values: Values) {
    this.#saved = values.declare('holds', new Map<string, Pause>())
  }

  covers(urlOrOrigin: string): boolean {
    const leftMs = (this.#saved.get().get(urlOrOrigin)?.until ?? 0) - Date.now()
    return leftMs > 0 && leftMs <= MAX_PAUSE_MS
  }

  /** Starts or ends pauses as a response says. If any changed, returns the promise of saving them. */
  noteResponse(request: RequestFacts, { response, receivedAt }: Fetched): Promise<void> | undefined {
    const { url } = request
    const { headers, status } = response
    const pauses = [...this.#saved.get()]
    if (!isTransient(status)) {
      // If a reloaded page loads again, its origin has recovered, so the pauses of all that origin's URLs end too.
      const isOver = (paused: string): boolean =>
        paused === url || (request.kind === 'page' && isReload(request) && originOf(paused) === originOf(url))
      const running = pauses.filter(([, pause]) => !isOver(pause.url))
      return running.length < pauses.length ? this.#saved.share(new Map(running)) : undefined
    }
    const waitMs = parseRetryAfter(headers.get('retry-after'), headers.get('date'), receivedAt)
    if (!waitMs || (status !== 429 && status !== 503)) return undefined
    const running = pauses.filter(([, { until }]) => until > receivedAt).slice(-MAX_PAUSES)
    const pause = { url, until: receivedAt + Math.min(waitMs, MAX_PAUSE_MS) }
    return this.#saved.share(new Map(running).set(url, pause).set(originOf(url), pause))
  }
}
