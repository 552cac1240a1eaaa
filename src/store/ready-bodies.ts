import { asBlob, type Body, MAX_SMALL_BYTES, readBody, sizeOf } from './body.js'
import type { Entry } from './entry.js'
import type { Tiers } from './tiers.js'

/** A response from Cache Storage keeps its file from being deleted, so one that nobody comes for is let go. */
const HELD_MS = 5000

/** Does ahead of a request what would otherwise keep it waiting for another process. */
export class ReadyBodies {
  readonly #tiers: Tiers
  /** By `bodyId`. Each answers one request. */
  readonly #natives = new Map<string, { matching: Promise<Response | undefined>; generation: number }>()
  readonly #converting = new WeakSet<Body>()

  constructor(tiers: Tiers) {
    this.#tiers = tiers
  }

  /** Starts to get a native body from Cache Storage. */
  matchNative({ bodyId }: Entry): void {
    const { natives, database } = this.#tiers
    if (this.#natives.has(bodyId)) return
    // If this fails, the request reads Cache Storage itself, and reports the fault.
    const matching = natives.get(bodyId).catch(() => undefined)
    this.#natives.set(bodyId, { matching, generation: database.generation })
    setTimeout(() => this.#natives.delete(bodyId), HELD_MS)
  }

  /** The response that `matchNative` has got, unless the storage has been wiped since. */
  takeNative({ bodyId }: Entry): Promise<Response | undefined> | undefined {
    const held = this.#natives.get(bodyId)
    this.#natives.delete(bodyId)
    return held?.generation === this.#tiers.database.generation ? held.matching : undefined
  }

  /**
   * Turns a large body in memory into an in-memory Blob, which a worker can hand to a page without a copy or a disk
   * read.
   */
  async makeBlob({ key, body }: Entry): Promise<void> {
    const { memory, diskReader, options } = this.#tiers
    const isSlow = body instanceof ArrayBuffer ? sizeOf(body) > MAX_SMALL_BYTES : diskReader.isHandle(body)
    if (!body || !isSlow || !options.formToHold || this.#converting.has(body)) return
    this.#converting.add(body)
    const held = memory.get(key)?.find((entry) => entry.body === body)
    if (!held) return
    // A body that can't be read stays as it is, and the request that is given it finds that out.
    held.body = await readBody(body).then(asBlob, () => body)
  }
}
