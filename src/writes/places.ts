import type { Outbox } from '../store/outbox.js'

/** A write between its arrival and its answer or its place on the disk. */
export interface Arrival {
  /** Counts this context's writes. */
  number: number
  origin: string
  url: string
  order?: number
  isQueueing?: boolean
  /** Set once an earlier write is known to be in the queue. */
  isBehind?: boolean
  /** Set once a later write to the same URL has succeeded. */
  isOvertaken?: boolean
}

/** Gives each write its place when it arrives, so that one that is slow to fail is still sent before the later ones. */
export class Places {
  readonly #outbox: Outbox
  readonly #onFault: (error: unknown) => void
  readonly #open = new Set<Arrival>()
  readonly #heldUp = new Set<string>()
  /** For each origin, how many of the open writes are being queued. */
  readonly #queueing = new Map<string, number>()
  #count = 0
  #last: Promise<number> | undefined

  constructor(outbox: Outbox, onFault: (error: unknown) => void) {
    this.#outbox = outbox
    this.#onFault = onFault
  }

  arrive(origin: string, url: string): [Arrival, order: Promise<number>] {
    const isBehind = !!this.#queueing.get(origin)
    const arrival: Arrival = { number: this.#count++, origin, url, isBehind }
    this.#open.add(arrival)
    // The time orders the writes of different contexts, and the disk's last place covers a clock that was set back.
    const time = Date.now() * 1000
    this.#last ??= this.#outbox.lastOrder().catch((error: unknown) => (this.#onFault(error), 0))
    this.#last = this.#last.then((last) => (arrival.order = Math.max(last + 1, time)))
    return [arrival, this.#last]
  }

  noteQueueing(arrival: Arrival): void {
    if (arrival.isQueueing) return
    this.#queueing.set(arrival.origin, (this.#queueing.get(arrival.origin) ?? 0) + 1)
    // If this write is itself behind, the later writes were already marked when the first write began to queue.
    if (!arrival.isBehind)
      for (const other of this.#others(arrival.origin)) other.isBehind ||= other.number > arrival.number
    arrival.isQueueing = true
  }

  noteSuccess({ number, origin, url }: Arrival): void {
    for (const other of this.#others(origin)) other.isOvertaken ||= other.number < number && other.url === url
  }

  leave(arrival: Arrival): void {
    this.#open.delete(arrival)
    if (arrival.isQueueing) this.#queueing.set(arrival.origin, this.#queueing.get(arrival.origin)! - 1)
  }

  /** Whether a write that came before this place may yet be queued. */
  hasOpenBefore(origin: string, order: number): boolean {
    for (const other of this.#open) {
      if (other.origin !== origin) continue
      const isBefore = (other.order ?? Infinity) < order
      if (isBefore) this.#heldUp.add(origin)
      return isBefore
    }
    return false
  }

  /** Whether a round has stopped for an open write since this was last asked. */
  hasHeldUp(origin: string): boolean {
    return this.#heldUp.delete(origin)
  }

  #others(origin: string): Arrival[] {
    return [...this.#open].filter((other) => other.origin === origin)
  }
}
