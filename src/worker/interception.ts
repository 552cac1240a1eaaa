import { BLANK } from '../api/protocol.js'
import { pause } from '../cache/wait.js'
import { withoutFragment } from '../http/url.js'
import { HandedBack } from '../origin/failures.js'
import type { NavigationEnds } from '../pipeline/pipeline.js'
import { cancelUnusedPreload } from '../request/cache-request.js'
import type { Interception } from '../request/triage.js'
import { Handover } from './make-way.js'
import { setPreload, tunePreload } from './navigation-preload.js'
import { canRepeat, OpenRequests, Wiped } from './open-requests.js'
import type { FrontParts } from './parts.js'
import { endAllEvents, requestEventOf } from './request-event.js'

declare const self: ServiceWorkerGlobalScope

/** For this long after a URL was handed back, requests for it are left to the browser. */
const HANDED_BACK_MS = 3000

/** Answers the fetch events that are ours, and leaves the rest to the browser. */
export function interceptFetches(pipeline: FrontParts, isRaced: (link: Request) => boolean): Handover {
  const { store, settings, reporter, csp } = pipeline
  const requests = new OpenRequests(() => reporter.announce('working'))
  const handover = new Handover(requests, store.writer)
  const handedBack = new Set<string>()
  /** By the client that a navigation will be, which stays the same across its redirects. */
  const awaitingRedirect = new Map<string, () => void>()
  let isFirstEvent = true

  function interceptionOf(request: Request): Interception {
    const isNavigation = request.mode === 'navigate' && request.method === 'GET'
    const isHandedBack = handedBack.size > 0 && handedBack.has(withoutFragment(request.url))
    // A static route has sent a sign-out link, and the browser takes that response if we leave it. But it would ask
    // again for a redirect that came while we were starting.
    const isRouted =
      isNavigation && isRaced(request) && (!isFirstEvent || !!settings.rulesFor(request).bypass)
    return {
      mayBePreloaded: isNavigation && !isRouted,
      // A navigation that was preloaded needs no fetch of ours.
      isForbidden:
        isHandedBack || handover.leaves(request) || (!isNavigation && csp.isKnownToForbid(request.url)),
      isCrowded: requests.isCrowdedFor(request),
    }
  }

  /** Redirects a request to itself, and leaves that next one unanswered. */
  function handBack(request: Request): Response {
    const url = withoutFragment(request.url)
    const isNavigation = request.mode === 'navigate'
    // The browser's cache could give the request another user's copy, so under a partition we answer it again if we can.
    if (isNavigation || !pipeline.session.hasNamedUser) {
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

  function endsOf({ request, resultingClientId: id }: FetchEvent): NavigationEnds | undefined {
    if (request.mode !== 'navigate' || !id) return undefined
    const committed = self.clients.get(id).finally(() => awaitingRedirect.delete(id))
    const redirected = new Promise<void>((resolve) => awaitingRedirect.set(id, resolve))
    return { committed, answered: Promise.race([committed, redirected]) }
  }

  function respond(event: FetchEvent): Response | Promise<Response> | undefined {
    const { request } = event
    let isPlainRead = false
    const requestEvent = requestEventOf(event, () => isPlainRead)
    if (request.url.endsWith(BLANK)) {
      cancelUnusedPreload(requestEvent)
      const headers = { 'content-type': 'text/html', 'cross-origin-embedder-policy': 'require-corp' }
      return new Response(`<title>${BLANK}</title>`, { headers })
    }
    const giveUp = (error: unknown): Response => {
      if (!(error instanceof HandedBack)) throw error
      if (error instanceof Wiped && !canRepeat(request)) return withoutAnswer(request)
      if (request.mode === 'navigate' || request.redirect === 'follow') return handBack(request)
      throw error
    }
    const resumed = requests.resume(request)
    if (resumed) return resumed.catch(giveUp)

    awaitingRedirect.get(event.resultingClientId)?.()
    const routed = pipeline.route(request, interceptionOf(request))
    isPlainRead = request.method === 'GET' && request.mode !== 'navigate' && !routed.sessionAction
    if (routed.action === 'leave' || routed.action === 'leave-write') {
      requests.noteLeft(request.url)
      const needsEnds = routed.sessionAction || routed.action === 'leave-write'
      return void pipeline.leave(request, routed, requestEvent, needsEnds ? endsOf(event) : undefined)
    }
    const responding = requests.answer(event, async (hooks) => {
      const answer = await pipeline.respond(request, { ...requestEvent, ...hooks }, routed)
      if (request.mode === 'navigate' && request.method === 'GET') requestEvent.waitUntil(tunePreload(answer))
      return answer.response
    })
    return responding.catch(giveUp)
  }

  self.addEventListener('fetch', (event) => {
    const response = respond(event)
    isFirstEvent = false
    if (response) event.respondWith(response)
  })
  self.addEventListener('message', ({ source }) => {
    isFirstEvent = false
    requests.noteSignOfLife((source as Client | null)?.id ?? '')
  })

  // The browser holds a response with Clear-Site-Data until it has removed the worker. It stops the worker within
  // milliseconds of closing the database, and whatever is unanswered by then hangs.
  store.onWipe(() => {
    requests.giveUpAll()
    endAllEvents()
  })
  return handover
}
