import { expect, test } from 'vitest'
import { claimOf } from './partition-header.js'

const read = (value, more = { 'cache-control': 'private, no-cache' }) =>
  claimOf(new Headers({ 'carafe-partition': value, ...more }))

test.each([
  ['"42"', '42'],
  ['none', ''],
  ['"none"', 'none'],
  ['"a \\"b\\""; since=1', 'a "b"'],
])('%s names a partition', (value, id) => expect(read(value)).toEqual({ id }))

test.each(['42', 'ada', 'None', '""', '', '"ada', '"a", "b"', '("a")', '"é"', '?1'])(
  '%s is malformed',
  (value) => {
    expect(read(value)).toEqual({ id: undefined, flaw: expect.stringContaining('malformed') })
  },
)

const OLD = 'Mon, 01 Jan 2001 00:00:00 GMT'

test.each([
  [{}, undefined],
  [{ 'cache-control': 'no-store, max-age=60' }, undefined],
  [{ 'cache-control': 'no-cache, max-age=60' }, undefined],
  [{ 'cache-control': 'private, must-revalidate, max-age=0', 'last-modified': OLD }, undefined],
  [{ 'cache-control': 'private, s-maxage=60, max-age=0' }, undefined],
  [{ 'cache-control': 'no-cache', 'carafe-cache-control': 'max-age=60' }, undefined],
  [{ expires: OLD }, undefined],
  [{ 'cache-control': 'public, no-cache' }, 'public'],
  [{ 'cache-control': 'private, max-age=1' }, 'lifetime'],
  [{ 'cache-control': 's-maxage=60, max-age=0' }, 'lifetime'],
  [{ 'cache-control': 'max-age=0, stale-while-revalidate=60' }, 'lifetime'],
  [{ 'cache-control': 'private', 'last-modified': OLD }, 'lifetime'],
  [{ expires: 'Fri, 01 Jan 2100 00:00:00 GMT' }, 'lifetime'],
])('on a response with %j, the flaw is %s', (headers, flaw) => {
  expect(read('"42"', headers).flaw).toEqual(flaw && expect.stringContaining(flaw))
})
