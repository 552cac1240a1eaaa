import type { IncomingHttpHeaders } from 'node:http'
import { ownCookies } from './cookies.js'

export const NONCE = 'carafe-try'
const HOP_BY_HOP = /^(connection|keep-alive|proxy-.*|te|trailer|transfer-encoding|upgrade)$/
/** These are about the site's own host, and would be taken for ours. */
const ABOUT_THE_HOST = /^(strict-transport-security|alt-svc|expect-ct|nel|report-to)$/
const WITH_ADDRESSES =
  /^(location|content-location|link|refresh|access-control-allow-origin|content-security-policy.*)$/

/** The site's origin and the proxy's. */
export interface Origins {
  site: string
  proxy: string
  /** What the names of the site's cookies start with in this client. */
  cookiePrefix: string
}

/** Replaces an origin wherever it stands whole, and not as the start of a longer one. */
export function moved(text: string, from: string, to: string): string {
  return text.replace(new RegExp(`${from.replace(/[.[\]]/g, '\\$&')}(?![\\w.:@-])`, 'g'), to)
}

export function toSite(
  headers: IncomingHttpHeaders,
  { site, proxy, cookiePrefix }: Origins,
): IncomingHttpHeaders {
  const sent = Object.fromEntries(Object.entries(headers).filter(([name]) => !HOP_BY_HOP.test(name)))
  sent.host = new URL(site).host
  for (const name of ['origin', 'referer'] as const)
    if (headers[name]) sent[name] = moved(headers[name], proxy, site)
  // Only what can be undone to add the tag.
  const encodings = headers['accept-encoding']?.match(/\b(gzip|br)\b/g)
  sent['accept-encoding'] = encodings?.join(', ') ?? 'identity'
  const cookies = ownCookies(headers.cookie, cookiePrefix).filter(
    (cookie) => !cookie.startsWith('carafe-try='),
  )
  if (cookies.length) sent.cookie = cookies.join('; ')
  else delete sent.cookie
  return sent
}

export function toBrowser(
  headers: IncomingHttpHeaders,
  { site, proxy, cookiePrefix }: Origins,
): IncomingHttpHeaders {
  const sent: IncomingHttpHeaders = {}
  for (const [name, value] of Object.entries(headers)) {
    if (HOP_BY_HOP.test(name) || ABOUT_THE_HOST.test(name)) continue
    sent[name] = WITH_ADDRESSES.test(name) ? moved(String(value), site, proxy) : value
    if (name.startsWith('content-security-policy')) sent[name] = allowingCarafe(String(sent[name]), proxy)
  }
  if (sent.location?.startsWith('//')) sent.location = moved(new URL(sent.location, site).href, site, proxy)
  if (sent['set-cookie'])
    sent['set-cookie'] = sent['set-cookie'].map(
      (cookie) => cookiePrefix + cookie.replace(/;\s*domain=[^;]*/i, ''),
    )
  return sent
}

/** Lets our script and worker past each policy, and nothing else that it forbids. */
function allowingCarafe(header: string, proxy: string): string {
  const allow = (policy: string): string => {
    const directives = new Map<string, string[]>()
    for (const [name, ...sources] of policy.split(';').map((text) => text.trim().split(/\s+/)))
      if (name && !directives.has(name.toLowerCase())) directives.set(name.toLowerCase(), sources)
    const widen = (names: string[], source: (sources: string[]) => string): void => {
      const sources = names.map((name) => directives.get(name)).find(Boolean)
      if (sources) directives.set(names[0]!, [...sources.filter((own) => own !== "'none'"), source(sources)])
    }
    widen(['worker-src', 'child-src', 'script-src', 'default-src'], () => `${proxy}/sw.js`)
    // A nonce would turn 'unsafe-inline' off, and 'strict-dynamic' ignores addresses.
    widen(['script-src-elem', 'script-src', 'default-src'], (sources) =>
      sources.includes("'strict-dynamic'") ? `'nonce-${NONCE}'` : `${proxy}/carafe-try.js`,
    )
    // The proxy speaks plain HTTP, and registering a worker takes a plain URL.
    for (const name of ['upgrade-insecure-requests', 'require-trusted-types-for']) directives.delete(name)
    return [...directives].map(([name, sources]) => [name, ...sources].join(' ')).join('; ')
  }
  return header.split(',').map(allow).join(', ')
}
