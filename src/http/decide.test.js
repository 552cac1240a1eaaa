import { expect, test } from 'vitest'
import { currentAge, initialAge } from './age.js'
import { decide } from './decide.js'
import { directivesOf } from './directives.js'
import { judge } from './policy.js'
import { answersOffline, isWithinStaleIfError } from './stale-answers.js'

const NOW = Date.UTC(2026, 0, 1)
const date = (seconds) => new Date(NOW + seconds * 1000).toUTCString()
const control = (value) => new Headers({ 'cache-control': value })
const request = (value = '', more) => ({
  directives: directivesOf(control(value)),
  cache: 'default',
  kind: 'data',
  rules: {},
  headers: new Headers(),
  ...more,
})
const at = (seconds, more) => ({ ageMs: seconds * 1000, distrusts: [], ...more })
const copy = (value, more) => ({
  policy: judge(200, control(value), NOW).policy,
  uses: 1,
  initialAgeMs: 0,
  owner: '',
  ...more,
})

test.each([
  [200, { 'cache-control': 'max-age=60', expires: date(5) }, 60],
  [200, { 'cache-control': 'max-age=6o', expires: date(5) }, 0],
  [200, { 'cache-control': 'max-age=99999999999999999999' }, 2 ** 31],
  [200, { expires: date(30), date: date(-30) }, 60],
  [200, { expires: '0', 'last-modified': date(-1000) }, 0],
  [404, { 'last-modified': date(-1000) }, 100],
  [200, { 'last-modified': date(-1e8) }, 86_400],
  [403, { 'last-modified': date(-1000) }, 'status'],
  [429, { 'cache-control': 'max-age=60' }, 'status'],
  [200, { 'cache-control': 'max-age=60, no-store' }, 'no-store'],
  [200, { 'cache-control': 'max-age=60, no-store, must-understand' }, 60],
  [299, { 'cache-control': 'max-age=60, no-store, must-understand' }, 'status'],
  [200, { 'cache-control': 'max-age=60', vary: 'a, *' }, 'vary-star'],
  [200, { 'cache-control': 'no-store', 'carafe-cache-control': 'max-age=5' }, 5],
  [200, { 'cache-control': 'max-age=60', 'carafe-cache-control': 'max-age=5, &' }, 60],
  [200, { expires: date(60), 'carafe-cache-control': 'public' }, 0],
])('a %i with %o lives for %s', (status, headers, expected) => {
  const verdict = judge(status, new Headers(headers), NOW)
  expect(verdict.policy ? verdict.policy.lifetimeMs / 1000 : verdict).toBe(expected)
})

test.each([
  [{}, 2],
  [{ age: '10' }, 12],
  [{ age: '-10', date: 'soon' }, 2],
  [{ age: '10', date: date(-60) }, 60],
  [{ age: '10', date: date(3600) }, 12],
])('a response with %o that took two seconds is %i seconds old', (headers, expected) => {
  expect(initialAge(new Headers(headers), NOW - 2000, NOW)).toBe(expected * 1000)
})

test('a clock that was set back leaves the age unknown', () => {
  const stored = { receivedAt: NOW, initialAgeMs: 5, clockEpoch: 0 }
  expect([
    currentAge(stored, NOW + 1, 0),
    currentAge(stored, NOW - 1, 0),
    currentAge(stored, NOW + 1, 1),
  ]).toEqual([6, Infinity, Infinity])
})

