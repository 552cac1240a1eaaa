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
