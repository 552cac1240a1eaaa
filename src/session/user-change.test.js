import { expect, test } from 'vitest'
import { isFromBefore, isSigningOut, mayBeLastUsers, mixedSince } from './user-change.js'

const CHANGE = Date.UTC(2026, 0, 1)
const at = (seconds) => CHANGE + seconds * 1000
const date = (seconds) => new Date(at(seconds)).toUTCString()
const partition = (more) => ({ id: '', since: CHANGE, ...more })
const SIGN_OUT = { signedOutAt: CHANGE, signingOutUntil: at(5) }

test.each([
  ['with no sign-out', {}, 1, false],
  ['before a sign-out', SIGN_OUT, -1, false],
  ['during a sign-out', SIGN_OUT, 4, true],
  ['once it has been answered', SIGN_OUT, 5, false],
  ['just after a partition was left', { leftAt: CHANGE }, 59, true],
  ['a minute after that', { leftAt: CHANGE }, 60, false],
  ['with the clock set back a day', { leftAt: CHANGE }, -86_400, false],
])("whether a request may carry the last user's cookie %s", (_, state, seconds, expected) => {
  expect(isSigningOut(partition(state), at(seconds))).toBe(expected)
})

test.each([
  ["nobody's", {}, 'bob', undefined, 0],
  ['a deleted one', { id: 'ann', deletedAt: at(1) }, '', undefined, 0],
  ["a user's, with no write", { id: 'ann' }, 'bob', undefined, undefined],
  ["a user's, after what may be a sign-in", { id: 'ann' }, 'bob', at(90), at(90)],
  ["a user's, long after a write", { id: 'ann' }, 'bob', at(30), undefined],
  ["a user's, after their own sign-in", { id: 'ann', since: at(95) }, 'bob', at(90), undefined],
  ["a user's for nobody's", { id: 'ann' }, '', at(90), undefined],
])('what is deleted on leaving %s', (_, state, nextId, lastWriteAt, expected) => {
  expect(mixedSince(partition(state), nextId, lastWriteAt, at(100))).toBe(expected)
})

const old = (cacheControl, more) => ({ 'cache-control': cacheControl, date: date(-5), ...more })
const RENEWED = { date: date(5), 'last-modified': date(-50) }

test.each([
  ['an old, reusable one', old('max-age=60'), {}, true],
  ['a new one', old('max-age=60', { date: date(1) }), {}, false],
  [
    "a new one, by the device's clock alone",
    old('max-age=60', { date: date(1) }),
    { state: { sinceAtOrigin: at(9) } },
    true,
  ],
  ['any, if the user has never changed', old('max-age=60'), { state: { since: 0 } }, false],
  ['a public one', old('public, max-age=60'), {}, false],
  ['one that varies by cookie', old('max-age=60', { vary: 'cookie' }), {}, false],
  ['one that is never stored', old('no-store'), { cache: 'force-cache' }, false],
  ['one that is never reused', old('no-cache'), {}, false],
  ['the same on Back', old('no-cache'), { cache: 'force-cache' }, true],
  ['a file', old('max-age=60'), { kind: 'subresource' }, false],
  ['a private file', old('private, max-age=60'), { kind: 'subresource' }, true],
  ["another site's link", old('max-age=60'), { kind: 'page', referrer: 'https://other.test/' }, false],
  ['a private one with only a date', old('private, no-cache', RENEWED), {}, true],
  ['the same a second time', old('private, no-cache', RENEWED), { lastReceivedAt: at(2) }, false],
  ['a private one with a tag', old('private, no-cache', { ...RENEWED, etag: '"1"' }), {}, false],
])(
  "whether a response may be the last user's: %s",
  (_, headers, { state, lastReceivedAt, ...asked }, expected) => {
    const request = { url: 'https://site.test/a', kind: 'data', cache: 'default', ...asked }
    const response = { status: 200, headers: new Headers(headers) }
    expect(mayBeLastUsers(partition(state), request, response, lastReceivedAt)).toBe(expected)
  },
)

test.each([
  ['before the change', {}, date(-2), true],
  ['within its second', {}, date(-1), false],
  ['during a sign-out', SIGN_OUT, date(3), true],
  ['after a sign-out', SIGN_OUT, date(5), false],
  ["after the change, by an origin's slow clock", { sinceAtOrigin: at(-100) }, date(-50), false],
  ['missing', {}, null, false],
])('a Date that is %s', (_, state, value, expected) => {
  expect(isFromBefore(partition(state), value)).toBe(expected)
})
