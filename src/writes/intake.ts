import type { WriteReason } from '../api/types.js'
import { LATE, within } from '../cache/wait.js'
import { cancelBody } from '../http/syntax.js'
import { originOf, withoutFragment } from '../http/url.js'
import { HandedBack, NetworkFailure } from '../origin/failures.js'
import type { Answer } from '../pipeline/serve.js'
import { sendWrite } from '../pipeline/write.js'
import type { Incoming, RequestEvent } from '../request/cache-request.js'
import { sourceOf } from '../request/triage.js'
import { asBlob } from '../store/body.js'
import { UNKNOWN_OWNER } from '../store/entry.js'
import { MAX_BODY_BYTES, type QueuedWrite } from '../store/outbox.js'
import { isEdit } from './edits.js'
import { type Body, describeWrite } from './new-write.js'
import { announceEffects, eventFor, type QueueBase } from './parts.js'
import type { Arrival } from './places.js'
import { isResubmitted, QueuedAnswers } from './queued-answers.js'
import { answeredBy, SLOW_TRY_MS } from './replay.js'
import type { Sender } from './sender.js'
import { afterTry, type Outcome } from './verdict.js'
import { needsSignIn } from './waits.js'

/** How long a new write waits while earlier writes that need a sign-in are tried again. */
const EARLIER_TIMEOUT_MS = 10_000
/** How long a failed write waits for the probe that tells whether the whole origin is down. */
const PROBE_WAIT_MS = 300
/** A field's name, in JSON or in either kind of form. */
const PASSWORD_FIELD = /(^|[&{,]\s*|name=)"?[\w%[\]-]*pass(word|wd)[\w%\]-]*(=|"\s*[:\r])/i
const MAX_SIGN_IN_BYTES = 100_000
const REFUSALS = {
  'too-large': `its body is over ${MAX_BODY_BYTES / 1e6} MB`,
  'queue-full': 'the queue is full',
  'storage-error': 'storage failed, or is full',
} satisfies Partial<Record<WriteReason, string>>

export interface IntakeParts extends QueueBase {
  sender: Sender
  /** Whether a client is a page of our own origin. */
  isOwnClient?: ((id: string) => Promise<boolean>) | undefined
  /** Is told when a write has been answered or refused, or is on disk. */
  onSettled(origin: string, isQueued: boolean, event: RequestEvent): void
}

/** How a new write goes: at once, at once and past writes that wait for a sign-in, or behind the others. */
type Way = 'first' | 'past' | 'behind'

/** Gives a new write its first try, or its place in the queue. */
export class Intake {
  readonly #parts: IntakeParts
  readonly #answers: QueuedAnswers

  constructor(parts: IntakeParts) {
    this.#parts = parts
    this.#answers = new QueuedAnswers(parts)
  }

