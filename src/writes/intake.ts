import type { WriteReason } from '../api/types.js'
import { LATE, within } from '../cache/wait.js'
import { isMessage } from '../http/media-type.js'
import { absolute, originOf, withoutFragment } from '../http/url.js'
import { HandedBack, NetworkFailure } from '../origin/send.js'
import type { Answer } from '../pipeline/serve.js'
import { sendWrite } from '../pipeline/write.js'
import type { Incoming, RequestEvent } from '../request/cache-request.js'
import { digestSecret } from '../request/digest.js'
import { namesIn } from '../session/header-names.js'
import { newId, UNKNOWN_OWNER } from '../store/entry.js'
import { MAX_BODY_BYTES, type QueuedWrite } from '../store/outbox.js'
import { eventFor, type SenderParts } from './sender.js'
import { afterNetworkError } from './verdict.js'

/** How long a write that has failed lets those from before it fail too, so that they are queued in their order. */
const ORDER_TIMEOUT_MS = 3000
const NOT_STORED = /^(authorization|user-agent|sec-.*)$/
const REFUSALS = {
  'too-large': `its body is over ${MAX_BODY_BYTES / 1e6} MB`,
  'queue-full': 'the queue is full',
  'storage-error': 'storage failed, or is full',
} satisfies Partial<Record<WriteReason, string>>

const QUEUED_PAGE =
  '<!doctype html><html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width">' +
  '<title>Saved for later</title><h1>Saved for later</h1>' +
  '<p>The site could not be reached. What you sent is saved on this device, and will be sent by itself.'

export interface IntakeParts extends SenderParts {
  /** Is told of each write that is on disk. */
  onQueued(origin: string, event: RequestEvent): void
}

type Body = ArrayBuffer | Blob

/** Gives a new write its first try, or its place in the queue. */
export class Intake {
  readonly #parts: IntakeParts
  /** For each origin: what settles once all writes so far are answered or queued, and how many are being queued. */
  readonly #arrivals = new Map<string, { settled: Promise<unknown>; queueing: number }>()

  constructor(parts: IntakeParts) {
    this.#parts = parts
  }

  take(incoming: Incoming): Promise<Answer> {
    const { raw, event } = incoming
    const origin = originOf(raw.url)
    const arrivals = this.#arrivals.get(origin) ?? { settled: Promise.resolve(), queueing: 0 }
    this.#arrivals.set(origin, arrivals)
    const earlier = arrivals.settled
    const answering = this.#prepare(incoming).then(async ([write, body, isBehind]) => {
      const tried = isBehind || arrivals.queueing ? undefined : await this.#try(incoming, write, body)
      if (tried && !(tried instanceof NetworkFailure)) return tried
      arrivals.queueing++
      await within(ORDER_TIMEOUT_MS, earlier)
      const queued = tried ? { ...write, ...afterNetworkError(write), attempts: 1 } : write
      const isKept = await this.#keep(queued, body).finally(() => arrivals.queueing--)
      if (!isKept) throw tried ?? new NetworkFailure(new TypeError('Failed to fetch'))
      if (tried) this.#parts.reconnector.noteFailure({ url: write.url, event })
      this.#parts.onQueued(origin, event)
      return this.#answerQueued(incoming, write.id)
    })
    arrivals.settled = Promise.allSettled([earlier, answering]).then(() => {})
    return answering
  }

  async #prepare({ raw, rules, event }: Incoming): Promise<[QueuedWrite, Body, isBehind: boolean]> {
    const { ready, session, sessionHeaders, settings, outbox, reporter } = this.#parts
    const { method, credentials, referrer, referrerPolicy } = raw
    const url = withoutFragment(raw.url)
    const origin = originOf(url)
    await ready('last-resort')
    const owner = session.partition
    const authorization = raw.headers.get('authorization')
    const names = namesIn(rules)
    const carried = [...raw.headers].filter(([name]) => names.includes(name) && name !== 'authorization')
    const isApart =
      !!sessionHeaders &&
      !sessionHeaders.tabs.isCurrent(event.clientId) &&
      !!(authorization ?? carried.length)
    const [body, isBehind, credential, hashes] = await Promise.all([
      // A file stays where it is until it has to be kept.
      isMessage(method, raw.headers.get('content-type')) ? raw.clone().arrayBuffer() : raw.clone().blob(),
      // While the queue is held, this may be the very sign-in that it waits for, or the next user's write.
      !session.isInDoubt && outbox.hasLine(owner, origin).catch(reporter.storageFault),
      authorization ? digestSecret(authorization) : undefined,
      Promise.all(
        carried.map(async ([name, value]): Promise<[string, string]> => [name, await digestSecret(value)]),
      ),
    ])
    const id = (crypto as Partial<Crypto>).randomUUID?.() ?? newId()
    const headers = [...raw.headers].filter(([name]) => !NOT_STORED.test(name) && !names.includes(name))
    const isOwn = settings.isSameOrigin(url)
    // For another origin the header would cause a preflight.
    if (isOwn && !raw.headers.has('idempotency-key')) headers.push(['idempotency-key', id])
    // A no-cors request would drop the key.
    const mode = raw.mode === 'navigate' || (isOwn && raw.mode === 'no-cors') ? 'same-origin' : raw.mode
    const init = { method, headers, mode, credentials, referrer, referrerPolicy }
    const bytes = body instanceof Blob ? body.size : body.byteLength
    const queuedAt = Date.now()
    const write = { id, owner, origin, url, init, credential, bytes, queuedAt, attempts: 0 }
    const secrets = { ...(hashes.length && { sessionHeaders: hashes }), ...(isApart && { isApart }) }
    return [{ ...write, ...secrets, state: 'waiting' }, body, !!isBehind]
  }

  /** Returns the network's failure where the write is to be queued. */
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
    signal.addEventListener('abort', () => aborter.abort(signal.reason))
    // Only a write that bears repeating may be given up on while it might still arrive.
    const timeoutMs = (headers.has('idempotency-key') ? rules.networkTimeoutMs : undefined) ?? Infinity
    try {
      const sending = sendWrite(this.#parts, {
        raw: request,
        rules,
        event: { ...event, signal: aborter.signal },
      })
      const answer = await within(timeoutMs, sending)
      if (answer !== LATE) return answer
      aborter.abort()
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

  async #answerQueued(incoming: Incoming, id: string): Promise<Answer> {
    const isForm = incoming.raw.mode === 'navigate'
    const own = isForm ? await this.#fallbackPage(incoming).catch(this.#parts.reporter.exception) : undefined
    const headers = new Headers(own?.headers ?? { 'content-type': isForm ? 'text/html' : 'application/json' })
    headers.set('carafe-queued', id)
    headers.set('cache-control', 'no-store')
    const body = own?.body ?? (isForm ? QUEUED_PAGE : JSON.stringify({ queued: id }))
    const response = new Response(body, { status: 202, statusText: 'Accepted', headers })
    return { response, outcome: 'fallback', reason: 'queued' }
  }

  async #fallbackPage({ rules: { fallback }, event }: Incoming): Promise<Response | undefined> {
    const { settings, describer, plugins } = this.#parts
    if (fallback === undefined) return undefined
    const url = absolute(fallback, settings.base)
    const request = await describer.describeOwn(url, 'document', event)
    return typeof request === 'string' ? undefined : (await plugins.standIn(request, url))?.response
  }
}
