import type { IncomingHttpHeaders } from 'node:http'
import { revisionOf } from '../../site/revision.js'

/**
 * Cookies ignore ports, so every site that is tried, and every other server on this machine, would share them. In the
 * browser, each site's cookies therefore have names that start with this.
 */
export const cookiePrefix = (site: string): string => `try-${revisionOf(Buffer.from(site)).slice(0, 8)}.`

/** The cookies of a `Cookie` header that have a prefix, without it. */
export function ownCookies(header: string | undefined, prefix: string): string[] {
  const all = header?.split(/;\s*/) ?? []
  return all.filter((cookie) => cookie.startsWith(prefix)).map((cookie) => cookie.slice(prefix.length))
}

/** `Clear-Site-Data` would delete every site's cookies, so this deletes the site's own in its place. */
export function clearingOwnCookies(
  headers: IncomingHttpHeaders,
  sent: string | undefined,
  prefix: string,
): IncomingHttpHeaders {
  const { 'clear-site-data': types = '', ...others } = headers
  if (!prefix || !/"(cookies|\*)"/.test(String(types))) return headers
  const expired = ownCookies(sent, prefix).map(
    (cookie) => `${prefix}${cookie.split('=', 1)[0]}=; Path=/; Max-Age=0`,
  )
  const rest = String(types)
    .replace('"*"', '"cache", "storage"')
    .match(/"(?!cookies")\w+"/g)
  return {
    ...others,
    ...(rest && { 'clear-site-data': rest.join(', ') }),
    'set-cookie': [...(headers['set-cookie'] ?? []), ...expired],
  }
}
