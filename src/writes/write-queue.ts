import type { PlainQueueVerbs } from '../api/write-content.js'
import { LATE, within } from '../cache/wait.js'
import { isSafe } from '../http/invalidation.js'
import { kindOf } from '../http/media-type.js'
import { originOf } from '../http/url.js'
import type { Pipeline } from '../pipeline/pipeline.js'
import type { Plugin } from '../pipeline/plugins.js'
import type { Answer } from '../pipeline/serve.js'
import type { Incoming, RequestEvent } from '../request/cache-request.js'
import { isQueueable } from '../request/triage.js'
import { namesIn } from '../session/header-names.js'
import { Outbox } from '../store/outbox.js'
import type { Value } from '../store/values.js'
import { Credentials } from './credentials.js'
import { Edits } from './edits.js'
import { Intake, type IntakeParts } from './intake.js'
import { eventFor, type QueueBase } from './parts.js'
import { Places } from './places.js'
import { createQueueVerbs } from './queue-verbs.js'
import { Reachability } from './reachability.js'
import { REPLAY } from './replay.js'
import { Sender } from './sender.js'
import type { Trigger } from './waits.js'

/** However often the origin answers other requests, a line that has stopped is tried no more often than this. */
const LEAST_INTERVAL_MS = 1000
/** How long a change of user waits for a write that is on its way, which may not have taken its cookies yet. */
const SENDING_TIMEOUT_MS = 2000
const SHORT_PAUSE_MS = 15_000

export interface QueueParts extends Pipeline, Pick<IntakeParts, 'store' | 'isOwnClient'> {
  scope: string
  /** Is told when a write has been queued, where the platform can wake us to send it. */
  onQueued?: () => void
  /** Is told of the first write that is ever queued. */
  onFirstWrite(): void
}

/** Keeps the writes of routes with `queue` that the network fails, and sends them when there is a chance. */
export class WriteQueue implements Plugin {
  readonly verbs: PlainQueueVerbs
  readonly #parts: QueueParts & QueueBase
  readonly #sender: Sender
  readonly #intake: Intake
  /**
   * Whether a write was ever queued. If so, we keep looking for queued writes even when no rule has `queue` any more.
   */
  readonly #hasQueued: Value<boolean>
  /** Set when the first write was a form, whose page has no script to ask for persistent storage. */
  readonly #owesPersistence: Value<boolean>
  #sweeping: Promise<void> | undefined