  async take(incoming: Incoming): Promise<Answer> {
    const { ready, places } = this.#parts
    const { raw, event } = incoming
    const [arrival, order] = places.arrive(originOf(raw.url), withoutFragment(raw.url))
    let answer: Answer | undefined
    try {
      await ready('last-resort')
      answer = await this.#answers.repeat(incoming)
      if (answer) return answer
      if (!(await this.#isOwn(incoming))) return await sendWrite(this.#parts, incoming)
      return (answer = await this.#sendOrQueue(incoming, arrival, order))
    } finally {
      places.leave(arrival)
      this.#parts.onSettled(arrival.origin, answer?.reason === 'queued', event)
    }
  }

  /**
   * A form that hides its source is ours if the page that submits it is ours. After a reload, that page is unknown too.
   */
  async #isOwn({ raw, event: { clientId } }: Incoming): Promise<boolean> {
    if (sourceOf(raw) === 'own') return true
    return !isResubmitted(raw) && !!clientId && !!(await this.#parts.isOwnClient?.(clientId))
  }

  async #sendOrQueue(incoming: Incoming, arrival: Arrival, order: Promise<number>): Promise<Answer> {
    const { places, session, reconnector } = this.#parts
    const [[write, body], found] = await Promise.all([
      describeWrite(this.#parts, incoming, order),
      this.#wayFor(arrival.origin),
    ])
    const way = found === 'first' && arrival.isBehind ? 'behind' : found
    const startedAt = performance.now()
    const tried = way === 'behind' ? undefined : await this.#try(incoming, write, body)
    // Whatever it is called, a request with a password that is made while a sign-in is due is probably that sign-in.
    const mayBeSignIn =
      way === 'past' && write.bytes < MAX_SIGN_IN_BYTES && PASSWORD_FIELD.test(await asBlob(body).text())
    let outcome: Outcome | undefined
    if (tried instanceof NetworkFailure) {
      if (mayBeSignIn && session.isChanging) throw tried
      places.noteQueueing(arrival)
      reconnector.noteFailure({ url: write.url, event: incoming.event })
      outcome = await this.#afterNoAnswer(write, performance.now() - startedAt > SLOW_TRY_MS)
    } else if (tried) {
      outcome = await this.#afterAnswer(write, arrival, tried.response, way)
      if (way !== 'past' || outcome.reason !== 'sign-in' || mayBeSignIn || session.isInDoubt) return tried
    }
    places.noteQueueing(arrival)
    const overtaken =
      arrival.isOvertaken && isEdit(write) && ({ state: 'failed', reason: 'overtaken' } as const)
    const isKept = await this.#keep({ ...write, ...outcome, ...overtaken, attempts: tried ? 1 : 0 }, body)
    if (tried && !(tried instanceof NetworkFailure)) {
      if (!isKept) return tried
      cancelBody(tried.response)
    } else if (!isKept) throw tried ?? new NetworkFailure(new TypeError('Failed to fetch'))
    return this.#answers.answer(incoming, write.id)
  }

  async #wayFor(origin: string): Promise<Way> {
    const { session, settings, outbox, sender, reporter } = this.#parts
    const owner = session.partition
    // While the user is in doubt the queue is held, but this write goes past it: the write may be the sign-in that the
    // queue waits for, or belong to the next user.
    if (session.isInDoubt) return 'past'
    try {
      const [first, sent] = await Promise.all([
        outbox.first(owner, 'waiting', origin),
        settings.hasRule('pauseAfterSend') && outbox.first(owner, 'sent', origin),
      ])
      if (!first || !needsSignIn(first)) return first || sent ? 'behind' : 'first'
      const stop = await within(EARLIER_TIMEOUT_MS, sender.send(origin, 'credential'))
      return stop === LATE || (stop && (stop.isHeld || !needsSignIn(stop.write))) ? 'behind' : 'past'
    } catch (error) {
      reporter.storageFault(error)
      return 'first'
    }
  }

  async #afterNoAnswer(write: QueuedWrite, wasSlow: boolean): Promise<Outcome> {
    const isUp = await within(PROBE_WAIT_MS, this.#parts.reachability.answers(write))
    const attempt = { answer: undefined, isOriginUp: isUp === true, wasSlow: wasSlow || isUp === LATE }
    return afterTry(write, { ...attempt, isFirst: true, now: Date.now() })
  }

  async #afterAnswer(write: QueuedWrite, arrival: Arrival, response: Response, way: Way): Promise<Outcome> {
    const { settings, places, edits, outbox, sender, reporter } = this.#parts
    const answer = answeredBy(settings, write, response)
    const outcome = afterTry(write, {
      answer,
      isOriginUp: true,
      wasSlow: false,
      isFirst: true,
      now: Date.now(),
    })
    if (outcome.state === 'sent') places.noteSuccess(arrival)
    if (way !== 'past') return outcome
    try {
      const waiting = sender.stopped.get(write.origin)?.write
      // This write was redirected too, so it was no sign-in. It must not make the waiting write use up its only repeat.
      if (outcome.redirectedAt && waiting?.redirectedAt)
        await outbox.update(write.owner, waiting.id, { changes: { redirectedAt: Date.now() } })
      if (outcome.state !== 'sent') return outcome
      edits.forget()
      const effects = await edits.afterSuccess(write, null, true)
      await outbox.applyEffects(effects!)
      announceEffects(this.#parts, effects)
    } catch (error) {
      reporter.storageFault(error)
    }
    return outcome
  }

  /**
   * Sends the write for the first time. Returns the NetworkFailure, instead of throwing it, if the write should be
   * queued.
   */
  async #try(
    { raw, rules, event }: Incoming,
    write: QueuedWrite,
    body: Body,
  ): Promise<Answer | NetworkFailure> {
    const { url, init, bytes } = write
    const headers = new Headers([...raw.headers])
    for (const [name, value] of init.headers) headers.set(name, value)
    const { redirect, cache } = raw
    const request = new Request(url, { ...init, headers, redirect, cache, body: bytes ? body : null })
    const signal = event.signal ?? raw.signal
    const aborter = new AbortController()
    if (signal.aborted) aborter.abort(signal.reason)
    signal.addEventListener('abort', () => aborter.abort(signal.reason))
    // Only a write that bears repeating may be given up on while it might still arrive.
    const bearsRepeating = headers.has('idempotency-key') && !write.isForm
    const timeoutMs = (bearsRepeating ? rules.networkTimeoutMs : undefined) ?? Infinity
    try {
      const sending = sendWrite(this.#parts, {
        raw: request,
        rules,
        event: { ...event, signal: aborter.signal },
      })
      const answer = await within(timeoutMs, sending)
      if (answer !== LATE) return answer
      aborter.abort()
      write.mayHaveArrived = true
      return new NetworkFailure(new TypeError('Failed to fetch'))
    } catch (error) {
      if (!(error instanceof NetworkFailure) || error.cause instanceof HandedBack || signal.aborted)
        throw error
      return error
    }
  }

  async #keep(write: QueuedWrite, body: Body): Promise<boolean> {
    const { writer, outbox, reporter } = this.#parts
    const refuse = (reason: keyof typeof REFUSALS): false => {
      reporter.emit('writechange', { ...eventFor(write), state: 'refused', reason })
      reporter.storageFault(new Error(`A write can't be queued: ${REFUSALS[reason]}.`))
      return false
    }
    if (write.bytes > MAX_BODY_BYTES) return refuse('too-large')
    if (write.owner === UNKNOWN_OWNER) return refuse('storage-error')
    try {
      // WebKit can refuse a Blob.
      const bytes = body instanceof Blob ? await body.arrayBuffer() : body
      const isAdded = await writer.makingRoom(write.bytes + 1000, () =>
        outbox.add(write, write.bytes ? bytes : undefined),
      )
      if (!isAdded) return refuse('queue-full')
    } catch (error) {
      reporter.storageFault(error)
      return refuse('storage-error')
    }
    reporter.emit('writechange', eventFor(write))
    return true
  }
}
