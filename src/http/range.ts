import { readerOf } from './syntax.js'
import type { HeaderReader, Span, StoredFacts } from './types.js'
import { strongValidator } from './validation.js'

/** The bytes that are held of a representation. `body` is the spans laid end to end. */
export interface Held {
  spans: Span[]
  body: Blob
}

/** RFC 9110 §14.2: the part of a stored body that a request asks for. */
export function requestedSpan(
  request: HeaderReader,
  stored: StoredFacts,
  length: number,
): Span | 'whole' | 'none' {
  // A cache may ignore Range, and does so for several ranges, other units and bad syntax.
  const range = /^bytes=(\d*)-(\d*)$/i.exec(request.get('range') ?? '')
  if (!range || stored.status !== 200) return 'whole'
  const [, first, last] = range
  if (!first && !last) return 'whole'
  // §13.1.5: a failed If-Range asks for everything.
  const condition = request.get('if-range')
  if (condition !== null && !meetsIfRange(condition, stored)) return 'whole'
  if (first && last && Number(last) < Number(first)) return 'whole'
  // §14.1.2
  const start = first ? Number(first) : Math.max(0, length - Number(last))
  const end = first && last ? Math.min(Number(last) + 1, length) : length
  return start < end ? [start, end] : 'none'
}

function meetsIfRange(condition: string, stored: StoredFacts): boolean {
  if (condition === strongValidator(stored)) return true
  const dates = stored.headers.filter(([name]) => name !== 'etag')
  return (
    condition === readerOf(dates).get('last-modified') && !!strongValidator({ ...stored, headers: dates })
  )
}

/** RFC 9110 §14.4. A part of a representation of unknown length is no use to us. */
export function parseContentRange(value: string | null): { span: Span; length: number } | undefined {
  const match = /^bytes (\d{1,15})-(\d{1,15})\/(\d{1,15})$/i.exec(value ?? '')
  if (!match) return undefined
  const [first, last, length] = match.slice(1).map(Number) as [number, number, number]
  return first <= last && last < length ? { span: [first, last + 1], length } : undefined
}

/** Where a span begins in a body made of `spans`, if one of them holds all of it. */
export function offsetOf(spans: Span[], [start, end]: Span): number | undefined {
  let offset = 0
  for (const [from, to] of spans) {
    if (from <= start && end <= to) return offset + start - from
    offset += to - from
  }
  return undefined
}

/** RFC 9111 §3.4: joins parts of one representation. Slices of a Blob share its bytes. */
export function combine(...parts: Held[]): Held {
  const pieces = parts.flatMap(({ spans, body }) => {
    let offset = 0
    return spans.map(([start, end]) => ({ start, end, bytes: body.slice(offset, (offset += end - start)) }))
  })
  const spans: Span[] = []
  const slices: Blob[] = []
  for (const { start, end, bytes } of pieces.sort((a, b) => a.start - b.start)) {
    const last = spans.at(-1)
    if (!last || start > last[1]) {
      spans.push([start, end])
      slices.push(bytes)
    } else if (end > last[1]) {
      slices.push(bytes.slice(last[1] - start))
      last[1] = end
    }
  }
  return { spans, body: new Blob(slices) }
}
