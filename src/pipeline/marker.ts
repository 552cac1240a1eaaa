import { parseGroups } from '../http/invalidation.js'
import type { CacheRequest } from '../request/cache-request.js'
import type { Clock } from '../store/clock.js'
import { blankHead, type Entry, type Head } from '../store/entry.js'

/** No request has this audience, so no release answers with a marker. */
const AUDIENCE = 'browser '
const KEEP_MS = 30 * 86_400_000

export const isMarker = ({ audience }: Head): boolean => audience.startsWith(AUDIENCE)
export const isMarkerFor = (request: CacheRequest, head: Head): boolean =>
  head.audience === AUDIENCE + request.audience

/**
 * Stands for a response that was left to the browser's own cache, and holds nothing of it but its groups. While the
 * marker is valid that cache may answer, and an invalidation or a deletion reaches the response through it.
 */
export function markerFor(clock: Clock, request: CacheRequest, headers: Headers, isPersonal: boolean): Entry {
  const { key, url } = request
  const audience = AUDIENCE + request.audience
  const head = blankHead(key, url, clock)
  return {
    ...head,
    id: head.id + audience,
    audience,
    groups: parseGroups(headers.get('cache-groups')),
    policy: { ...head.policy, private: isPersonal },
    deleteAt: head.receivedAt + KEEP_MS,
    body: new ArrayBuffer(0),
    ...(request.rules.region !== undefined && { region: request.rules.region }),
  }
}
