import type { EventDetails } from '../api/types.js'
import { LATE, pause, within } from '../cache/wait.js'
import { hasNoBody } from '../http/syntax.js'
import type { Fields } from '../http/types.js'
import type { Settings } from '../options/settings.js'
import { NetworkFailure } from '../origin/send.js'
import type { Pipeline } from '../pipeline/pipeline.js'
import { sendWrite } from '../pipeline/write.js'
import type { RequestEvent } from '../request/cache-request.js'
import type { Session } from '../session/session.js'
import { lockManager, withLock } from '../store/locks.js'
import type { Outbox, QueuedWrite, StoredWrite } from '../store/outbox.js'
import type { Store } from '../store/store.js'
import type { Credentials } from './credentials.js'
import { afterNetworkError, afterResponse, LONGEST_PAUSE_MS, type Outcome } from './verdict.js'

/** Only a worker sees a fragment, and so knows a page's replay from a new write. */
export const REPLAY = '#carafe-replay'
const TIMEOUT_MS = 60_000
/** The slowest upload that is waited for. */
const LEAST_BYTES_PER_MS = 10
const RESPONSE_TIMEOUT_MS = 10_000
const MAX_RESPONSE_BYTES = 10e6
/** A longer back-off isn't worth keeping a worker running for. */
const LONGEST_TIMER_MS = 120_000

/** Which waits a round cuts short: none, that for the network, that for a sign-in too, or every one. */
export const TRIGGERS = ['none', 'network', 'sign-in', 'all'] as const
export type Trigger = (typeof TRIGGERS)[number]

export interface SenderParts extends Pipeline {
  store: Pick<Store, 'name' | 'isDestroyed' | 'values'>
  outbox: Outbox
  credentials: Credentials
}

function mustWait(
  { reason, retryAt = 0, redirectedAt }: QueuedWrite,
  trigger: Trigger,
  session: Session,
): boolean {
  if (trigger === 'all' || (reason === 'network-error' && trigger !== 'none')) return false
  if (reason === 'sign-in')
    return trigger !== 'sign-in' || (!!redirectedAt && !session.mayHaveSignedInSince(redirectedAt + 1))
  // Further off than any pause, the clock has been set back.
  return retryAt > Date.now() && retryAt - Date.now() <= LONGEST_PAUSE_MS
}

export function eventFor({ id, url, init, status, reason, state }: QueuedWrite): EventDetails['writechange'] {
  return { id, url, method: init.method, state, status, reason }
}

/** Sends the current partition's lines, each in order, and by one context at a time. */
export class Sender {
  /** For each origin whose line has come to a stop here, the write that stopped it, and when. */
  readonly stopped = new Map<string, { write: QueuedWrite; at: number }>()
  readonly #parts: SenderParts
  /** For each origin, the last round that was asked for. Until it starts, others may join it. */
  readonly #rounds = new Map<string, { trigger: Trigger; hasStarted: boolean; done: Promise<void> }>()
  readonly #timedFor = new Map<string, number>()

  constructor(parts: SenderParts) {
    this.#parts = parts
  }

  async sendAll(trigger: Trigger): Promise<void> {
    const { ready, session, outbox } = this.#parts
    await ready('last-resort')
    await Promise.all((await outbox.origins(session.partition)).map((origin) => this.send(origin, trigger)))
  }

