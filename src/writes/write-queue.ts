import type { QueueVerbs, WriteInfo } from '../api/types.js'
import { mustBe } from '../cache/checks.js'
import { within } from '../cache/wait.js'
import { isSafe } from '../http/invalidation.js'
import { originOf } from '../http/url.js'
import type { Plugin } from '../pipeline/plugins.js'
import type { Answer } from '../pipeline/serve.js'
import type { Incoming } from '../request/cache-request.js'
import { isQueueable } from '../request/triage.js'
import { namesIn } from '../session/header-names.js'
import { Outbox } from '../store/outbox.js'
import type { Value } from '../store/values.js'
import { Credentials } from './credentials.js'
import { Intake, type IntakeParts } from './intake.js'
import { eventFor, REPLAY, Sender, type Trigger } from './sender.js'

/** However often the origin answers other requests, a line that has stopped is tried no more often than this. */
const LEAST_INTERVAL_MS = 1000
/** How long a change of user waits for a write that is on its way, which may not have taken its cookies yet. */
const SENDING_TIMEOUT_MS = 2000

const checkId = mustBe("a write's id", (id) => typeof id === 'string' && !!id)

export interface QueueParts extends Omit<IntakeParts, 'outbox' | 'credentials' | 'onQueued'> {
  scope: string
  /** Is told when a write has been queued, where the platform can wake us to send it. */
  onQueued?: () => void
}

/** Keeps the writes of routes with `queue` that the network fails, and sends them when there is a chance. */
export class WriteQueue implements Plugin, QueueVerbs {
  readonly #parts: QueueParts
  readonly #outbox: Outbox
  readonly #credentials: Credentials
  readonly #sender: Sender
  readonly #intake: Intake
  /** Whether a write was ever queued, which is then looked for even if no rule queues any more. */
  readonly #hasQueued: Value<boolean>

