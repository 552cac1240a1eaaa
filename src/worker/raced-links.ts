import type { Match } from '../options/patterns.js'
import type { CarafeOptions } from '../options/types.js'
import { actionByName } from '../session/addresses.js'

declare const self: ServiceWorkerGlobalScope

/** Chromium refuses more than 255. */
export const MAX_ROUTES = 200

/**
 * Whether the browser can route requests by rules, without asking the worker. What a raced request does at a redirect is
 * tested only in Chromium, so this also asks for a feature that only Chromium has.
 */
export const hasStaticRoutes =
  'userAgentData' in (globalThis.navigator ?? {}) &&
  'addRoutes' in ((globalThis as { InstallEvent?: { prototype: object } }).InstallEvent?.prototype ?? {})

/** Gives the test of whether the browser sends a link beside the worker, by a static route. */
export function racedLinks(options: CarafeOptions): (link: Request) => boolean {
  let declared: URLPattern[] | undefined
  return (link) =>
    hasStaticRoutes &&
    (actionByName(link) === 'sign-out' ||
      (declared ??= declaredLinks(options)).some((pattern) => pattern.test(link.url)))
}

/** The session addresses whose links we leave to the browser, and must hear of. */
export function declaredLinks({ routes = [], bypass }: CarafeOptions): URLPattern[] {
  const left = routes.filter(
    (route) => route.session === 'sign-out' || (route.session && (route.bypass ?? bypass)),
  )
  return left.slice(0, MAX_ROUTES).flatMap(({ match }) => toUrlPattern(match) ?? [])
}

export function toUrlPattern(match: Match): URLPattern | undefined {
  if (typeof match === 'function' || match instanceof RegExp) return undefined
  try {
    const { protocol, hostname, port, href } = self.location
    let pattern: URLPattern
    if (typeof match === 'string') pattern = new URLPattern(match, href)
    else if (match instanceof URLPattern) pattern = match
    else
      pattern = new URLPattern({
        ...(match.hostname === undefined && { protocol, hostname, port }),
        ...match,
      })
    return pattern.hasRegExpGroups ? undefined : pattern
  } catch {
    // The worker's own matching takes a little more than URLPattern does.
    return undefined
  }
}
