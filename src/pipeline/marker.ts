import { parseGroups } from '../http/invalidation.js'
import type { Policy } from '../http/types.js'
import type { CacheRequest } from '../request/cache-request.js'
import type { Clock } from '../store/clock.js'
import { type Entry, type Head, newId } from '../store/entry.js'

/** No request has this audience, so no release answers with a marker. */
const AUDIENCE = 'browser '
const KEEP_MS = 30 * 86_400_000

export const NO_REUSE: Policy = {
  lifetimeMs: 0,
  staleWhileRevalidateMs: 0,
  staleIfErrorMs: 0,
  noCache: false,
  mustRevalidate: false,
  immutable: false,
  public: false,
  private: false,
  variesByCookie: false,
  overridden: false,
}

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
  const receivedAt = clock.now()
  return {
    id: `${key}\n${audience}`,
    key,
    url,
    audience,
    receivedAt,
    owner: null,
    vary: [],
    groups: parseGroups(headers.get('cache-groups')),
    authorized: false,
    integrity: '',
    status: 204,
    statusText: '',
    headers: [],
    policy: { ...NO_REUSE, private: isPersonal },
    initialAgeMs: 0,
    clockEpoch: clock.epoch,
    deleteAt: receivedAt + KEEP_MS,
    invalid: false,
    pinned: false,
    uses: 1,
    fetchMs: 0,
    bodyId: newId(),
    body: new ArrayBuffer(0),
    bodyBytes: 0,
    length: 0,
    ...(request.rules.region !== undefined && { region: request.rules.region }),
  }
}
