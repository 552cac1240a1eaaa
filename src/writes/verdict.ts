import type { WriteReason } from '../api/types.js'
import { parseRetryAfter } from '../http/date.js'
import { readerOf } from '../http/syntax.js'
import { withoutQuery } from '../http/url.js'
import type { Rules } from '../options/types.js'
import { actionByName } from '../session/addresses.js'
import { isForm, type QueuedWrite } from '../store/outbox.js'
import { isDoubtful, type Seen } from './doubtful-answers.js'

/**
 * The first pauses of a write that fails while the origin answers other requests. A dropped connection is more often
 * over in seconds than an error is. The last try waits for the rest of ten minutes.
 */
const PAUSES_MS = { status: [1000, 5000, 60_000], 'network-error': [2000, 5000, 12_000] }
const MAX_FAILURES = 5
const LEAST_SPREAD_MS = 600_000
/** In an outage the pause grows with the write's age, between these bounds. */
const OUTAGE_PAUSE_MS = { least: 1000, most: 3000 }
export const LONGEST_PAUSE_MS = 86_400_000

export interface Answered extends Seen {
  status: number
  /** A redirect that wasn't followed is 'opaqueredirect', and hides where it leads. */
  type: ResponseType
  /** The `session` rule of the address that answered. */
  session: Rules['session']
}

/** What is known once a try is over. */
export interface Try {
  answer: Answered | undefined
  /** Whether the origin answers other requests. It matters only where `isRepeatable` says so. */
  isOriginUp: boolean
  /** With no answer: whether the try lasted long enough for the origin to have begun on it. */
  wasSlow: boolean
  /** Whether it was the page's own try, which nobody could have held back until the origin was there. */
  isFirst: boolean
  now: number
}

export type Outcome = Pick<QueuedWrite, 'state'> & Partial<QueuedWrite>

/** Whether an answer, or the lack of one, says to send the same write again. */
export function isRepeatable(write: QueuedWrite, answer: Answered | undefined): boolean {
  if (!answer) return true
  const { status } = answer
  // A 409 may mean that the origin is still working on an earlier, unanswered try with the same idempotency key.
  const isInProgress =
    status === 409 && !!write.mayHaveArrived && !!readerOf(write.init.headers).get('idempotency-key')
  return !wasRedirected(write, answer) && (isInProgress || [408, 425, 429].includes(status) || status >= 500)
}

/** What becomes of a write after a try. */
export function afterTry(write: QueuedWrite, attempt: Try): Outcome {
  const { answer, isOriginUp, wasSlow, isFirst, now } = attempt
  const status = answer?.status || undefined
  const noted = {
    status,
    retryAt: undefined,
    metOutage: false,
    ...(answer ? { wasAnswered: true } : { mayHaveArrived: !!write.mayHaveArrived || isOriginUp || wasSlow }),
  }
  const failed = (reason: WriteReason): Outcome => ({ ...noted, state: 'failed', reason })
  const signIn = { ...noted, state: 'waiting', reason: 'sign-in' } as const
  // Few servers honour a form's idempotency key, so an unanswered replay of a form isn't repeated: it could apply
  // twice.
  if (!answer && !isFirst && isForm(write)) return failed('unconfirmed')
  if (isRepeatable(write, answer)) return { ...noted, ...repeat(write, attempt) }

  const { type, session } = answer!
  if (type === 'opaqueredirect') return failed('unconfirmed')
  if (wasRedirected(write, answer!)) {
    if (session === 'sign-in') return { ...signIn, redirectedAt: undefined }
    // Only the URL's name suggests a sign-in page, and the origin may have accepted the write, so it is repeated only
    // once.
    if (session === undefined && actionByName(answer!) === 'sign-in')
      return write.redirectedAt ? failed('unconfirmed') : { ...signIn, redirectedAt: now }
    // After a 307 the 401 would be about the write, but after other redirects it isn't. We can't tell which happened.
    if (status === 401) return failed('unconfirmed')
  } else if (status === 401) return signIn
  else if (status! >= 400) return failed('status')
  const isSure = (answer!.redirected && session !== undefined) || !isDoubtful(write, answer!)
  return isSure ? { ...noted, state: 'sent', reason: undefined } : failed('unconfirmed')
}

export function outagePause({ queuedAt }: QueuedWrite, now: number): number {
  return Math.min(OUTAGE_PAUSE_MS.most, Math.max(OUTAGE_PAUSE_MS.least, (now - queuedAt) / 4))
}

function repeat(write: QueuedWrite, { answer, isOriginUp, now }: Try): Outcome {
  const reason = answer ? 'status' : 'network-error'
  const headers = answer?.headers
  const askedMs = headers ? parseRetryAfter(headers.get('retry-after'), headers.get('date'), now) : 0
  const after = (ms: number): number => now + Math.min(LONGEST_PAUSE_MS, Math.max(askedMs, ms))
  if (!isOriginUp)
    return { state: 'waiting', reason, metOutage: true, retryAt: after(outagePause(write, now)) }
  const failures = {
    count: (write.failures?.count ?? 0) + 1,
    since: Math.min(now, write.failures?.since ?? now),
  }
  if (failures.count >= MAX_FAILURES) return { state: 'failed', reason, failures }
  const pauseMs = PAUSES_MS[reason][failures.count - 1] ?? failures.since + LEAST_SPREAD_MS - now
  return { state: 'waiting', reason, failures, retryAt: after(Math.max(OUTAGE_PAUSE_MS.least, pauseMs)) }
}

/** A redirect that only adds or drops a slash leads to the write's own address, so the answer is still about the write. */
function wasRedirected(write: QueuedWrite, { url, redirected }: Answered): boolean {
  const [from, to] = [withoutQuery(write.url), withoutQuery(url)]
  return redirected && `${from}/` !== to && `${to}/` !== from
}
