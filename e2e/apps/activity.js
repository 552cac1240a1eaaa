import { EventEmitter, once } from 'node:events'

/** In the worker. A browser may stop a worker whose events have ended, so all its work is in a `waitUntil`. */
function trackEvents() {
  const { waitUntil } = ExtendableEvent.prototype
  self.extensions = []
  ExtendableEvent.prototype.waitUntil = function (promise) {
    self.extensions.push(promise)
    return waitUntil.call(this, promise)
  }
}

/** In the worker. Waits for the work that was begun since the last call, and says whether there was any. */
async function finishEvents() {
  const promises = self.extensions.splice(0)
  await Promise.allSettled(promises)
  return promises.length > 0
}

/** In the page. Lets it start what it has put off until after its next frame, or until it is idle. */
async function idle() {
  await new Promise(requestAnimationFrame)
  await new Promise(requestIdleCallback)
}

/** In the page. Carafe puts off its writes to the disk for up to two seconds, and this verb has it write at once. */
function hurryWrites() {
  const { port2 } = new MessageChannel()
  navigator.serviceWorker?.controller?.postMessage({ carafe: 'stats', args: [], base: location.href }, [
    port2,
  ])
}

/** Knows when a browser has nothing left to do, so that no step cuts short or inherits another's requests. */
export class Activity {
  #open = new Set()
  #changes = new EventEmitter()
  #begun = 0
  #worker

  constructor(context) {
    context.on('request', (request) => {
      // The end of a beacon from a page that is closing is not always reported.
      if (request.serviceWorker() || request.resourceType() === 'ping') return
      this.#begun++
      this.#open.add(request)
    })
    for (const event of ['requestfinished', 'requestfailed']) {
      context.on(event, (request) => {
        this.#open.delete(request)
        this.#changes.emit('ended')
      })
    }
    context.on('serviceworker', (worker) => (this.#worker = worker.evaluate(trackEvents).then(() => worker)))
  }

  async settle(page) {
    for (let round = 0; ; round++) {
      while (this.#open.size) await this.#nextEnd()
      const begun = this.#begun
      await page.evaluate(idle)
      // Only once, since it is work for the worker too.
      if (round === 0) await page.evaluate(hurryWrites)
      const hasWorked = await (await this.#worker)?.evaluate(finishEvents)
      if (!hasWorked && begun === this.#begun) return
    }
  }

  #nextEnd() {
    return once(this.#changes, 'ended', { signal: AbortSignal.timeout(90_000) }).catch(() => {
      throw new Error(`These requests never ended: ${[...this.#open].map((request) => request.url())}`)
    })
  }
}
