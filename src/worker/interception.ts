import type { Core } from '../fetch/core.js'
import { isCacheableUrl, isRead, reasonToSkip, respond } from '../fetch/pipeline.js'
import type { Rules } from '../fetch/options.js'
import type { Answer } from '../fetch/reply.js'
import { isUpload, noteUpload } from '../fetch/write-path.js'
import { isSafe } from '../http/invalidation.js'
import { occasionOf } from './occasion.js'

declare const self: ServiceWorkerGlobalScope

/** Answers the fetch events that are ours, and leaves the rest to the browser. */
export function interceptFetches(core: Core): void {
  const tunePreload = preloadTuner()
  self.addEventListener('fetch', (event) => {
    const { request } = event
    // `fetch` refuses a URL with a password in it, so not even a navigation to one can be passed on.
    if (!isCacheableUrl(request.url)) return
    const isNavigation = request.mode === 'navigate' && request.method === 'GET'
    let rules: Rules | undefined
    try {
      rules = route(core, event)
    } catch (error) {
      core.reporter.exception(error)
    }
    // Left unanswered with preload on, a navigation would reach the origin twice.
    if (!rules && !isNavigation) return
    const answering = respond(core, request, occasionOf(event), rules ?? { bypass: true })
    event.respondWith(answering.then(({ response }) => response))
    if (isNavigation) event.waitUntil(answering.then(tunePreload, () => {}))
  })
}

/** The request's rules, or undefined if Carafe has no business with it. It has to be synchronous. */
function route(core: Core, event: FetchEvent): Rules | undefined {
  const { request } = event
  const { url } = request
  // DevTools makes only-if-cached requests in other modes, which `fetch` would reject.
  const isUnfetchable = request.cache === 'only-if-cached' && request.mode !== 'same-origin'
  if (isUnfetchable || core.store.isDestroyed) return undefined
  const { rules, isRouted } = core.settings.route(request)
  const isPrecached = (): boolean => !!core.host.precache?.covers(url, request.mode === 'navigate')
  if (rules.bypass) return !isRouted && isPrecached() ? { ...rules, bypass: false } : undefined
  if (!isRouted && !core.settings.isSameOrigin(url) && !isPrecached()) return undefined

  if (isRead(request, rules) && isSafe(request.method)) {
    const skip = reasonToSkip(request)
    // An event stream can outlast the worker, so it is best left alone.
    return skip === 'stream' || request.keepalive ? undefined : rules
  }
  if (isSafe(request.method)) return undefined
  if (!isUpload(request)) return rules
  event.waitUntil(noteUpload(core, request, rules))
  return undefined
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
