import { LATE, within } from '../cache/wait.js'
import { type QueueParts, WriteQueue } from '../writes/write-queue.js'

declare const self: ServiceWorkerGlobalScope

const SYNC_TAG = 'carafe-writes'
const LONGEST_SYNC_MS = 150_000

export type SyncEvent = ExtendableEvent & { tag: string; lastChance: boolean }

/** A new version can't take over while one of our events is open, so nothing may wait in one from then on. */
function newVersionFound(): Promise<void> {
  const { registration } = self
  return new Promise((resolve) => {
    if (registration.installing ?? registration.waiting) resolve()
    else registration.addEventListener('updatefound', () => resolve(), { once: true })
  })
}

/** The queue of a worker, which also sends when Background Sync wakes it where there is that. */
export function startQueue(parts: Omit<QueueParts, 'onFirstWrite'>): {
  queue: WriteQueue
  onSync(event: SyncEvent): void
} {
  const { sync } = self.registration as { sync?: { register(tag: string): Promise<void> } }
  let isRegistered = false
  const onQueued = (): void => {
    // Where the visitor forbids it, the queue is sent as in other browsers.
    if (!isRegistered) sync?.register(SYNC_TAG).catch(() => {})
    isRegistered = true
  }
  const queue = new WriteQueue({
    ...parts,
    onQueued,
    onFirstWrite: () => parts.reporter.announce('firstwrite'),
    // The browser gives a worker only the clients of its own origin.
    isOwnClient: async (id) => !!(await self.clients.get(id)),
  })
  function onSync(event: SyncEvent): void {
    if (event.tag !== SYNC_TAG) return
    // Chromium ends a sync event after three minutes, and soon after that the worker.
    const sending = within(LONGEST_SYNC_MS, queue.wakeAndWait(newVersionFound())).then((isUnfinished) => {
      isRegistered = !!isUnfinished && !event.lastChance
      // A long queue earns more tries than the browser gives to a failure, where it lets us ask for them.
      if (isUnfinished === LATE && event.lastChance) onQueued()
      if (isUnfinished) throw new Error('Carafe: writes are still waiting, so the browser is to try again.')
    })
    event.waitUntil(sending)
  }
  return { queue, onSync }
}
