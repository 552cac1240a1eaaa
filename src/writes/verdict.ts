import type { WriteReason } from '../api/types.js'
import { backoff } from '../cache/task-queue.js'
import { parseRetryAfter } from '../http/date.js'
import { destinationOf } from '../http/media-type.js'
import { readerOf } from '../http/syntax.js'
import { withoutQuery } from '../http/url.js'
import type { Rules } from '../options/types.js'
import { actionByName } from '../session/addresses.js'
import type { QueuedWrite } from '../store/outbox.js'

const FIRST_BACKOFF_MS = 1000
export const LONGEST_PAUSE_MS = 86_400_000
const SIGN_IN_PATH = /\b((log|sign)[-_]?[io]n|o?auth(2|orize|enticate)?|sso|sessions?\/new)\b/i

/** What a try means for a write that stays. */
export type Outcome = Pick<QueuedWrite, 'state' | 'status' | 'retryAt' | 'redirectedAt'> & {
  reason: WriteReason
}

export function afterNetworkError({ attempts }: QueuedWrite): Outcome {
  const retryAt = Date.now() + backoff(attempts + 1, FIRST_BACKOFF_MS)
  return { state: 'waiting', reason: 'network-error', status: undefined, retryAt }
}

/**
 * Undefined if the origin has taken the write. `body` is the response's, if it could be read, and `declared` is the
 * `session` rule of the address that answered.
 */
export function afterResponse(
  write: QueuedWrite,
  response: Response,
  body: ArrayBuffer | null,
  declared?: Rules['session'],
): Outcome | undefined {
  const { status, headers } = response
  const signIn: Outcome = { state: 'waiting', reason: 'sign-in', status, retryAt: undefined }
  if (status === 401 || (response.redirected && declared === 'sign-in'))
    return { ...signIn, redirectedAt: undefined }
  if (response.type === 'opaqueredirect')
    return { ...signIn, state: 'failed', status: undefined, reason: 'unconfirmed' }
  if (declared === undefined && mayBeSignInPage(write, response, body)) {
    // The origin may have taken the write all the same. So only a usual sign-in address earns it a repeat, and only one.
    const isRepeated = actionByName(response) === 'sign-in' && !write.redirectedAt
    return isRepeated
      ? { ...signIn, redirectedAt: Date.now() }
      : { ...signIn, state: 'failed', reason: 'unconfirmed' }
  }
  if (status === 408 || status === 429 || status >= 500) {
    const now = Date.now()
    const askedMs = parseRetryAfter(headers.get('retry-after'), headers.get('date'), now)
    const pauseMs = Math.min(
      LONGEST_PAUSE_MS,
      Math.max(askedMs, backoff(write.attempts + 1, FIRST_BACKOFF_MS)),
    )
    return { state: 'waiting', reason: 'status', status, retryAt: now + pauseMs }
  }
  return status >= 400 ? { state: 'failed', reason: 'status', status, retryAt: undefined } : undefined
}

/** A form that has been taken is redirected too, so only where it leads can tell. */
function mayBeSignInPage(
  { origin, init }: QueuedWrite,
  response: Response,
  body: ArrayBuffer | null,
): boolean {
  if (!response.redirected) return false
  const { origin: finalOrigin, pathname } = new URL(response.url)
  // Back to the page that sent it, as after most forms.
  if (withoutQuery(response.url) === withoutQuery(init.referrer) && !isJson(init.headers)) return false
  if (SIGN_IN_PATH.test(pathname) || actionByName(response) === 'sign-in') return true
  if (destinationOf(response.headers.get('content-type')) !== 'document') return false
  const asksForPassword = /<input[^>]+type=["']?password/i.test(new TextDecoder().decode(body ?? undefined))
  return finalOrigin !== origin || isJson(init.headers) || asksForPassword
}

const isJson = (headers: [string, string][]): boolean =>
  /json/.test(readerOf(headers).get('content-type') ?? '')
