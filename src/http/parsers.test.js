import fc from 'fast-check'
import { describe, expect, test, vi } from 'vitest'
import { initialAge } from './age.js'
import { carafeTtl } from './cache-status.js'
import { parseDate, parseRetryAfter } from './date.js'
import { parseDirectives, targetedDirectivesOf } from './directives.js'
import { invalidatedUrls, parseGroups } from './invalidation.js'
import { destinationOf, isMessage } from './media-type.js'
import { canonicalUrl, parseNoVarySearch } from './no-vary-search.js'
import { judge } from './policy.js'
import { combine, parseContentRange, requestedSpan } from './range.js'
import { splitList } from './syntax.js'
import { fieldsToStore, isNotModified } from './validation.js'
import { isPreferredLanguage, varyingNames, varyingValue } from './vary.js'

const NOW = Date.UTC(2026, 0, 1)
const SEED = { seed: 9111, numRuns: 500 }
const everywhere = (value) => ({ get: () => value })
const COPY = { status: 200, headers: [['etag', '"1"']], receivedAt: NOW }

const PARSERS = {
  lists: splitList,
  'Cache-Control': parseDirectives,
  'Carafe-Cache-Control': (value) => targetedDirectivesOf(everywhere(value)),
  dates: (value) => parseDate(value, NOW),
  'Retry-After': (value) => parseRetryAfter(value, value, NOW),
  Age: (value) => initialAge(everywhere(value), NOW, NOW),
  Vary: (value) => varyingNames(everywhere(value)),
  'Accept-Language': (value) => [
    isPreferredLanguage(value, 'de'),
    varyingValue({ headers: everywhere(value) }, 'accept-language'),
  ],
  Range: (value) => requestedSpan(everywhere(value), COPY, 10),
  'Content-Range': parseContentRange,
  'If-None-Match': (value) => isNotModified(everywhere(value), COPY),
  Connection: (value) => fieldsToStore([['connection', value]]),
  'Cache-Groups': parseGroups,
  'No-Vary-Search': parseNoVarySearch,
  'Cache-Status': carafeTtl,
  'Content-Type': (value) => [destinationOf(value), isMessage('POST', value)],
  Location: (value) => invalidatedUrls('https://a.test/', everywhere(value)),
  'a whole response': (value) => judge(200, everywhere(value), NOW),
}
const PIECES =
  String.raw`" \ , ; = ( ) * - : ? + / % é 0 99999999999999999999 a max-age no-cache params except bytes W/ q=0.5 Carafe; application/`.split(
    ' ',
  )
const piece = fc.oneof(
  fc.constantFrom(...PIECES, ' ', '\t', 'Sun, 06 Nov 1994 08:49:37 GMT'),
  fc.string({ unit: 'binary', maxLength: 3 }),
)
const header = fc.array(piece, { maxLength: 12 }).map((pieces) => pieces.join(''))

/** The characters that a parser hands to the built-ins that scan. A timer would tell the same, but not every time. */
function workOf(parse, value) {
  let work = 0
  const counted = [
    ...['slice', 'split', 'replace', 'trim', 'toLowerCase', 'indexOf'].map((name) => [
      String.prototype,
      name,
    ]),
    [Array.prototype, 'includes'],
    [RegExp.prototype, 'exec'],
  ].map(([prototype, name]) => {
    const original = prototype[name]
    prototype[name] = function (...args) {
      const result = original.apply(this, args)
      if (name === 'exec') work += this.sticky || this.global ? 1 + (result?.[0].length ?? 0) : args[0].length
      else work += name === 'slice' ? result.length : this.length
      return result
    }
    return () => (prototype[name] = original)
  })
  try {
    parse(value)
  } finally {
    for (const restore of counted) restore()
  }
  return work
}

