import { type Check, fail, mustBe } from '../cache/checks.js'
import type { Rules } from './types.js'

const SET_BY_BROWSER = /^(cookie2?|host|origin|referer|user-agent|connection|date|dnt|via|sec-.*|proxy-.*)$/i
const ABOUT_REQUEST = /^(accept(-.*)?|content-.*|if-.*|range|cache-control|pragma|idempotency-key)$/i

export const checkSession: Check = (value, path) => {
  const isAction = (it: unknown): boolean => it === 'sign-in' || it === 'sign-out' || it === false
  mustBe("'sign-in', 'sign-out' or false", isAction)(value, path)
  if (value && path === 'session')
    fail(`"session" at the top level would make every request a ${value as string}. Put it on a route.`)
}

export const checkSessionHeader: Check = (value, path) => {
  const isName = (it: unknown): boolean => typeof it === 'string' && /^[\w!#$%&'+.^`|~-]+$/.test(it)
  mustBe("a header's name", isName)(value, path)
  const name = value as string
  if (SET_BY_BROWSER.test(name))
    fail(`"${path}" can't be ${name}: the browser sets that header, and Carafe can neither read nor send it.`)
  if (ABOUT_REQUEST.test(name))
    fail(`"${path}" can't be ${name}: that header is about one request, and not about who the user is.`)
}

/** For rules that are each well formed, and can't work together. */
export function checkSessionRoute(route: Rules, path: string, topLevel: Rules): void {
  if (route.sessionHeaders?.length && (route.bypass ?? topLevel.bypass))
    fail(
      `"${path}.sessionHeaders" can't work with "bypass", which leaves the route's requests to the browser.`,
    )
  if (route.sessionHeaders?.length && route.opaque)
    fail(`"${path}.sessionHeaders" can't work with "opaque": a no-cors request carries no such headers.`)
  // Which rule wins is plain, so the worker can do without this being mended.
  if (route.session && route.queue)
    console.warn(`Carafe: "${path}.queue" has no effect. A request to a "session" address is never queued.`)
}
