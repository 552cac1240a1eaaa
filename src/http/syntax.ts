import type { Fields, HeaderReader } from './types.js'

/** RFC 9110 §5.6.1: a list's members, trimmed. A comma in a quoted string separates nothing. */
export function splitList(value: string | null | undefined): string[] {
  if (!value) return []
  const members: string[] = []
  let start = 0
  let quoted = false
  for (let i = 0; i < value.length; i++) {
    if (quoted && value[i] === '\\') i++
    else if (value[i] === '"') quoted = !quoted
    else if (value[i] === ',' && !quoted) {
      members.push(value.slice(start, i))
      start = i + 1
    }
  }
  // A quote that never closes must not hide the members after it, such as no-store.
  return members
    .concat(quoted ? value.slice(start).split(',') : value.slice(start))
    .map((member) => member.trim())
    .filter(Boolean)
}

export function fieldNames(value: string | null | undefined): string[] {
  return splitList(value?.toLowerCase())
}

/** RFC 9111 §1.2.2: digits only, and 2^31 seconds for anything greater. In milliseconds. */
export function parseSeconds(value: string | null | undefined): number | undefined {
  return value && /^\d+$/.test(value) ? Math.min(Number(value), 2 ** 31) * 1000 : undefined
}

export function readerOf(fields: Fields): HeaderReader {
  return { get: (name) => fields.find((field) => field[0] === name)?.[1] ?? null }
}

/** RFC 9112 §4: browsers pass on a reason phrase with other characters, which their Response constructor refuses. */
export function reasonPhrase(statusText: string): string {
  return statusText.replace(/[^\t -~\x80-\xff]/g, '')
}

/** The length of the decoded body, where the headers tell it. */
export function declaredLength({ headers, type }: Response): number | undefined {
  const length = headers.get('content-length') ?? ''
  // CORS hides Content-Encoding, but not Content-Length.
  const isTelling = /^\d+$/.test(length) && !headers.has('content-encoding') && type !== 'cors'
  return isTelling ? Number(length) : undefined
}

export function hasNoBody(status: number): boolean {
  return status === 204 || status === 205 || status === 304
}

/** Frees the connection of a body that nobody wants. One that has failed, or is being read, needs no cancelling. */
export function cancelBody(response: Pick<Response, 'body'> | undefined): void {
  response?.body?.cancel().catch(() => {})
}
