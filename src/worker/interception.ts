import type { Pipeline } from '../pipeline/pipeline.js'
import type { Answer } from '../pipeline/serve.js'
import { requestEventOf } from './request-event.js'

declare const self: ServiceWorkerGlobalScope

/** Answers the fetch events that are ours, and leaves the rest to the browser. */
export function interceptFetches({ route, respond, writes }: Pipeline): void {
  const tunePreload = preloadTuner()
  self.addEventListener('fetch', (event) => {
    const { request } = event
    const routed = route(request, true)
    if (routed.action === 'leave') return
    if (routed.action === 'leave-write') return event.waitUntil(writes.noteUnseen(request, routed.rules))
    const answering = respond(request, requestEventOf(event), routed)
    event.respondWith(answering.then(({ response }) => response))
    // The page hears of a failure through the response.
    if (request.mode === 'navigate' && request.method === 'GET')
      event.waitUntil(answering.then(tunePreload, () => {}))
  })
}

/**
 * Navigation preload saves the worker's start-up where the page must be fetched, and wastes a request where the
 * cache answers. So it follows what the last navigation needed.
 */
function preloadTuner(): (answer: Answer) => Promise<void> {
  let isOn: boolean | undefined
  return async ({ outcome, reason }) => {
    const isWanted = outcome !== 'memory' && outcome !== 'disk'
    if (isWanted === isOn || reason === 'bypass') return
    isOn = isWanted
    await setPreload(isWanted)
  }
}

export async function setPreload(isOn: boolean): Promise<void> {
  const manager = self.registration.navigationPreload as NavigationPreloadManager | undefined
  // It fails once the worker is unregistered, when it no longer matters.
  await manager?.[isOn ? 'enable' : 'disable']().catch(() => {})
}
