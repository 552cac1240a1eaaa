import { expect, test } from 'vitest'
import { judge } from '../http/policy.js'
import { passageFor } from './browser-cache.js'

const request = (more) => ({
  kind: 'data',
  cache: 'default',
  isSameOrigin: true,
  rules: {},
  directives: new Map(),
  raw: { credentials: 'same-origin' },
  ...more,
})
const facts = (more) => ({ distrusts: [], ...more })

function copy(cacheControl, owner = '', overrides = {}) {
  const headers = new Headers({ 'cache-control': cacheControl })
  return { stored: { policy: judge(200, headers, 0, overrides).policy, headers: [...headers], owner } }
}

const COPY = copy('max-age=60')
const SHARED = copy('public, max-age=60', null)
const USER = { hasNamedUser: true }
const FILE = { kind: 'subresource' }
const AWAY = { isSameOrigin: false }
const because = (...distrusts) => ({ distrusts })

test.each([
  ['a miss', {}, {}, 'default'],
  ['a stale copy', {}, COPY, 'default'],
  ["the page's own mode", { cache: 'force-cache' }, {}, 'force-cache'],
  ['a reload', { cache: 'reload' }, { ...COPY, ...because('invalidated') }, 'reload'],
  ['an invalidated copy', {}, { ...COPY, ...because('invalidated') }, 'no-cache'],
  ['an overwritten copy', {}, { ...COPY, ...because('overwritten') }, 'no-cache'],
  ['a copy after an outage', {}, { ...COPY, ...because('outage') }, 'no-cache'],
  ['a refresh', { isBackground: true }, COPY, 'no-cache'],
  ["a rule's copy", {}, copy('max-age=600', '', { cacheControl: 'max-age=1' }), 'no-cache'],
  [
    'a copy with another hash',
    { integrity: 'b' },
    { stored: { ...COPY.stored, integrity: 'a' } },
    'no-cache',
  ],
  ['a personal copy', { isBackground: true }, copy('private, max-age=60'), 'default'],
  ['another origin', AWAY, {}, 'no-cache'],
  ["another origin's marker", AWAY, { hasMarker: true }, 'default'],
  ['a URL whose last fetch has stalled', {}, { isCrowded: true }, 'no-store'],
  ['Authorization', { authorized: true }, {}, 'no-store'],
  ["a user's data", {}, USER, 'no-store'],
  ["a user's reload", { cache: 'reload' }, USER, 'no-store'],
  ['a new file under a partition', FILE, USER, 'default'],
  ['a shared file under a partition', FILE, { ...USER, ...SHARED }, 'default'],
  ["a user's own file", FILE, { ...USER, ...copy('private', 'ann') }, 'no-store'],
  [
    "another origin's file with cookies",
    { ...FILE, ...AWAY, raw: { credentials: 'include' } },
    USER,
    'no-store',
  ],
])('the cache mode for %s', (_, asked, known, cache) => {
  expect(passageFor(request(asked), facts(known)).cache).toBe(cache)
})

test.each([
  ['a miss', {}, {}, undefined],
  ['a miss after a change of user', {}, because('user-changed'), 'other-user'],
  ["nobody's copy after a change of user", {}, { ...COPY, ...because('user-changed') }, 'other-user'],
  ['a shared copy after a change of user', {}, { ...SHARED, ...because('user-changed') }, undefined],
  ['a request that skips that cache', {}, { ...USER, ...because('user-changed') }, undefined],
  ['a miss after a purge', {}, because('purged'), 'stale'],
  ['a marker after a purge', {}, { hasMarker: true, ...because('purged') }, undefined],
  ["a miss beside others' copies", {}, { hasOthers: true }, 'stale'],
  ['a rule', { rules: { cacheControl: 'max-age=1' } }, {}, 'stale'],
  ["the request's own directives", { directives: new Map([['max-age', '1']]) }, {}, 'stale'],
  ['a request that is revalidated anyway', { ...AWAY, rules: { keepMs: 1 } }, {}, undefined],
])("the doubt about the browser's answer to %s", (_, asked, known, doubt) => {
  expect(passageFor(request(asked), facts(known)).doubt).toBe(doubt)
})
