import { expect, test } from 'vitest'
import { fateOf, reasonToSpare } from './fate-of-copy.js'

const COPIES = {
  "nobody's": { pinned: false, owner: '' },
  "a user's": { pinned: false, owner: 'ada' },
  'a pinned': { pinned: true, owner: null },
}
const REDIRECT = { status: 0, type: 'opaqueredirect' }

test.each([
  ["nobody's", { status: 401 }, 'status', 'the page', 'delete'],
  ["nobody's", REDIRECT, 'redirect', 'the page', 'delete'],
  ["nobody's", { status: 200 }, 'too-large', 'the page', 'invalidate'],
  ["a user's", { status: 401 }, 'status', 'the page', 'invalidate'],
  ["a user's", REDIRECT, 'redirect', 'the page', 'invalidate'],
  ["a user's", { status: 404, redirected: true }, 'redirect', 'the page', 'invalidate'],
  ["a user's", { status: 403 }, 'status', 'Carafe', 'delete'],
  ["a user's", { status: 200 }, 'no-store', 'the page', 'delete'],
  ["a user's", { status: 200 }, 'other-user', 'the page', 'invalidate'],
  ['a pinned', { status: 401 }, 'status', 'the page', 'invalidate'],
  ['a pinned', { status: 403 }, 'status', 'the page', 'delete'],
  ['a pinned', { status: 403 }, 'status', 'Carafe', 'invalidate'],
  ['a pinned', { status: 200 }, 'no-store', 'Carafe', 'invalidate'],
  ['a pinned', { status: 404 }, undefined, 'Carafe', 'delete'],
  ['a pinned', { status: 410 }, 'not-reusable', 'Carafe', 'delete'],
])('%s copy, after %j (%s) to a request by %s: %s', (copy, response, notStored, by, fate) => {
  const seen = { headers: new Headers(), ...response }
  expect(fateOf({ headers: [], ...COPIES[copy] }, seen, notStored, by === 'Carafe')).toBe(fate)
})

test("a page takes the place of pinned data only if the page's own request brought it", () => {
  const response = { status: 200, headers: new Headers({ 'content-type': 'text/html' }) }
  const stored = { ...COPIES['a pinned'], headers: [['content-type', 'application/json']] }
  expect([true, false].map((isOwn) => reasonToSpare(stored, response, isOwn))).toEqual([
    'wrong-type',
    undefined,
  ])
})
