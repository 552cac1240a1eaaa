import { fieldNames, splitList } from './syntax.js'
import type { HeaderReader, RequestFacts, RequestKind } from './types.js'

/**
 * The browser adds these below the worker. They are the same for all its requests, or follow from the request's
 * mode and origin, or (Cookie, Authorization) have rules of their own.
 */
const NOT_COMPARED = /^(accept-encoding|origin|host|cookie|authorization|sec-fetch-(site|user))$/
/** These change with the visitor's settings or the link that was followed, and are added below the worker too. */
const UNSEEN = /^(dnt|sec-gpc|save-data|priority|(sec-)?purpose|sec-fetch-storage-access|rtt|downlink|ect)$/
const UNSEEN_IN_PAGES = /^sec-fetch-(site|user)$/

/** Whether nothing that a worker sees says which variant a request would get. */
export function variesUnseen(headers: HeaderReader, kind: RequestKind): boolean {
  return fieldNames(headers.get('vary')).some(
    (name) => UNSEEN.test(name) || (kind === 'page' && UNSEEN_IN_PAGES.test(name)),
  )
}

/** These change when the browser is updated. */
export function namesBrowser(name: string): boolean {
  return name === 'user-agent' || name.startsWith('sec-ch-ua')
}

/** RFC 8942: a client hint that changes with the window, the device's settings or the element. */
export function isHint(name: string): boolean {
  return /^(sec-ch-(?!ua)|(dpr|width|viewport-width)$)/.test(name)
}

export function varyingNames(headers: HeaderReader): string[] {
  return [...new Set(fieldNames(headers.get('vary')))].filter((name) => !NOT_COMPARED.test(name)).sort()
}

/** RFC 9111 §4.1: a request's value for a header, normalised. Null, for an absent one, matches only null. */
export function varyingValue(request: RequestFacts, name: string): string | null {
  if (name === 'sec-fetch-dest') return request.destination
  if (name === 'sec-fetch-mode') return request.mode
  if (name === 'referer') return request.referrer
  // The browser's Accept follows from the destination. Naming that lets a copy stored on a page's behalf match.
  if (name === 'accept' && request.destination) return request.destination
  const value = request.headers.get(name) ?? (name === 'accept' ? '*/*' : null)
  if (value === null) return null
  // The order of equally weighted languages is kept: many servers take the first (RFC 9110 §12.5.4).
  return splitList(name === 'accept-language' ? value.toLowerCase().replace(/[ \t]/g, '') : value).join()
}

/** RFC 9111 §4.1: a response in the very language that the request likes best is the one the origin would choose. */
export function isPreferredLanguage(acceptLanguage: string | null, contentLanguage: string | null): boolean {
  let best = { language: '', weight: 0 }
  for (const member of splitList(acceptLanguage?.toLowerCase())) {
    const [language = '', parameter] = member.split(';')
    const weight = parameter ? Number(parameter.split('=')[1]) : 1
    if (weight > best.weight) best = { language: language.trim(), weight }
  }
  return best.weight > 0 && best.language === contentLanguage?.toLowerCase()
}