  constructor(parts: QueueParts) {
    const { store, reporter } = (this.#parts = parts)
    const hasQueued = (this.#hasQueued = store.values.declare('hasQueued', false))
    const outbox = (this.#outbox = new Outbox(parts.scope))
    this.#credentials = new Credentials(parts.sessionHeaders)
    const shared = { ...parts, outbox, credentials: this.#credentials }
    this.#sender = new Sender(shared)
    this.#intake = new Intake({
      ...shared,
      onQueued: (origin, { waitUntil }) => {
        if (!hasQueued.get()) waitUntil(hasQueued.share(true).catch(reporter.storageFault))
        parts.onQueued?.()
        // A line that is backing off has its own timer.
        if (!this.#sender.stopped.get(origin)?.write.retryAt) waitUntil(this.#send(origin, 'none'))
      },
    })
  }

  /** Most sites never queue, and are spared the second database. */
  async #isUsed(): Promise<boolean> {
    const { store, settings, ready } = this.#parts
    await ready('last-resort')
    return !store.isDestroyed && (settings.hasRule('queue') || this.#hasQueued.get())
  }

  /** For a moment at which sending may work again. Resolves with whether it is worth another try soon. */
  async wake(trigger: Trigger): Promise<boolean> {
    if (await this.#isUsed()) await this.#sender.sendAll(trigger).catch(this.#parts.reporter.storageFault)
    return [...this.#sender.stopped.values()].some(({ write }) => write.retryAt)
  }

  write(incoming: Incoming): Promise<Answer> | undefined {
    const { raw, rules } = incoming
    const isOurs = isQueueable(raw, rules) && !raw.url.endsWith(REPLAY) && !this.#parts.store.isDestroyed
    return isOurs ? this.#intake.take(incoming) : undefined
  }

  noteRequest({ raw: { url, headers }, rules, event }: Incoming): void {
    const { store, session, sessionHeaders, reporter } = this.#parts
    const authorization = headers.get('authorization')
    if (!authorization || namesIn(rules).includes('authorization')) return
    const ownerNow = (): string =>
      session.isChanging || sessionHeaders?.tabs.isCurrent(event.clientId) === false ? '' : session.partition
    const note = async (): Promise<void> => {
      const known = store.values.isLoaded ? ownerNow() : undefined
      if (!(await this.#isUsed())) return
      const origin = originOf(url)
      if (await this.#credentials.note(known ?? ownerNow(), origin, authorization))
        await this.#send(origin, 'sign-in')
    }
    note().catch(reporter.exception)
  }

  noteResponse({ url, method }: Request, status: number): void {
    const stop = this.#sender.stopped.size ? this.#sender.stopped.get(originOf(url)) : undefined
    if (!stop || url.endsWith(REPLAY)) return
    // It may have been the sign-in.
    if (!isSafe(method) && status < 400) void this.#send(stop.write.origin, 'sign-in')
    else if (stop.write.reason === 'network-error' && Math.abs(Date.now() - stop.at) > LEAST_INTERVAL_MS)
      void this.#send(stop.write.origin, 'network')
  }

  async noteUser(hasChanged: boolean, deleted?: string): Promise<void> {
    const { reporter } = this.#parts
    if (!(await this.#isUsed())) return
    this.#sender.stopped.clear()
    if (deleted !== undefined) {
      this.#credentials.forget(deleted)
      const writes = await this.#outbox.delete(deleted)
      if (deleted === this.#parts.session.partition)
        for (const write of writes) reporter.emit('writechange', { ...eventFor(write), state: 'deleted' })
    }
    if (hasChanged) await within(SENDING_TIMEOUT_MS, this.#sender.settled())
    void this.wake('sign-in')
  }

  /** The writes stay, for a later worker to send. */
  async close(): Promise<void> {
    await this.#outbox.close().catch(this.#parts.reporter.storageFault)
  }

  readonly writes = async (): Promise<WriteInfo[]> => {
    if (!(await this.#isUsed())) return []
    const [writes, sending] = await Promise.all([
      this.#outbox.list(this.#parts.session.partition),
      this.#sender.sending(),
    ])
    const lines = new Set<string>()
    return writes.map(({ id, url, init, origin, queuedAt, attempts, state, status, reason }) => {
      const isBehind = state === 'waiting' && lines.has(origin)
      if (state === 'waiting') lines.add(origin)
      return {
        id,
        method: init.method,
        url,
        queuedAt,
        attempts,
        state: state === 'waiting' && !isBehind && sending.includes(origin) ? 'sending' : state,
        status,
        reason: isBehind
          ? 'behind'
          : state === 'waiting' && this.#parts.session.isInDoubt
            ? 'sign-in'
            : reason,
      }
    })
  }

  readonly sendWrites = async (id?: string): Promise<WriteInfo[]> => {
    if (id !== undefined) checkId(id, 'id')
    const { writer, session, reporter } = this.#parts
    await session.settled()
    if (session.isChanging) throw new Error('Carafe: no write can be sent while changePartition is running.')
    if (!(await this.#isUsed())) return []
    const revived =
      id &&
      (await writer.makingRoom(1000, () => this.#outbox.update(session.partition, id, { state: 'waiting' })))
    if (revived) reporter.emit('writechange', eventFor(revived))
    await this.#sender.sendAll('all')
    return this.writes()
  }

  readonly deleteWrite = async (id: string): Promise<boolean> => {
    checkId(id, 'id')
    const [write] = (await this.#isUsed()) ? await this.#outbox.delete(this.#parts.session.partition, id) : []
    if (!write) return false
    this.#parts.reporter.emit('writechange', { ...eventFor(write), state: 'deleted' })
    void this.#send(write.origin, 'none')
    return true
  }

  #send(origin: string, trigger: Trigger): Promise<void> {
    return this.#sender.send(origin, trigger).catch(this.#parts.reporter.storageFault)
  }
}