  constructor(given: QueueParts) {
    const { store, reporter, sessionHeaders, fetch, settings } = given
    this.#hasQueued = store.values.declare('hasQueued', false)
    this.#owesPersistence = store.values.declare('owesPersistence', false)
    const outbox = new Outbox(given.scope)
    const parts = (this.#parts = {
      ...given,
      outbox,
      credentials: new Credentials(sessionHeaders),
      reachability: new Reachability(fetch, settings),
      places: new Places(outbox, reporter.storageFault),
      edits: new Edits(outbox),
    })
    const sender = (this.#sender = new Sender(parts))
    this.#intake = new Intake({ ...parts, sender, onSettled: (...args) => this.#afterWrite(...args) })
    this.verbs = createQueueVerbs({ ...parts, sender, isUsed: () => this.#isUsed() })
  }

  /** Tries the waiting writes, at a moment when sending may work again. Resolves with whether to try again soon. */
  async wake(trigger: Trigger): Promise<boolean> {
    const { outbox, reporter } = this.#parts
    if (await this.#isUsed()) await this.#sender.sendAll(trigger).catch(reporter.storageFault)
    if (this.#hasQueued.get() && (await this.#isUsed()))
      await (this.#sweeping ??= outbox.sweep().catch(reporter.storageFault))
    return [...this.#sender.stopped.values()].some(({ retryAt }) => retryAt)
  }

  /**
   * Like `wake`, for when there won't be another chance soon. If a write failed while its origin was up, waits out its
   * short pauses and tries again, unless `interruption` settles first.
   */
  async wakeAndWait(interruption: Promise<void>): Promise<boolean> {
    while (await this.wake('network')) {
      const stops = [...this.#sender.stopped.values()].filter(
        ({ write }) => write.failures && !write.metOutage,
      )
      const dueMs = Math.min(
        ...stops.map(({ write, retryAt }) =>
          retryAt && retryAt === write.retryAt ? retryAt - Date.now() : Infinity,
        ),
      )
      if (dueMs > SHORT_PAUSE_MS || (await within(dueMs + 1, interruption)) !== LATE) return true
    }
    return false
  }

  /** Says, once, that the page which has just loaded is to ask for persistent storage. */
  async takePersistenceRequest(): Promise<boolean> {
    await this.#parts.ready()
    if (!this.#owesPersistence.get()) return false
    await this.#owesPersistence.share(false).catch(this.#parts.reporter.storageFault)
    return true
  }

  write(incoming: Incoming): Promise<Answer> | undefined {
    const { raw, rules } = incoming
    const isOurs = isQueueable(raw, rules) && !raw.url.endsWith(REPLAY) && !this.#parts.store.isDestroyed
    return isOurs ? this.#intake.take(incoming) : undefined
  }

  noteRequest({ raw: { url, headers }, rules, event }: Incoming): void {
    const { store, session, sessionHeaders, credentials, reporter } = this.#parts
    const authorization = headers.get('authorization')
    if (!authorization || namesIn(rules).includes('authorization')) return
    const ownerNow = (): string =>
      session.isChanging || sessionHeaders?.tabs.isCurrent(event.clientId) === false ? '' : session.partition
    const note = async (): Promise<void> => {
      const known = store.values.isLoaded ? ownerNow() : undefined
      if (!(await this.#isUsed())) return
      const origin = originOf(url)
      if (await credentials.note(known ?? ownerNow(), origin, authorization))
        await this.#send(origin, 'sign-in')
    }
    note().catch(reporter.exception)
  }

  noteResponse({ raw: { url, method, destination }, rules, event }: Incoming, status: number): void {
    const stop = this.#sender.stopped.size ? this.#sender.stopped.get(originOf(url)) : undefined
    if (!stop || event.isReplay || url.endsWith(REPLAY)) return
    const { origin, reason } = stop.write
    // A subresource may come from a server in front of the one that takes the writes, so it doesn't show that one is
    // up.
    if (kindOf(destination) !== 'subresource') this.#parts.reachability.note(origin, status)
    // A successful write may have been the sign-in that the line waits for. If its route has `queue`, `#afterWrite`
    // starts the round instead.
    if (!isSafe(method) && status < 400 && !rules.queue) void this.#send(origin, 'sign-in')
    else if (reason === 'network-error' && Math.abs(Date.now() - stop.at) > LEAST_INTERVAL_MS)
      void this.#send(origin, 'network')
  }

  async noteUser(hasChanged: boolean, deleted?: string): Promise<void> {
    const { session, credentials, outbox, reporter } = this.#parts
    if (!(await this.#isUsed())) return
    this.#sender.stopped.clear()
    if (deleted !== undefined) {
      credentials.forget(deleted)
      const writes = await outbox.delete(deleted)
      if (deleted === session.partition)
        for (const write of writes) reporter.emit('writechange', { ...eventFor(write), state: 'deleted' })
    }
    if (hasChanged) await within(SENDING_TIMEOUT_MS, this.#sender.locks.settled())
    void this.wake('sign-in')
  }

  /** The writes stay, for a later worker to send. */
  async close(): Promise<void> {
    await this.#parts.outbox.close().catch(this.#parts.reporter.storageFault)
  }

  async #isUsed(): Promise<boolean> {
    const { store, settings, ready } = this.#parts
    await ready('last-resort')
    return !store.isDestroyed && (settings.hasRule('queue') || this.#hasQueued.get())
  }

  #afterWrite(origin: string, isQueued: boolean, { waitUntil, resultingClientId }: RequestEvent): void {
    const { reporter, places } = this.#parts
    if (isQueued && !this.#hasQueued.get()) {
      if (resultingClientId) this.#owesPersistence.stage(true)
      waitUntil(this.#hasQueued.share(true).catch(reporter.storageFault))
      this.#parts.onFirstWrite()
    }
    if (isQueued) this.#parts.onQueued?.()
    const stop = this.#sender.stopped.get(origin)
    // A write that went past the others and was answered may have been the sign-in.
    if (!isQueued && stop && !stop.retryAt) waitUntil(this.#send(origin, stop.isHeld ? 'none' : 'sign-in'))
    // A line that is backing off has its own timer.
    else if (isQueued ? !stop?.retryAt : places.hasHeldUp(origin)) waitUntil(this.#send(origin, 'none'))
  }

  async #send(origin: string, trigger: Trigger): Promise<void> {
    await this.#sender.send(origin, trigger).catch(this.#parts.reporter.storageFault)
  }
}
