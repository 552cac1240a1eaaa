import { pause, within } from '../cache/wait.js'
import { withoutFragment, withoutQuery } from '../http/url.js'
import type { Writer } from '../store/writer.js'
import type { OpenRequests } from './open-requests.js'
import { setMakingWay } from './request-event.js'

const STEP_MS = 50
/** A read that is answered within this is never sent again. */
const GRACE_MS = 1000
/** If no version has taken over by then, this one carries on as before. */
const LONGEST_MS = 10_000

const addressOf = (url: string): string => withoutQuery(withoutFragment(url))

/**
 * Lets a waiting version take over from a page that polls. The browser waits for this worker to have no open event, and
 * Chromium gives it one chance to stop, which the next poll must not spoil. So for that moment, polls are left to the browser.
 */
export class Handover {
  readonly #requests: OpenRequests
  readonly #writer: Writer
  readonly #polled = new Set<string>()

  constructor(requests: OpenRequests, writer: Writer) {
    this.#requests = requests
    this.#writer = writer
  }

  leaves({ url, method }: Request): boolean {
    return this.#polled.size > 0 && method === 'GET' && this.#polled.has(addressOf(url))
  }

  /** Resolves once no read keeps this worker busy. */
  async makeWay(): Promise<void> {
    const requests = this.#requests
    setTimeout(() => {
      this.#polled.clear()
      setMakingWay(false)
    }, LONGEST_MS)
    for (let waitedMs = 0; waitedMs <= GRACE_MS; waitedMs += STEP_MS) {
      for (const url of requests.waitingReads) this.#polled.add(addressOf(url))
      if (waitedMs === GRACE_MS) requests.handBackWaitingReads()
      // The page's next request, or the one that was handed back, comes meanwhile.
      await pause(STEP_MS)
      if (!requests.waitingReads.length) break
    }
    await within(GRACE_MS, this.#writer.flush())
    setMakingWay(true)
  }
}
