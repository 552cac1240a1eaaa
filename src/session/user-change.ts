import { parseDate } from '../http/date.js'
import { judge } from '../http/policy.js'
import type { HeaderReader, RequestFacts } from '../http/types.js'
import { originOf } from '../http/url.js'

/** The session's cookie and the partition never change at the same moment. They may be this far apart. */
const TRANSITION_MS = 600_000
/** For this long after a user's partition is left, requests may still carry their cookie. */
const AFTER_PARTITION_MS = 60_000
/** A write this shortly before one user's partition gives way to another's may have been the sign-in. */
const SIGN_IN_MS = 60_000

/** Who the user is, and since when. This is a stored format. */
export interface Partition {
  /** '' stands for nobody. */
  id: string
  /** When the user last changed, by a new partition or a sign-out. 0 if never. */
  since: number
  /** The same by the origin's clock, where that is far from the device's. */
  sinceAtOrigin?: number
  /** When a user's partition was left for nobody's. */
  leftAt?: number
  /** When the partition was deleted while it was the current one. */
  deletedAt?: number
  /** When a request last went to a sign-out address. */
  signedOutAt?: number
}

const isRecent = (time: number | undefined, withinMs: number, now: number): time is number =>
  time !== undefined && Math.abs(now - time) < withinMs

/** Whether requests may still carry the cookie of a user who is leaving. */
export function isSigningOut({ leftAt }: Partition, now: number): boolean {
  return isRecent(leftAt, AFTER_PARTITION_MS, now)
}

/** From when on a partition that is being left may hold another user's responses, if it may at all. */
export function mixedSince(
  { id, since, deletedAt }: Partition,
  nextId: string,
  lastWriteAt: number | undefined,
  now: number,
): number | undefined {
  // What was fetched between the sign-in and the switch is the new user's.
  if (!id) return now - TRANSITION_MS
  if (isRecent(deletedAt, TRANSITION_MS, now)) return 0
  return nextId && isRecent(lastWriteAt, SIGN_IN_MS, now) && lastWriteAt > since ? lastWriteAt : undefined
}

/**
 * Whether the browser's cache may have answered with what it stored before the user changed. `lastReceivedAt` is when
 * we last noted a response for this request.
 */
export function mayBeLastUsers(
  { since, sinceAtOrigin = since }: Partition,
  { url, kind, referrer, cache }: RequestFacts,
  { status, headers }: { status: number; headers: HeaderReader },
  lastReceivedAt = 0,
): boolean {
  if (!since || !status || status >= 300) return false
  const verdict = judge(200, headers, Date.now())
  if (typeof verdict === 'string') return false
  const { policy } = verdict
  // The browser tells these apart by their cookies.
  if (policy.public || policy.variesByCookie) return false
  const isForeignLink = kind === 'page' && !!referrer && originOf(referrer) !== originOf(url)
  if (!policy.private && (kind === 'subresource' || isForeignLink)) return false

  const hasLifetime = !policy.noCache && policy.lifetimeMs + policy.staleWhileRevalidateMs > 0
  const isOld = (parseDate(headers.get('date'), Date.now()) ?? 0) <= sinceAtOrigin
  // Back takes any copy, whatever its headers say.
  if (isOld && (hasLifetime || cache === 'force-cache')) return true
  // A 304 renews the date, and without a tag it may have been about anybody's copy.
  const hasOnlyDate = headers.get('last-modified') !== null && headers.get('etag') === null
  return policy.private && hasOnlyDate && lastReceivedAt <= since
}

/** Whether a response's `Date`, which has whole seconds, puts it before the last change of user. */
export function isFromBefore({ since, sinceAtOrigin = since }: Partition, date: string | null): boolean {
  return (parseDate(date, Date.now()) ?? Infinity) + 1000 < Math.min(since, sinceAtOrigin)
}
