import type { CarafeOptions } from '../options/types.js'
import type { StaticPlan } from '../precache/static-files.js'
import { patternsFor, type SessionAction } from '../session/addresses.js'
import { declaredLinks, hasStaticRoutes, MAX_ROUTES, toUrlPattern } from './raced-links.js'

export interface StaticRoute {
  condition: object
  source: 'network' | 'fetch-event' | 'race-network-and-fetch-handler' | { cacheName: string }
}

interface Routable {
  addRoutes(routes: StaticRoute[]): Promise<void>
}

const LINK = { requestMode: 'navigate', requestMethod: 'GET' }

/**
 * With navigation preload on, a navigation that the worker leaves unanswered reaches the origin twice. These rules
 * let the browser keep it from the start.
 */
export async function addStaticRoutes(event: ExtendableEvent, options: CarafeOptions): Promise<void> {
  if (!hasStaticRoutes) return
  // The worker still hears of a sign-out, and the browser doesn't wait for it.
  const links = [...usual('sign-out'), ...declaredLinks(options)].map((urlPattern) => ({
    urlPattern,
    ...LINK,
  }))
  const routes: StaticRoute[] = [{ condition: { or: links }, source: 'race-network-and-fetch-handler' }]
  const bypassed = bypassedRoutes(options)
  // A bypassed route must not hide a form or a `fetch` that changes the user.
  if (bypassed.length) {
    const signIns = usual('sign-in').map((urlPattern) => ({ urlPattern, requestMethod: 'POST' }))
    const signOuts = usual('sign-out').map((urlPattern) => ({ urlPattern }))
    routes.push({ condition: { or: [...signIns, ...signOuts] }, source: 'fetch-event' })
  }
  await (event as unknown as Routable).addRoutes([...routes, ...bypassed])
}

function usual(action: SessionAction): URLPattern[] {
  return patternsFor(action).map((parts) => new URLPattern(parts, { ignoreCase: true }))
}

/** A worker that is running answers pages itself, at little cost, and so hears of a reload at once. */
export async function routeToCache(event: ExtendableEvent, { cacheName, routed }: StaticPlan): Promise<void> {
  const conditions = routed.map(({ url, destination }) => ({
    urlPattern: { pathname: new URL(url).pathname.replace(/[+*?:{}()\\]/g, '\\$&'), search: '' },
    requestMethod: 'GET',
    ...(destination === 'document'
      ? { requestMode: 'navigate', runningStatus: 'not-running' }
      : { requestDestination: destination }),
  }))
  if (conditions.length)
    await (event as unknown as Routable).addRoutes([{ condition: { or: conditions }, source: { cacheName } }])
}

function bypassedRoutes({ routes = [], bypass }: CarafeOptions): StaticRoute[] {
  const rules: StaticRoute[] = []
  for (const route of routes.slice(0, MAX_ROUTES)) {
    const isBypassed = (route.bypass ?? bypass) && !route.session
    const urlPattern = toUrlPattern(route.match)
    if (urlPattern) rules.push({ condition: { urlPattern }, source: isBypassed ? 'network' : 'fetch-event' })
    // The first match wins, and only the worker can tell what this one matches.
    else if (!isBypassed) break
  }
  while (rules.at(-1)?.source === 'fetch-event') rules.pop()
  return rules
}
