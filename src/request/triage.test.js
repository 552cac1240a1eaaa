import { expect, test } from 'vitest'
import { triage } from './triage.js'

const ORIGIN = 'https://site.test'
const EVENT = { mayBePreloaded: false, isForbidden: false, isCrowded: false }

/** A plain object, because `Request` can't be given the mode of a navigation. */
const request = ({ headers, ...more }) => ({
  url: `${ORIGIN}/a`,
  method: 'GET',
  mode: 'cors',
  cache: 'default',
  referrer: `${ORIGIN}/`,
  body: null,
  ...more,
  headers: new Headers(headers),
})
const circumstances = (more) => ({
  rules: {},
  isActive: true,
  isCovered: true,
  isIntegrityChecked: true,
  interception: EVENT,
  ...more,
})

const post = (type, more) => ({ method: 'POST', body: {}, headers: { 'content-type': type }, ...more })
const LINK = { mode: 'navigate' }
const API = post('application/json')
const FORM = post('application/x-www-form-urlencoded', LINK)
const UPLOAD = post('multipart/form-data; boundary=a')
const PRELOADED = { interception: { ...EVENT, mayBePreloaded: true } }
const FORBIDDEN = { interception: { ...EVENT, isForbidden: true } }
const CROWDED = { interception: { ...EVENT, isCrowded: true } }
const CALL = { interception: undefined }
const BYPASS = { rules: { bypass: true } }
const QUEUE = { rules: { queue: true } }

test.each([
  ['a GET', {}, {}, 'read cacheable'],
  ['a HEAD', { method: 'HEAD' }, {}, 'read cacheable'],
  ['an OPTIONS', { method: 'OPTIONS' }, {}, 'leave method'],
  ['a URL with a password', { url: 'https://a:b@site.test/' }, {}, 'leave unfetchable'],
  ["an extension's URL", { url: 'chrome-extension://a/b' }, {}, 'leave unfetchable'],
  ["DevTools' only-if-cached", { cache: 'only-if-cached' }, {}, 'leave unfetchable'],
  ["a page's only-if-cached", { cache: 'only-if-cached', mode: 'same-origin' }, {}, 'read cacheable'],
  ['a GET after removal', {}, { isActive: false }, 'leave bypass'],
  ['a bypassed GET', {}, BYPASS, 'leave bypass'],
  ['a bypassed link that was preloaded', LINK, { ...BYPASS, ...PRELOADED }, 'forward bypass'],
  ['a bypassed call', {}, { ...BYPASS, ...CALL }, 'forward bypass'],
  ['a precached file under a general bypass', {}, { ...BYPASS, isPrecached: true }, 'read cacheable'],
  [
    'a precached file that a route bypasses',
    {},
    { ...BYPASS, isPrecached: true, isRouted: true },
    'leave bypass',
  ],
  ['another origin', {}, { isCovered: false }, 'leave other-origin'],
  ["another origin's precached file", {}, { isCovered: false, isPrecached: true }, 'read cacheable'],
  ['a GET that the CSP forbids', {}, FORBIDDEN, 'leave forbidden'],
  ['a write that the CSP forbids', API, FORBIDDEN, 'leave-write forbidden'],
  ['a sign-out by GET', {}, { isSignOut: true }, 'leave sign-out'],
  ['a sign-out by POST, on a queued route', API, { ...QUEUE, isSignOut: true }, 'leave-write sign-out'],
  ['a sign-out that was preloaded', LINK, { ...PRELOADED, isSignOut: true }, 'forward sign-out'],
  ['the cache mode no-store', { cache: 'no-store' }, {}, 'leave no-store'],
  ['the header no-store', { headers: { 'cache-control': 'no-store' } }, {}, 'forward no-store'],
  ['an event stream', { headers: { accept: 'text/event-stream' } }, {}, 'leave stream'],
  ['If-Match', { headers: { 'if-match': '"1"' } }, {}, 'leave request'],
  ['integrity behind a worker', { integrity: 'sha256-a' }, {}, 'read cacheable'],
  [
    'integrity in a page',
    { integrity: 'sha256-a' },
    { ...CALL, isIntegrityChecked: false },
    'forward integrity',
  ],
  ['a ping', { keepalive: true }, {}, 'leave keepalive'],
  ['a keepalive GET that has a copy', { keepalive: true }, { isInMemory: true }, 'read cacheable'],
  ['a keepalive GET under a partition', { keepalive: true }, { hasNamedUser: true }, 'read cacheable'],
  ['an API call', API, {}, 'write method'],
  ['a DELETE', { method: 'DELETE' }, {}, 'write method'],
  ['an API call among stalled ones', API, CROWDED, 'leave-write crowded'],
  ['a POST that a rule calls a read', API, { rules: { methods: ['POST'] } }, 'read cacheable'],
  ['a form', FORM, {}, 'leave-write form'],
  ['an upload', UPLOAD, {}, 'leave-write upload'],
  ['an upload by a call', UPLOAD, CALL, 'write method'],
  ['a beacon', { ...API, keepalive: true }, {}, 'leave-write upload'],
  ['a form on a queued route', FORM, QUEUE, 'write method'],
  ['an upload on a queued route', UPLOAD, QUEUE, 'write method'],
  [
    "another site's form on a queued route",
    { ...FORM, referrer: 'https://other.test/' },
    QUEUE,
    'leave-write form',
  ],
])('triage of %s', (_, asked, known, expected) => {
  const { action, reason } = triage(request(asked), circumstances(known))
  expect(`${action} ${reason}`).toBe(expected)
})
