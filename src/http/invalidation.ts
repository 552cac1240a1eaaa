import { parseList } from './structured-fields.js'
import type { HeaderReader } from './types.js'
import { originOf, resolve } from './url.js'

/** RFC 9110 §9.2.1, and QUERY. A method that we don't know counts as unsafe. */
export function isSafe(method: string): boolean {
  return ['GET', 'HEAD', 'OPTIONS', 'TRACE', 'QUERY'].includes(method)
}

/** RFC 9111 §4.4: the URLs that a successful write outdates. A response can't invalidate another origin's URLs. */
export function invalidatedUrls(url: string, headers: HeaderReader): string[] {
  const prefix = `${originOf(url)}/`
  const named = ['location', 'content-location'].map((name) => resolve(headers.get(name) ?? '', url))
  return [...new Set([url, ...named])].filter((target): target is string => !!target?.startsWith(prefix))
}

/** RFC 9875 §2 and §3: a list of strings. */
export function parseGroups(value: string | null): string[] {
  return [...new Set(parseList(value))].filter((member) => typeof member === 'string')
}
