import type { HeldValue, TabMessage } from '../api/protocol.js'
import { within } from '../cache/wait.js'
import type { Session } from '../session/session.js'
import { type SessionHeaderParts, SessionHeaders, type Tabs } from '../session/session-headers.js'
import { EARLIER } from '../session/user-change.js'
import type { Value, Values } from '../store/values.js'

declare const self: ServiceWorkerGlobalScope

/** A tab that is frozen, or has no script of ours, never answers. */
const RECALL_TIMEOUT_MS = 1000
/** A page in the back-forward cache isn't among the open ones, and may come back. */
const MAX_CLOSED = 100

/** This is a stored format. */
interface Register {
  /** The change of user after which the open tabs were last listed. */
  listedSince: number
  /** For each client, the change of user after which it loaded or named the partition. */
  tabs: Map<string, number>
  /** The clients that have been lent a value. */
  keepers: string[]
}

export function startSessionHeaders(
  parts: Omit<SessionHeaderParts, 'tabs'>,
  values: Values,
  onFault: (error: unknown) => void,
): SessionHeaders {
  return new SessionHeaders({ ...parts, tabs: new WorkerTabs(parts.session, values, onFault) })
}

/** Knows which of a worker's clients are from before the last change of user, also after a restart. */
class WorkerTabs implements Tabs {
  readonly #session: Session
  readonly #saved: Value<Register>
  readonly #onFault: (error: unknown) => void
  #listingSince: number | undefined

  constructor(session: Session, values: Values, onFault: (error: unknown) => void) {
    this.#session = session
    this.#onFault = onFault
    const isSound = ({ tabs, keepers }: Register): boolean => tabs instanceof Map && Array.isArray(keepers)
    this.#saved = values.declare<Register>(
      'tabs',
      { listedSince: 0, tabs: new Map(), keepers: [] },
      { isSound },
    )
    session.onChange(() => this.#followUser())
  }

  isCurrent(clientId?: string): boolean {
    this.#followUser()
    const { listedSince, tabs } = this.#saved.get()
    // One that wasn't open at the last listing has come since.
    return !clientId || (tabs.get(clientId) ?? listedSince) === this.#session.changedAt
  }

  async note(clientId: string | undefined, since: number): Promise<void> {
    const { tabs } = this.#saved.get()
    if (!clientId || tabs.get(clientId) === since) return
    await this.#save({ tabs: new Map(tabs).set(clientId, since) })
    if (tabs.size > 3 * MAX_CLOSED) await this.#listOpen()
  }

  async lend(clientId: string, value: HeldValue): Promise<void> {
    const client = await self.clients.get(clientId)
    if (client?.type !== 'window') return
    client.postMessage({ carafe: 'keep', value } satisfies TabMessage)
    const { keepers, tabs } = this.#saved.get()
    if (keepers.includes(clientId)) return
    await this.#save({
      keepers: [...keepers.slice(-MAX_CLOSED), clientId],
      tabs: new Map([[clientId, value.since ?? EARLIER], ...tabs]),
    })
  }

  async recall(take: (value: HeldValue) => void): Promise<void> {
    const { keepers } = this.#saved.get()
    const open = keepers.length ? await self.clients.matchAll({ includeUncontrolled: true }) : []
    const ask = (client: Client): Promise<void> =>
      new Promise((resolve) => {
        const { port1, port2 } = new MessageChannel()
        port1.onmessage = ({ data }: MessageEvent<HeldValue[]>) =>
          resolve(data.forEach((value) => take(value)))
        client.postMessage({ carafe: 'recall' } satisfies TabMessage, [port2])
      })
    await within(RECALL_TIMEOUT_MS, Promise.all(open.filter(({ id }) => keepers.includes(id)).map(ask)))
  }

  #followUser(): void {
    const { changedAt } = this.#session
    // One that is not yet serving hears of no tab that names the partition.
    const isServing = !/parsed|install/.test(
      (self as Partial<ServiceWorkerGlobalScope>).serviceWorker?.state ?? '',
    )
    if (!isServing || changedAt === this.#listingSince || changedAt === this.#saved.get().listedSince) return
    this.#listingSince = changedAt
    this.#listOpen().catch(this.#onFault)
  }

  async #listOpen(): Promise<void> {
    const since = this.#session.changedAt
    const clients = await self.clients.matchAll({ includeUncontrolled: true, type: 'all' })
    if (since !== this.#session.changedAt) return
    const { listedSince, tabs } = this.#saved.get()
    const open = new Map(clients.map(({ id }) => [id, tabs.get(id) ?? listedSince]))
    const closed = [...tabs].filter(([id]) => !open.has(id)).slice(-MAX_CLOSED)
    await this.#save({ listedSince: since, tabs: new Map([...closed, ...open]) })
  }

  #save(changes: Partial<Register>): Promise<void> {
    return this.#saved.share({ ...this.#saved.get(), ...changes }).catch(this.#onFault)
  }
}