describe.each(Object.entries(PARSERS))('the parser of %s', (_, parse) => {
  test('never throws', () =>
    fc.assert(
      fc.property(header, (value) => void parse(value)),
      SEED,
    ))

  test('does work in proportion to its input', () => {
    const isLinear = (start, repeated, end) => {
      const [small, large] = [100, 800].map((times) => workOf(parse, start + repeated.repeat(times) + end))
      expect(large).toBeLessThanOrEqual(10 * small + 1000)
    }
    fc.assert(fc.property(header, header, header, isLinear), { ...SEED, numRuns: 100 })
  })

  // Backtracking inside one regular expression can't be counted. At this size it would run for hours.
  test('finishes a megabyte of any one piece', () => {
    const finished = vi.fn(parse)
    for (const text of [...PIECES, ' ']) finished(`a="${text.repeat(1e6 / text.length)}!`)
    expect(finished).toHaveReturnedTimes(PIECES.length + 1)
  })
})

test.each([
  ['Max-Age=60, NO-STORE', { 'max-age': '60', 'no-store': '' }],
  [' max-age = "60" ,,', { 'max-age': '60' }],
  ['x="max-age=1, no-store", max-age=2', { x: 'max-age=1, no-store', 'max-age': '2' }],
  ['max-age=1, max-age=2', { 'max-age': '1' }],
  ['no-cache="a", no-cache', { 'no-cache': '' }],
  ['x="unclosed, no-store', { x: '"unclosed', 'no-store': '' }],
])('Cache-Control: %s', (value, expected) => {
  expect(Object.fromEntries(parseDirectives(value))).toEqual(expected)
})

test.each([
  ['Sun, 06 Nov 1994 08:49:37 GMT', 784_111_777_000],
  ['sunday, 06-NOV-94 08:49:37 gmt', 784_111_777_000],
  ['Sun Nov  6 08:49:37 1994', 784_111_777_000],
  ['Tuesday, 01-Jan-30 00:00:00 GMT', Date.UTC(2030, 0, 1)],
  ['Sun, 31 Feb 1994 08:49:37 GMT', undefined],
  ['Sun, 06 Nov 1994 08:49:37 UTC', undefined],
  ['0', undefined],
])('the date %s', (value, expected) => {
  expect(parseDate(value, NOW)).toBe(expected)
})

test('any date that a server writes is read back', () => {
  const second = fc.integer({ min: 0, max: 2 ** 32 }).map((seconds) => seconds * 1000)
  fc.assert(
    fc.property(second, (time) => parseDate(new Date(time).toUTCString(), NOW) === time),
    SEED,
  )
})

test.each([
  ['"a", "b\\"c";x=1, token, "a"', ['a', 'b"c']],
  ['"a" "b"', []],
  ['"a",', []],
])('Cache-Groups: %s', (value, expected) => {
  expect(parseGroups(value)).toEqual(expected)
})

test.each([
  ['key-order', '?a=1&b=2&c=3'],
  ['params', ''],
  ['params=("b" "%63")', '?a=1'],
  ['params, except=("b")', '?b=2'],
  ['except=("b" "c")', '?c=3&b=2'],
  ['params=("a"), except=("b")', undefined],
  ['params=(a)', undefined],
  ['params=?0', undefined],
])('No-Vary-Search: %s', (value, expected) => {
  const rule = parseNoVarySearch(value)
  expect(rule && new URL(canonicalUrl('https://a.test/?c=3&a=1&b=2', rule)).search).toBe(expected)
})

test('parts in any order and overlap combine to the right bytes', async () => {
  const text = 'abcdefghijklmnopqrstuvwxyz'
  const span = fc.tuple(fc.nat(25), fc.nat(8)).map(([start, more]) => [start, Math.min(26, start + more + 1)])
  const property = fc.asyncProperty(fc.array(span, { minLength: 1 }), async (given) => {
    const parts = given.map((span) => ({ spans: [span], body: new Blob([text.slice(...span)]) }))
    const { spans, body } = parts.reduce((all, part) => combine(all, part))
    const expected = [...text].filter((_, i) => given.some(([start, end]) => start <= i && i < end)).join('')
    expect([await body.text(), spans.map((span) => text.slice(...span)).join('')]).toEqual([
      expected,
      expected,
    ])
    expect(spans.every(([start], i) => !i || start > spans[i - 1][1])).toBe(true)
  })
  await fc.assert(property, { ...SEED, numRuns: 100 })
})
