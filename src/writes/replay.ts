import type { KeptAnswer } from '../api/write-content.js'
import { LATE, within } from '../cache/wait.js'
import { hasNoBody, reasonPhrase } from '../http/syntax.js'
import type { Fields } from '../http/types.js'
import { fieldsToStore } from '../http/validation.js'
import type { Settings } from '../options/settings.js'
import type { Rules } from '../options/types.js'
import { NetworkFailure } from '../origin/failures.js'
import { sendWrite } from '../pipeline/write.js'
import type { RequestEvent } from '../request/cache-request.js'
import { namesIn } from '../session/header-names.js'
import { isForm, type QueuedWrite } from '../store/outbox.js'
import { eventFor, type QueueBase } from './parts.js'
import { afterTry, type Answered, isRepeatable, type Outcome } from './verdict.js'

/**
 * Marks a replay that a page sends. A fragment never reaches the server, but lets the worker tell the replay from a new
 * write.
 */
export const REPLAY = '#carafe-replay'
/** A connection that is refused fails sooner than this. */
export const SLOW_TRY_MS = 1000
const TIMEOUT_MS = 60_000
/** The slowest upload that is waited for. */
const LEAST_BYTES_PER_MS = 10
const RESPONSE_TIMEOUT_MS = 10_000
const MAX_RESPONSE_BYTES = 10e6
const MAX_READ_AS_TEXT = 500_000

export interface Replayed {
  outcome: Outcome
  /** What to keep of the answer, if there is one that can be read. */
  answer?: KeptAnswer | undefined
  /** What the `writechange` event gains. */
  details?: object
  rules?: Rules
}

export function answeredBy(settings: Settings, write: QueuedWrite, response: Response, text = ''): Answered {
  const { status, headers, redirected, type } = response
  const url = response.url || write.url
  return {
    status,
    headers,
    redirected,
    type,
    url,
    text,
    session: redirected ? settings.rulesFor(url).session : undefined,
  }
}

/**
 * Tries a queued write once. Returns undefined if the user has changed, or may have. `triedAt` is the time of the
 * previous try.
 */
export async function replay(
  parts: QueueBase,
  write: QueuedWrite,
  body: ArrayBuffer | undefined,
  triedAt: number,
): Promise<Replayed | undefined> {
  const { session, settings, reporter, credentials, outbox, reachability } = parts
  const { id, owner, url, init, credential } = write
  const rules = settings.rulesFor(new Request(url, init))
  const secrets = await credentials.for(write, rules)
  const unsent = (state: Outcome['state'], reason: Outcome['reason']): Replayed => ({
    outcome: { state, reason, retryAt: undefined },
  })
  const isHeld = (): boolean => session.partition !== owner || session.isInDoubt
  if (isHeld()) return undefined
  if (write.isOnItsWay) return unsent('failed', 'unconfirmed')
  // With nothing else to tell users apart, the cookie may by now be somebody else's.
  if (!owner && !credential && session.hasSignedOutSince(write.queuedAt) && write.reason !== 'signed-out')
    return unsent('failed', 'signed-out')
  if (!secrets) return unsent('waiting', 'authorization')
  if (write.bytes && !body) return unsent('failed', 'storage-error')
  if (isForm(write)) {
    const mark = (isOnItsWay: boolean): Promise<unknown> =>
      parts.writer.makingRoom(1000, () =>
        outbox.update(owner, id, { changes: { isOnItsWay } }, { durability: 'strict' }),
      )
    if (!(await mark(true)) || isHeld()) return void (await mark(false))
  }

  const headers = new Headers(init.headers)
  for (const [name, value] of secrets) headers.set(name, value)
  const isBehindWorker = !!(navigator as Partial<Navigator>).serviceWorker?.controller
  const raw = new Request(isBehindWorker ? url + REPLAY : url, {
    ...init,
    ...redirectsOf(write, secrets, settings),
    headers,
    body: body ?? null,
  })
  const aborter = new AbortController()
  const timer = setTimeout(() => aborter.abort(), TIMEOUT_MS + write.bytes / LEAST_BYTES_PER_MS)
  const event: RequestEvent = { waitUntil: () => {}, signal: aborter.signal, isReplay: true }
  const startedAt = performance.now()
  reporter.emit('writechange', { ...eventFor(write), state: 'sending' })
  const sent = await sendWrite(parts, { raw, rules, event }).catch((error: unknown) => {
    if (!(error instanceof NetworkFailure)) throw error
  })
  clearTimeout(timer)
  const wasSlow = performance.now() - startedAt > SLOW_TRY_MS
  const response = sent?.response
  const bytes = response ? await readBody(response) : null
  if (!bytes) aborter.abort()

  const text = bytes ? new TextDecoder().decode(new Uint8Array(bytes).subarray(0, MAX_READ_AS_TEXT)) : ''
  const answered = response && answeredBy(settings, write, response, text)
  const isOriginUp =
    isRepeatable(write, answered) && (await reachability.answersOthers(write, response?.status, triedAt))
  const outcome = afterTry(write, { answer: answered, isOriginUp, wasSlow, isFirst: false, now: Date.now() })
  const counted = { ...outcome, attempts: write.attempts + 1 }
  if (!response || response.status < 200 || response.status > 599) return { outcome: counted, rules }
  const { status } = response
  const statusText = reasonPhrase(response.statusText)
  const answer = {
    status,
    statusText,
    headers: fieldsToStore(response.headers, namesIn(rules)),
    body: bytes,
    ...(response.redirected && { redirectedTo: response.url }),
  }
  // If the user may have changed, the event leaves out the response, which the next user's tabs must not see.
  const responseParts = !isHeld() && [
    hasNoBody(status) ? null : bytes,
    { status, statusText, headers: [...response.headers] },
  ]
  return { outcome: counted, answer, rules, details: { ...(responseParts && { responseParts }) } }
}

/** How far a replay follows a redirect. */
function redirectsOf(write: QueuedWrite, secrets: Fields, settings: Settings): RequestInit {
  // On a redirect to another origin, a browser drops `Authorization` but takes any other header along.
  if (secrets.every(([name]) => name === 'authorization')) return {}
  // In 'same-origin' mode a redirect to another origin looks like a network error. After such an error, the next try
  // uses manual redirects to find out whether a redirect was the cause.
  const mayHaveBeenRefused = write.reason === 'network-error' && !write.metOutage && write.attempts > 1
  return settings.isSameOrigin(write.url) && !mayHaveBeenRefused
    ? { mode: 'same-origin' }
    : { redirect: 'manual' }
}

/** Returns null if the body is too large, too slow or cut short. The write still counts as answered. */
async function readBody(response: Response): Promise<ArrayBuffer | null> {
  if (Number(response.headers.get('content-length')) > MAX_RESPONSE_BYTES) return null
  const bytes = await within(RESPONSE_TIMEOUT_MS, response.arrayBuffer()).catch((): typeof LATE => LATE)
  return bytes === LATE || bytes.byteLength > MAX_RESPONSE_BYTES ? null : bytes
}