test.each([
  ['max-age=60', '', 59, 'serve'],
  ['max-age=60', '', 60, 'revalidate'],
  ['max-age=60, must-revalidate', '', 59, 'serve'],
  ['max-age=60, no-cache', '', 0, 'revalidate'],
  ['max-age=60, no-cache="x"', '', 0, 'serve'],
  ['max-age=60', 'no-cache', 0, 'revalidate'],
  ['max-age=60', 'max-age=10', 11, 'revalidate'],
  ['max-age=60, immutable', 'max-age=0', 11, 'serve'],
  ['max-age=60', 'min-fresh=20', 41, 'revalidate'],
  ['max-age=60', 'max-stale=20', 80, 'serve'],
  ['max-age=60', 'max-stale=20', 81, 'revalidate'],
  ['max-age=60, must-revalidate', 'max-stale', 61, 'revalidate'],
  ['max-age=60', 'only-if-cached', 61, 'refuse'],
  ['max-age=60, stale-while-revalidate=10', '', 69, 'serve-and-refresh'],
  ['max-age=60, stale-while-revalidate=10', '', 70, 'revalidate'],
  ['max-age=60, stale-while-revalidate=10', '', Infinity, 'revalidate'],
  ['max-age=60, stale-while-revalidate=10, must-revalidate', '', 61, 'revalidate'],
  ['no-cache, stale-while-revalidate=10', 'max-stale', 1, 'revalidate'],
])('a copy with "%s", asked for with "%s" at %d seconds: %s', (stored, asked, seconds, action) => {
  expect(decide(request(asked), copy(stored), at(seconds)).action).toBe(action)
})

test.each([
  ['max-age=1', 'data', {}, [true, true]],
  ['max-age=1, must-revalidate', 'data', {}, [false, false]],
  ['no-cache', 'page', {}, [false, true]],
  ['no-cache', 'subresource', {}, [false, true]],
  ['public, no-cache', 'data', {}, [false, true]],
  ['private, max-age=1', 'page', {}, [false, false]],
  ['private, max-age=1', 'data', { owner: 'a' }, [true, true]],
  ['private, max-age=1', 'data', { authorized: true }, [true, true]],
  ['private, no-cache', 'data', { pinned: true }, [true, true]],
])("offline, '%s' for %s with %o answers under strict and site: %o", (stored, kind, more, expected) => {
  expect(
    ['strict', 'site'].map((offline) =>
      answersOffline(request('', { kind, rules: { offline } }), copy(stored, more)),
    ),
  ).toEqual(expected)
})

test.each([
  ['max-age=1', 'data', false],
  ['max-age=1, stale-if-error=600', 'data', true],
  ['no-cache', 'page', false],
  ['public, no-cache', 'page', true],
  ['no-cache', 'subresource', true],
])("'%s' for %s times out unasked: %s", (stored, kind, expected) => {
  expect(decide(request('', { kind }), copy(stored), at(70)).timeoutMs > 0).toBe(expected)
})

test('stale-if-error does not override must-revalidate', () => {
  expect(isWithinStaleIfError(request(), copy('max-age=1, stale-if-error=60, must-revalidate'), 5000)).toBe(
    false,
  )
})

test.each([
  ['max-age=60', { distrusts: ['invalidated'] }, 'revalidate invalidated'],
  ['max-age=60', { distrusts: ['overwritten'] }, 'revalidate invalidated'],
  ['max-age=60', { distrusts: ['after-form'] }, 'revalidate invalidated'],
  ['max-age=60', { distrusts: ['user-changed', 'outage'] }, 'serve fresh'],
  ['max-age=1', { isPaused: true }, 'serve retry-after'],
  ['max-age=1', { isPaused: true, distrusts: ['invalidated'] }, 'revalidate invalidated'],
  ['max-age=1', { failure: 'network' }, 'serve offline'],
  ['max-age=1', { failure: 'network', distrusts: ['overwritten'] }, 'serve offline'],
  ['no-cache', { failure: 'network' }, 'refuse unusable-offline'],
  ['max-age=1', { failure: 'status' }, 'revalidate stale'],
  ['max-age=1', { failure: 'status', isPaused: true }, 'serve retry-after'],
  ['max-age=1, stale-while-revalidate=60', { failure: 'status' }, 'refuse status'],
  ['max-age=1, stale-if-error=60', { failure: 'status' }, 'serve stale-if-error'],
  [
    'max-age=1, stale-if-error=60',
    { failure: 'status', distrusts: ['overwritten'] },
    'revalidate invalidated',
  ],
])("a copy with '%s' that is five seconds old, given %o: %s", (stored, circumstances, expected) => {
  const { action, reason } = decide(request(), copy(stored), at(5, circumstances))
  expect(`${action} ${reason}`).toBe(expected)
})
