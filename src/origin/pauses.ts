import { parseRetryAfter } from '../http/date.js'
import { isReload, isTransient } from '../http/stale-answers.js'
import type { RequestFacts } from '../http/types.js'
import { originOf } from '../http/url.js'
import type { Fetched } from './send.js'

/** A server's mistake must not freeze a site for a year. */
const MAX_PAUSE_MS = 3600_000
const MAX_PAUSES = 100

/** Under each URL that has sent Retry-After, and under its origin: that URL, and until when. */
export type Pauses = Map<string, { url: string; until: number }>

/** Whether a Retry-After is in force for a URL, or for an origin. */
export function isPaused(pauses: Pauses, urlOrOrigin: string): boolean {
  const leftMs = (pauses.get(urlOrOrigin)?.until ?? 0) - Date.now()
  return leftMs > 0 && leftMs <= MAX_PAUSE_MS
}

/** The pauses after a response, or undefined if it changes nothing. */
export function pausesAfter(pauses: Pauses, request: RequestFacts, fetched: Fetched): Pauses | undefined {
  const { url } = request
  const { response, receivedAt } = fetched
  const { headers, status } = response
  if (!isTransient(status)) {
    // A page that loads again after a reload speaks for its files too.
    const isOver = (paused: string): boolean =>
      paused === url || (request.kind === 'page' && isReload(request) && originOf(paused) === originOf(url))
    const running = [...pauses].filter(([, pause]) => !isOver(pause.url))
    return running.length < pauses.size ? new Map(running) : undefined
  }
  if (status !== 429 && status !== 503) return undefined
  const waitMs = parseRetryAfter(headers.get('retry-after'), headers.get('date'), receivedAt)
  if (!waitMs) return undefined
  const running = [...pauses].filter(([, { until }]) => until > receivedAt).slice(-MAX_PAUSES)
  const pause = { url, until: receivedAt + Math.min(waitMs, MAX_PAUSE_MS) }
  return new Map(running).set(url, pause).set(originOf(url), pause)
}