  send(origin: string, trigger: Trigger): Promise<void> {
    const { hold } = this.#parts
    const last = this.#rounds.get(origin)
    if (last && !last.hasStarted) {
      if (TRIGGERS.indexOf(trigger) > TRIGGERS.indexOf(last.trigger)) last.trigger = trigger
      return last.done
    }
    const run = (): Promise<void> =>
      withLock(this.#lockFor(origin), 'exclusive', () => {
        round.hasStarted = true
        return this.#drain(origin, round.trigger)
      })
    const round = { trigger, hasStarted: false, done: hold(Promise.resolve(last?.done).then(run, run)) }
    this.#rounds.set(origin, round)
    return round.done
  }

  /** The origins whose first waiting write is on its way, from any context. */
  async sending(): Promise<string[]> {
    const prefix = this.#lockFor('')
    const { held = [] } = (await lockManager()?.query()) ?? {}
    return held.flatMap(({ name }) => (name?.startsWith(prefix) ? name.slice(prefix.length) : []))
  }

  /** Resolves once the rounds that are under way have ended, as they do after one write if the user has changed. */
  async settled(): Promise<void> {
    await Promise.all(
      (await this.sending()).map((origin) => withLock(this.#lockFor(origin), 'shared', async () => {})),
    )
  }

  #lockFor(origin: string): string {
    return `${this.#parts.store.name} sender ${origin}`
  }

  async #drain(origin: string, trigger: Trigger): Promise<void> {
    const { store, session, writer, outbox, reporter } = this.#parts
    const owner = session.partition
    this.stopped.delete(origin)
    for (let next = await outbox.next(owner, origin); next && !store.isDestroyed;) {
      const [write, body] = next
      if (mustWait(write, trigger, session)) return this.#stop(write)
      const result = await this.#try(write, body)
      if (!result) return
      const { outcome, attempts, details } = result
      if (!outcome) {
        next = await outbox.next(owner, origin, write)
        reporter.emit('writechange', { ...eventFor(write), reason: undefined, state: 'sent', ...details })
        continue
      }
      // No later sign-in can help a write from the last user's tab, and it must not hold up the present user's.
      const isHopeless = write.isApart && !!owner && /^(sign-in|authorization)$/.test(outcome.reason)
      const changes = {
        ...outcome,
        ...(isHopeless && ({ state: 'failed' } as const)),
        attempts: write.attempts + attempts,
      }
      const updated = await writer.makingRoom(1000, () => outbox.update(owner, write.id, changes))
      if (updated) reporter.emit('writechange', { ...eventFor(updated), ...details })
      if (updated?.state === 'waiting') return this.#stop(updated)
      next = await outbox.next(owner, origin)
    }
  }

  /** Undefined if the user has changed, or may have. No outcome means that the origin has taken it. */
  async #try(
    write: StoredWrite,
    body: ArrayBuffer | undefined,
  ): Promise<{ outcome: Outcome | undefined; attempts: number; details?: object } | undefined> {
    const { session, settings, reporter, credentials } = this.#parts
    const { owner, url, init, credential } = write
    const rules = settings.rulesFor(new Request(url, init))
    const secrets = await credentials.for(write, rules)
    // From here to the request, nothing waits.
    if (session.partition !== owner || session.isInDoubt) return undefined
    // With nothing else to tell users apart, the cookie may by now be somebody else's.
    if (!owner && !credential && session.hasSignedOutSince(write.queuedAt) && write.reason !== 'signed-out')
      return { outcome: { state: 'failed', reason: 'signed-out' }, attempts: 0 }
    if (!secrets)
      return { outcome: { state: 'waiting', reason: 'authorization', retryAt: undefined }, attempts: 0 }
    if (write.bytes && !body) return { outcome: { state: 'failed', reason: 'storage-error' }, attempts: 0 }

    const headers = new Headers(init.headers)
    for (const [name, value] of secrets) headers.set(name, value)
    const isBehindWorker = !!(navigator as Partial<Navigator>).serviceWorker?.controller
    const request = new Request(isBehindWorker ? url + REPLAY : url, {
      ...init,
      ...confinement(write, secrets, settings),
      headers,
      body: body ?? null,
    })
    const aborter = new AbortController()
    const timer = setTimeout(() => aborter.abort(), TIMEOUT_MS + write.bytes / LEAST_BYTES_PER_MS)
    const event: RequestEvent = { waitUntil: () => {}, signal: aborter.signal, isReplay: true }
    reporter.emit('writechange', { ...eventFor(write), state: 'sending' })
    try {
      const { response } = await sendWrite(this.#parts, { raw: request, rules, event })
      const bytes = await readResponse(response)
      if (!bytes) aborter.abort()
      const { status, statusText } = response
      // The next user's tabs are not to see it.
      const isShown = session.partition === owner && status >= 200 && status < 600
      const parts = [hasNoBody(status) ? null : bytes, { status, statusText, headers: [...response.headers] }]
      const details = { status, ...(isShown && { responseParts: parts }) }
      return {
        outcome: afterResponse(write, response, bytes, settings.rulesFor(response.url || url).session),
        attempts: 1,
        details,
      }
    } catch (error) {
      if (!(error instanceof NetworkFailure)) throw error
      return { outcome: afterNetworkError(write), attempts: 1 }
    } finally {
      clearTimeout(timer)
    }
  }

  #stop(write: QueuedWrite): void {
    const { hold, reporter } = this.#parts
    const { origin, retryAt } = write
    this.stopped.set(origin, { write, at: Date.now() })
    if (!retryAt || this.#timedFor.get(origin) === retryAt) return
    this.#timedFor.set(origin, retryAt)
    const delayMs = retryAt - Date.now()
    const waiting = pause(delayMs)
    ;(delayMs < LONGEST_TIMER_MS ? hold(waiting) : waiting)
      .then(() => {
        // A timer may fire a moment early, and the round has to set another then.
        if (this.#timedFor.get(origin) === retryAt) this.#timedFor.delete(origin)
        return this.send(origin, 'none')
      })
      .catch(reporter.storageFault)
  }
}

/** On a redirect to another origin, a browser drops `Authorization` but takes any other header along. */
function confinement({ url }: QueuedWrite, secrets: Fields, settings: Settings): RequestInit {
  if (secrets.every(([name]) => name === 'authorization')) return {}
  return settings.isSameOrigin(url) ? { mode: 'same-origin' } : { redirect: 'manual' }
}

/** Null where it is too large, too slow or cut short. The write has been answered all the same. */
async function readResponse(response: Response): Promise<ArrayBuffer | null> {
  if (Number(response.headers.get('content-length')) > MAX_RESPONSE_BYTES) return null
  const bytes = await within(RESPONSE_TIMEOUT_MS, response.arrayBuffer()).catch((): typeof LATE => LATE)
  return bytes === LATE || bytes.byteLength > MAX_RESPONSE_BYTES ? null : bytes
}
