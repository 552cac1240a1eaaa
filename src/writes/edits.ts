import { readerOf } from '../http/syntax.js'
import type { Fields } from '../http/types.js'
import type { Effects, Outbox, QueuedWrite, StoredWrite } from '../store/outbox.js'

export const withField = (fields: Fields, name: string, value: string): Fields => [
  ...fields.filter(([other]) => other !== name),
  [name, value],
]

export const isEdit = ({ init }: QueuedWrite): boolean => init.method === 'PUT' || init.method === 'PATCH'
const ifMatchOf = ({ init }: QueuedWrite): string | null => readerOf(init.headers).get('if-match')

/** What the end of one write means for the other queued writes to its URL. */
export class Edits {
  readonly #outbox: Outbox
  /** The `order` of each of a partition's writes, by URL. The index is read from disk when it is first needed. */
  #index: { owner: string; revision: number; orders: Map<string, number[]> } | undefined

  constructor(outbox: Outbox) {
    this.#outbox = outbox
  }

  /** Other contexts add writes too, so the index is good for one round at most. */
  forget(): void {
    this.#index = undefined
  }

  /** `hasOvertaken` says that earlier writes are still waiting, and that this one has passed them. */
  async afterSuccess(
    write: QueuedWrite,
    etag: string | null,
    hasOvertaken: boolean,
  ): Promise<Effects | undefined> {
    const ifMatch = ifMatchOf(write)
    const isRebased = !!ifMatch && ifMatch !== '*' && !!etag && etag !== ifMatch && !!write.pageId
    if (!isRebased && !hasOvertaken) return undefined
    return this.#effects(write, (other) => {
      if (other.order < write.order)
        return other.state === 'waiting' && isEdit(other)
          ? { state: 'failed', reason: 'overtaken' }
          : undefined
      if (!isRebased || other.isSent || other.pageId !== write.pageId || ifMatchOf(other) !== ifMatch)
        return undefined
      return { init: { ...other.init, headers: withField(other.init.headers, 'if-match', etag) } }
    })
  }

  /** The later writes were made on top of this one, so they must not be applied without it. */
  async afterFailure(write: QueuedWrite, status: number | undefined): Promise<Effects | undefined> {
    if ((status !== 409 && status !== 412) || write.init.method === 'POST') return undefined
    return this.#effects(write, ({ order, state }) =>
      order > write.order && state === 'waiting' ? { state: 'failed', reason: 'earlier-failed' } : undefined,
    )
  }

  async #effects({ owner, url, id }: QueuedWrite, change: Effects['change']): Promise<Effects> {
    const { revision } = this.#outbox
    if (this.#index?.owner !== owner || this.#index.revision !== revision) {
      const orders = new Map<string, number[]>()
      for (const write of await this.#outbox.list(owner)) {
        if (!orders.has(write.url)) orders.set(write.url, [])
        orders.get(write.url)!.push(write.order)
      }
      this.#index = { owner, revision, orders }
    }
    const isOther = (other: StoredWrite): boolean => other.url === url && other.id !== id
    return {
      orders: this.#index.orders.get(url) ?? [],
      change: (other) => (isOther(other) ? change(other) : undefined),
      changed: [],
    }
  }
}
