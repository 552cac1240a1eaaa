import { parseSeconds, splitList } from './syntax.js'
import type { Reason } from './types.js'

export interface CacheStatus {
  /** Why the request went on to the network. Absent for a hit. */
  forwarded?: Reason
  forwardedStatus?: number
  ttlMs?: number
  stored?: boolean
  collapsed?: boolean
  detail?: Reason | 'memory' | 'disk' | 'fallback'
}

/** RFC 9211 §2.2 */
const FORWARDED: Partial<Record<Reason, string>> = {
  'not-stored': 'uri-miss',
  'other-variant': 'vary-miss',
  'missing-range': 'partial',
  stale: 'stale',
  'no-cache': 'stale',
  'vary-cookie': 'stale',
  invalidated: 'stale',
  personal: 'miss',
  integrity: 'request',
  request: 'request',
  method: 'method',
  'only-if-cached': 'miss',
}

/** RFC 9211 §2: our member of the list. It holds only our own tokens, never text from a URL or header. */
export function formatCacheStatus(status: CacheStatus): string {
  const { forwarded, forwardedStatus, ttlMs, stored, collapsed, detail } = status
  let text = forwarded ? `Carafe; fwd=${FORWARDED[forwarded] ?? 'bypass'}` : 'Carafe; hit'
  if (forwardedStatus) text += `; fwd-status=${forwardedStatus}`
  if (ttlMs !== undefined) text += `; ttl=${Math.floor(ttlMs / 1000)}`
  if (stored) text += '; stored'
  if (collapsed) text += '; collapsed'
  return detail ? `${text}; detail=${detail}` : text
}

/** If a Carafe was the last cache that the response passed, the life it has left there (0 if unstored). */
export function carafeTtl(value: string | null): number | undefined {
  const last = splitList(value).at(-1)
  return last?.startsWith('Carafe;') ? (parseSeconds(/; ttl=(\d+)/.exec(last)?.[1]) ?? 0) : undefined
}

/** Whether the cache before the last Carafe was one too, as a worker is for a cache in the page. */
export function passedTwoCarafes(value: string | null): boolean {
  return !!value && carafeTtl(value.slice(0, Math.max(0, value.lastIndexOf(', Carafe;')))) !== undefined
}
