import { parseDate } from './date.js'
import { fieldNames, readerOf, splitList } from './syntax.js'
import type { Fields, HeaderReader, StoredFacts } from './types.js'

/** RFC 9111 §3.1, and Age, which is worked out at each use. */
const NOT_STORED =
  /^(connection|keep-alive|te|transfer-encoding|upgrade|proxy-(connection|auth.*)|age|set-cookie2?)$/
/** The fields in which a server hands out a credential. */
export const CREDENTIALS = ['authorization', 'authentication-info']
/** RFC 9111 §3.2: these describe the stored bytes, which a 304 doesn't change. */
const NOT_UPDATED = ['content-length', 'content-encoding', 'content-range']

export function fieldsToStore(fields: Iterable<[string, string]>, omit: string[] = []): Fields {
  const all = [...fields]
  const dropped = new Set([...omit, ...CREDENTIALS, ...fieldNames(readerOf(all).get('connection'))])
  return all.filter(([name]) => !NOT_STORED.test(name) && !dropped.has(name))
}

/** RFC 9111 §3.2. The old Date goes even if no new one comes, or the renewed copy would look as old as before. */
export function updateFields(stored: Fields, update: Iterable<[string, string]>): Fields {
  const fresh = fieldsToStore(update).filter(([name]) => !NOT_UPDATED.includes(name))
  const replaced = new Set(['date', ...fresh.map(([name]) => name)])
  return [...stored.filter(([name]) => !replaced.has(name)), ...fresh]
}

/** What a 304 brings for the request that it answers, and the renewed copy doesn't keep. */
export function oneTimeFields(notModified: Headers, renewed: Fields): Fields {
  const isKept = (name: string): boolean => NOT_UPDATED.includes(name) || readerOf(renewed).get(name) !== null
  return [...notModified].filter(([name]) => !NOT_STORED.test(name) && !isKept(name))
}

/** RFC 9111 §4.3.1: the fields that make a request conditional on the copy. */
export function validatorsOf({ headers, policy, status }: StoredFacts): Fields {
  const stored = readerOf(headers)
  const etag = stored.get('etag')
  const lastModified = stored.get('last-modified')
  const validators: Fields = etag ? [['if-none-match', etag]] : []
  // Two users' variants can share a Last-Modified date, but not an ETag.
  if (lastModified && !policy.variesByCookie) validators.push(['if-modified-since', lastModified])
  // RFC 9110 §13.2.1: conditions don't apply to errors, so a 304 would speak of a resource that now exists.
  return status < 300 ? validators : []
}

export function isConditional(headers: HeaderReader): boolean {
  return ['if-none-match', 'if-modified-since', 'if-range'].some((name) => headers.get(name) !== null)
}

/** RFC 9110 §8.8.3.2 */
function weaklyEqual(a: string, b: string | null): boolean {
  return a.replace(/^W\//, '') === b?.replace(/^W\//, '')
}

/** RFC 9111 §4.3.2: whether the page's own conditions let a stored response be answered with a 304. */
export function isNotModified(request: HeaderReader, stored: StoredFacts): boolean {
  if (stored.status !== 200) return false
  const fields = readerOf(stored.headers)
  const tags = request.get('if-none-match')
  // RFC 9110 §13.1.3: If-None-Match decides alone.
  if (tags !== null) return splitList(tags).some((tag) => tag === '*' || weaklyEqual(tag, fields.get('etag')))
  const since = request.get('if-modified-since')
  if (since === null) return false
  const at = (value: string | null): number | undefined => parseDate(value, stored.receivedAt)
  const modified = at(fields.get('last-modified')) ?? at(fields.get('date')) ?? stored.receivedAt
  return modified <= (at(since) ?? -Infinity)
}

/** RFC 9111 §4.3.4 and §4.3.5: whether a 304 or a HEAD's response, which we did not ask for, is about the copy. */
export function describesCopy(response: HeaderReader, stored: StoredFacts): boolean {
  const fields = readerOf(stored.headers)
  const etag = response.get('etag')
  if (etag) return weaklyEqual(etag, fields.get('etag'))
  const lastModified = response.get('last-modified')
  return !!lastModified && lastModified === fields.get('last-modified') && !stored.policy.variesByCookie
}

/** RFC 9111 §4.3.4: a 304 with another tag is about another representation, and must not renew the copy. */
export function contradictsCopy(response: HeaderReader, stored: StoredFacts): boolean {
  const [etag, own] = [response.get('etag'), readerOf(stored.headers).get('etag')]
  return !!etag && !!own && !weaklyEqual(etag, own)
}

/** RFC 9110 §8.8.1: a tag that is not weak, or a date that is at least a second older than the response. */
export function strongValidator({ headers, receivedAt }: StoredFacts): string | undefined {
  const fields = readerOf(headers)
  const etag = fields.get('etag')
  if (etag) return etag.startsWith('W/') ? undefined : etag
  const lastModified = fields.get('last-modified')
  const ageMs =
    (parseDate(fields.get('date'), receivedAt) ?? NaN) - (parseDate(lastModified, receivedAt) ?? NaN)
  return ageMs >= 1000 ? lastModified! : undefined
}
