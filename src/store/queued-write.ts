import type { WriteReason } from '../api/types.js'

export const MAX_BODY_BYTES = 100e6

/** All that is kept of a write but its body and its last answer. This is a stored format: see docs/architecture.md. */
export interface QueuedWrite {
  id: string
  /** Its place among all writes, which is also its key in the database. */
  order: number
  owner: string
  origin: string
  url: string
  init: Required<Pick<RequestInit, 'method' | 'mode' | 'credentials' | 'referrer' | 'referrerPolicy'>> & {
    headers: [string, string][]
    /** Set where a script didn't follow redirects, as it can't to an origin that allows no CORS. */
    redirect?: 'manual'
  }
  /** A hash of its Authorization, if it had one. */
  credential: string | undefined
  /** The session headers that it had, each with a hash of its value. */
  sessionHeaders?: [name: string, hash: string][]
  /**
   * Whether its session headers may be another user's than its partition's. If so, it is sent only with the same
   * values.
   */
  isApart?: boolean
  /** Whether it was a navigation. An earlier release didn't say. */
  isForm?: boolean
  /** The page that made it. */
  pageId?: string
  /** The size of its body. */
  bytes: number
  /** The size of what is kept beside the write, if anything is. */
  keptBytes?: number
  queuedAt: number
  state: 'waiting' | 'failed' | 'sent'
  /** Says that the write was sent, even if an earlier release, which doesn't know the state `sent`, changes `state`. */
  isSent?: boolean
  attempts: number
  status?: number | undefined
  reason?: WriteReason | undefined
  /** When its back-off ends. */
  retryAt?: number | undefined
  /** When it was redirected to an address that is named like a sign-in. */
  redirectedAt?: number | undefined
  /** How many tries have failed while the origin answered other requests, and when the first did. */
  failures?: { count: number; since: number } | undefined
  /** Whether its last try failed while the origin answered nothing else. */
  metOutage?: boolean
  /** Whether a try with its current idempotency key went unanswered, and may have reached the origin all the same. */
  mayHaveArrived?: boolean
  /** Whether the origin has answered a try with the write's current idempotency key. */
  wasAnswered?: boolean
  /** Set on a form while it is being sent, so that a crash can't make it look unsent. */
  isOnItsWay?: boolean
}

export interface StoredWrite extends QueuedWrite {
  /**
   * Running totals up to and including this write. The difference between two writes' totals is an upper bound on what
   * lies between them, so a deletion needn't update any total.
   */
  countSoFar: number
  bytesSoFar: number
}

/** An earlier release didn't store `isForm`, but did store this header, which only a navigation carries. */
export function isForm({ isForm, init }: QueuedWrite): boolean {
  return isForm ?? init.headers.some(([name]) => name === 'upgrade-insecure-requests')
}
