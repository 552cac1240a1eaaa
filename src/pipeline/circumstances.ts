import { type Circumstances, decide, type Decision } from '../http/decide.js'
import type { CacheRequest } from '../request/cache-request.js'
import { savesData } from '../request/page-headers.js'
import type { Entry } from '../store/entry.js'
import type { BrowserFacts } from './browser-cache.js'
import type { Lookup } from './look-up.js'
import type { Uses } from './parts.js'

export type DecidingParts = Uses<'clock' | 'distrusts' | 'pauses' | 'pageSources'>

/** Gathers what is known at this moment, and has `decide` judge the copy by it. */
export function decideNow(
  { clock, distrusts, pauses, pageSources }: DecidingParts,
  request: CacheRequest,
  stored: Entry | undefined,
  more?: Partial<Circumstances>,
): Decision {
  return decide(request, stored, {
    ageMs: stored ? clock.ageOf(stored) : 0,
    distrusts: distrusts.about(request, stored),
    isPaused: pauses.covers(request.url),
    savesData: savesData(request.headers),
    pageSource: pageSources.get(request.event.clientId ?? ''),
    ...more,
  })
}

export function browserFacts(
  { distrusts, session }: Uses<'distrusts' | 'session'>,
  request: CacheRequest,
  { copy, marker, hasOthers = false }: Lookup,
  isCrowded = false,
): BrowserFacts {
  return {
    stored: copy?.entry,
    hasMarker: !!marker,
    hasOthers,
    distrusts: distrusts.about(request, copy?.entry ?? marker),
    hasNamedUser: !!request.owner || session.hasNamedUser,
    isCrowded,
  }
}
