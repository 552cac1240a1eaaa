import { parseDate } from './date.js'
import { parseSeconds } from './syntax.js'
import type { Directives, HeaderReader } from './types.js'

const MAX_HEURISTIC_MS = 24 * 3600 * 1000
/** RFC 9110 §15.1 */
const CACHEABLE_BY_DEFAULT = [200, 203, 204, 206, 300, 301, 308, 404, 405, 410, 414, 501]

/** RFC 9111 §4.2.1 and §5.3: the lifetime that the server has given, if any. An invalid one means stale. */
export function explicitLifetime(
  directives: Directives,
  expires: string | null,
  date: number,
): number | undefined {
  if (directives.has('max-age')) return parseSeconds(directives.get('max-age')) ?? 0
  return expires === null ? undefined : Math.max(0, (parseDate(expires, date) ?? 0) - date)
}

/** RFC 9111 §4.2.2: a tenth of the time since the last change, which must not pin an old file for months. */
export function heuristicLifetime(headers: HeaderReader, date: number): number {
  const unchangedMs = date - (parseDate(headers.get('last-modified'), date) ?? date)
  return Math.min(Math.max(0, unchangedMs / 10), MAX_HEURISTIC_MS)
}

/** RFC 9111 §3: whether a response with no lifetime of its own may be stored. */
export function isCacheable(status: number, directives: Directives): boolean {
  return CACHEABLE_BY_DEFAULT.includes(status) || directives.has('public') || directives.has('private')
}
