import CachePolicy from 'http-cache-semantics'

export interface NormalisedResponse {
  status: number
  /** `public` or `private`: either lets a private cache store any status. */
  markedCacheable: boolean
  maxAgeMs: number | undefined
  date: number
  expires: number | undefined
  lastModified: number | undefined
}

/**
 * The one place that speaks to http-cache-semantics. The library is given only values that we have parsed
 * and written out again, and never a request's headers, which it would keep.
 *
 * Returns the freshness lifetime in milliseconds, or undefined if the response may not be stored.
 */
export function storableLifetime(response: NormalisedResponse): number | undefined {
  const { status, markedCacheable, maxAgeMs, date, expires, lastModified } = response
  const headers: Record<string, string> = {}
  if (maxAgeMs !== undefined) headers['cache-control'] = `max-age=${maxAgeMs / 1000}`
  for (const [name, time] of Object.entries({ date, expires, 'last-modified': lastModified })) {
    if (time !== undefined) headers[name] = new Date(time).toISOString()
  }
  // RFC 9111 §3 lets explicit caching apply to any status, where the library knows only a few, and not 206.
  const isExplicit = markedCacheable || maxAgeMs !== undefined || expires !== undefined
  const policy = new CachePolicy(
    { method: 'GET', headers: {} },
    { status: isExplicit || status === 206 ? 200 : status, headers },
    { shared: false, immutableMinTimeToLive: 0 },
  ) as CachePolicy & { maxAge(): number }
  return policy.storable() ? policy.maxAge() * 1000 : undefined
}
