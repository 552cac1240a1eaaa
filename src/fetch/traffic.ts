import type { Clock } from '../cache/clock.js'
import { MAX_BULK_RELAYS } from './limits.js'

const CALL_EVERY_MS = 5000
const BULK_BYTES = 8e6
/** A body this small has left the worker as soon as it has arrived. */
const BRIEF_BYTES = 64_000

type Stream = NonNullable<Response['body']>

/**
 * The fetches and bodies that are passing through a worker. A browser may stop a worker that has had no event for a
 * while, and Firefox does after 30 seconds, cutting them short. So while there are any, pages are asked for an event.
 */
export class Traffic {
  readonly #clock: Clock
  readonly #askForEvent: () => void
  #open = 0
  #bulkRelays = 0
  #isTimed = false

  constructor(clock: Clock, askForEvent: () => void) {
    this.#clock = clock
    this.#askForEvent = askForEvent
  }

  /** Keeps the worker running until the work has ended. */
  hold<T>(work: Promise<T>): Promise<T> {
    this.#open++
    this.#askLater()
    return work.finally(() => this.#open--)
  }

  /**
   * Chromium pumps a rebuilt body through the worker's thread, and buffers without limit whatever that can't keep up
   * with. Many large ones at once would take gigabytes.
   */
  canRelay(bytes = 0): boolean {
    return bytes < BULK_BYTES || this.#bulkRelays < MAX_BULK_RELAYS
  }

  /** The same body, counted until the page has read it or given it up. */
  relay(body: Stream, bytes: number | undefined): Stream {
    if (bytes !== undefined && bytes < BRIEF_BYTES) return body
    const bulk = +((bytes ?? 0) >= BULK_BYTES)
    const { readable, writable } = new TransformStream<Uint8Array<ArrayBuffer>, Uint8Array<ArrayBuffer>>()
    this.#bulkRelays += bulk
    // The page hears of a failure through the stream.
    void this.hold(body.pipeTo(writable).catch(() => {})).then(() => (this.#bulkRelays -= bulk))
    return readable
  }

  #askLater(): void {
    if (this.#isTimed) return
    this.#isTimed = true
    this.#clock.setTimer(() => {
      this.#isTimed = false
      if (!this.#open) return
      this.#askForEvent()
      this.#askLater()
    }, CALL_EVERY_MS)
  }
}
