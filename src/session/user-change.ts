import type { SessionReport } from '../api/protocol.js'
import { parseDate } from '../http/date.js'
import { judge } from '../http/policy.js'
import type { HeaderReader, RequestFacts } from '../http/types.js'
import { originOf } from '../http/url.js'
import type { SessionAction } from './addresses.js'
import { claimOf } from './partition-header.js'

/** For this long after a user's partition is left, requests may still carry their cookie. */
const AFTER_PARTITION_MS = 60_000
/** A write this shortly before one user's partition gives way to another's may have been the sign-in. */
const SIGN_IN_MS = 60_000

/**
 * Stands for the time at which a tab's user became current, when all we know is that it was before the present user.
 */
export const EARLIER = -1

/** How a partition came to be the current one. 'failure' is a `changePartition` whose work didn't end well. */
export type SetBy = NonNullable<SessionReport['setBy']>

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
  /** When the sign-out request was answered. If we won't hear the answer, when we assume that it arrives. */
  signingOutUntil?: number
  setBy?: SetBy
  /** If pages name the user: the sign-in or sign-out that has been requested since a page last named one. */
  unconfirmed?: SessionAction | undefined
  /** The `changePartition` that is under way, and when it runs out. */
  change?: { id: string; until: number } | undefined
}

const isRecent = (time: number | undefined, withinMs: number, now: number): time is number =>
  time !== undefined && Math.abs(now - time) < withinMs

export function hasJustLeft({ leftAt }: Partition, now: number): boolean {
  return isRecent(leftAt, AFTER_PARTITION_MS, now)
}

/** Whether a request that was sent at this time may have carried the cookie of a user who is leaving. */
export function isSigningOut(partition: Partition, at: number): boolean {
  const { signedOutAt = Infinity, signingOutUntil = 0 } = partition
  return hasJustLeft(partition, at) || (at >= signedOutAt && at < signingOutUntil)
}

/**
 * Returns the time from which the partition that is being left may hold another user's responses, or undefined if it
 * can hold none.
 */
export function mixedSince(
  { id, since, deletedAt }: Partition,
  nextId: string,
  lastWriteAt: number | undefined,
  now: number,
): number | undefined {
  // Nothing says when the user signed in, nor what was fetched after their partition was deleted.
  if (!id || deletedAt) return 0
  return nextId && isRecent(lastWriteAt, SIGN_IN_MS, now) && lastWriteAt > since ? lastWriteAt : undefined
}

/**
 * Whether the browser's cache may have answered with what it stored before the user changed. `lastReceivedAt` is when
 * we last noted a response for this request.
 */
export function mayBeLastUsers(
  { id, since, sinceAtOrigin = since }: Partition,
  { url, kind, referrer, cache }: RequestFacts,
  { status, headers }: { status: number; headers: HeaderReader },
  lastReceivedAt = 0,
): boolean {
  if (!since || !status || status >= 300) return false
  const verdict = judge(200, headers, Date.now())
  if (typeof verdict === 'string') return false
  const { policy } = verdict
  if (policy.public) return false
  if (cache === 'force-cache' && (claimOf(headers)?.id || id) !== id) return true
  // The browser tells these apart by their cookies.
  if (policy.variesByCookie) return false
  const isForeignLink = kind === 'page' && !!referrer && originOf(referrer) !== originOf(url)
  if (!policy.private && (kind === 'subresource' || isForeignLink)) return false

  const hasLifetime = !policy.noCache && policy.lifetimeMs + policy.staleWhileRevalidateMs > 0
  const isOld = (parseDate(headers.get('date'), Date.now()) ?? 0) <= sinceAtOrigin
  // Back takes any copy, whatever its headers say.
  if (isOld && (hasLifetime || cache === 'force-cache')) return true
  // A 304 renews the Date, and without an ETag the 304 may have confirmed any user's copy.
  return policy.private && hasOnlyDate(headers) && lastReceivedAt <= since
}

export function hasOnlyDate(headers: HeaderReader): boolean {
  return headers.get('last-modified') !== null && headers.get('etag') === null
}

/** Whether a response's `Date`, which has whole seconds, puts it before the last change of user was over. */
export function isFromBefore(partition: Partition, date: string | null): boolean {
  const { since, sinceAtOrigin = since, signingOutUntil = since } = partition
  const endedAt = Math.min(since, sinceAtOrigin) + Math.max(0, signingOutUntil - since)
  return (parseDate(date, Date.now()) ?? Infinity) + 1000 < endedAt
}
