import type { Reporter } from '../api/reporter.js'
import { pause } from '../cache/wait.js'
import { withoutFragment } from '../http/url.js'
import { HandedBack } from '../origin/send.js'
import type { Pipeline } from '../pipeline/pipeline.js'
import { isSignOut } from '../session/addresses.js'
import type { Interception } from '../request/triage.js'
import type { Store } from '../store/store.js'
import type { Csp } from './csp.js'
import { setPreload, tunePreload } from './navigation-preload.js'
import { canRepeat, type OpenRequests, Wiped } from './open-requests.js'
import { endAllEvents, requestEventOf } from './request-event.js'
import { hasStaticRoutes } from './static-routes.js'

declare const self: ServiceWorkerGlobalScope

/** For this long after a URL was handed back, requests for it are left to the browser. */
const HANDED_BACK_MS = 3000

interface Parts {
  pipeline: Pipeline
  store: Store
  reporter: Reporter
  csp: Csp
  requests: OpenRequests
}

/** Answers the fetch events that are ours, and leaves the rest to the browser. */
export function interceptFetches({ pipeline, store, reporter, csp, requests }: Parts): void {
  const handedBack = new Set<string>()

  function interceptionOf(request: Request): Interception {
    const isNavigation = request.mode === 'navigate' && request.method === 'GET'
    const isHandedBack = handedBack.size > 0 && handedBack.has(withoutFragment(request.url))
    return {
      mayBePreloaded: isNavigation && !(hasStaticRoutes && isSignOut(request)),
      // A navigation that was preloaded needs no fetch of ours.
      isForbidden: isHandedBack || (!isNavigation && csp.isKnownToForbid(request.url)),
      isCrowded: requests.isCrowdedFor(request),
    }
  }

  /** Redirects a request to itself, and leaves that next one unanswered. */
  function handBack(request: Request, cause: unknown): Response {
    const url = withoutFragment(request.url)
    const isNavigation = request.mode === 'navigate'
    // Where we may well live on, a user's request still has to pass the browser's cache.
    if (!(cause instanceof Wiped) || isNavigation || !pipeline.session.partition) {
      handedBack.add(url)
      void pause(HANDED_BACK_MS).then(() => handedBack.delete(url))
    }
    if (isNavigation) void setPreload(false)
    return Response.redirect(url, 307)
  }

  /** For a request that has reached the origin, and must not do so again. */
  function withoutAnswer({ method, url }: Request): Response {
    reporter.problem(
      `the response to ${method} ${url} clears this site's storage, and can't pass through a worker. ` +
        'Give its route "bypass: true".',
    )
    const text =
      'Carafe: the request was sent, and its response cleared the storage before it could be passed on.'
    return new Response(text, { status: 504, headers: { 'cache-control': 'no-store' } })
  }

  self.addEventListener('fetch', (event) => {
    const { request } = event
    const isNavigation = request.mode === 'navigate'
    const routed = pipeline.route(request, interceptionOf(request))
    if (routed.action === 'leave' || routed.action === 'leave-write') {
      requests.noteLeft(request.url)
      // A form has been answered once its page exists, or is known never to.
      const isForm = routed.action === 'leave-write' && isNavigation && event.resultingClientId
      const ended = isForm ? self.clients.get(event.resultingClientId) : undefined
      return pipeline.leave(request, routed, requestEventOf(event), ended)
    }
    const { givenUp, close, ...open } = requests.open(event)
    const requestEvent = { ...requestEventOf(event), ...open }
    const answering = pipeline.respond(request, requestEvent, routed)
    const canFollow = isNavigation || request.redirect === 'follow'
    const responding = Promise.race([
      answering.then(
        ({ response }) => response,
        (error: unknown) => {
          if (error instanceof HandedBack && canFollow) return handBack(request, error)
          throw error
        },
      ),
      givenUp.catch((cause: unknown) =>
        canRepeat(request) ? handBack(request, cause) : withoutAnswer(request),
      ),
    ])
    event.respondWith(responding.finally(close))
    // The page hears of a failure through the response.
    if (isNavigation && request.method === 'GET')
      requestEvent.waitUntil(answering.then(tunePreload, () => {}))
  })

  // The browser holds a response with Clear-Site-Data until it has removed the worker. It stops the worker within
  // milliseconds of closing the database, and whatever is unanswered by then hangs.
  store.onWipe(() => {
    requests.giveUpAll()
    endAllEvents()
  })
}
