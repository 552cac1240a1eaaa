import { parseRetryAfter } from '../http/date.js'
import { originOf } from '../http/url.js'
import type { Fetched } from './send.js'

/** A server's mistake must not freeze a site for a year. */
const MAX_PAUSE_MS = 3600_000

/** For each origin that has sent Retry-After, the URL that said so and until when. */
export type Pauses = Map<string, { url: string; until: number }>

/** The Retry-After that is in force for a URL's origin. */
export function pauseFor(pauses: Pauses, url: string): { url: string } | undefined {
  const pause = pauses.size ? pauses.get(originOf(url)) : undefined
  const leftMs = pause ? pause.until - Date.now() : 0
  return leftMs > 0 && leftMs <= MAX_PAUSE_MS ? pause : undefined
}

/** The pauses after a response, or undefined if it changes nothing. */
export function pausesAfter(
  pauses: Pauses,
  url: string,
  { response, receivedAt }: Fetched,
): Pauses | undefined {
  const { headers, status } = response
  if (status !== 429 && status !== 503) return undefined
  const waitMs = parseRetryAfter(headers.get('retry-after'), headers.get('date'), receivedAt)
  if (!waitMs) return undefined
  const running = [...pauses].filter(([, { until }]) => until > receivedAt)
  return new Map(running).set(originOf(url), { url, until: receivedAt + Math.min(waitMs, MAX_PAUSE_MS) })
}
