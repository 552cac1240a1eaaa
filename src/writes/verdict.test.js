import { describe, expect, test } from 'vitest'
import { afterTry } from './verdict.js'

const SITE = 'https://site.test'
const NOW = 1e12
const KEY = ['idempotency-key', '"1"']
const HEADERS = {
  text: [KEY],
  json: [KEY, ['content-type', 'application/json']],
  form: [KEY, ['accept', 'text/html'], ['upgrade-insecure-requests', '1']],
  keyless: [],
}

function judge(kind, answer, { write: more, ...attempt } = {}) {
  const init = { method: 'POST', headers: HEADERS[kind], referrer: `${SITE}/write?draft=1` }
  const write = { url: `${SITE}/notes`, origin: SITE, init, queuedAt: NOW, ...more }
  const { status = 200, to, page, headers, ...rest } = answer ?? {}
  const answered = answer && {
    status,
    url: new URL(to ?? write.url, SITE).href,
    redirected: !!to,
    headers: new Headers({ 'content-type': page === undefined ? 'text/plain' : 'text/html', ...headers }),
    text: page ?? '',
    ...rest,
  }
  return afterTry(write, {
    answer: answered,
    isOriginUp: true,
    wasSlow: false,
    isFirst: false,
    now: NOW,
    ...attempt,
  })
}

const PASSWORD = '<input type="password">'

test.each([
  ['json', { status: 201 }, 'sent'],
  ['json', { page: 'OK' }, 'sent'],
  ['text', { status: 0, type: 'opaque' }, 'sent'],
  ['form', { page: '<h1>Thank you</h1>' }, 'sent'],
  ['form', { page: '<p class="no-errors-here">' }, 'sent'],
  // A redirect means that the write arrived.
  ['form', { to: '/issues/12-login-button-is-grey', page: '<h1>Issue</h1>' }, 'sent'],
  ['form', { to: '/admin/auth/user/', page: '<h1>Users</h1>' }, 'sent'],
  ['json', { to: '/notes/7', page: '<h1>Note</h1>' }, 'sent'],
  ['form', { to: '/notes/7', status: 404 }, 'sent'],
  ['json', { to: '/notes/7', status: 503 }, 'sent'],
  ['form', { to: '/write?saved', page: PASSWORD }, 'sent'],
  ['form', { to: '/tools/login', page: PASSWORD, session: false }, 'sent'],
  ['json', { to: '/notes/', status: 422 }, 'failed status'],
  // Signing in
  ['json', { status: 401 }, 'waiting sign-in'],
  ['form', { to: '/connexion', session: 'sign-in' }, 'waiting sign-in'],
  ['form', { to: '/connexion', session: 'sign-in' }, 'waiting sign-in', { write: { redirectedAt: 1 } }],
  ['form', { to: '/login?next=/write' }, 'waiting sign-in'],
  ['form', { to: '/login?next=/write' }, 'failed unconfirmed', { write: { redirectedAt: 1 } }],
  // In doubt
  ['form', { to: '/entrar?volver=/write', page: '<input type="email">' }, 'failed unconfirmed'],
  ['form', { to: '/connexion', page: '<input type="email">' }, 'failed unconfirmed'],
  ['form', { to: '/gate', page: PASSWORD }, 'failed unconfirmed'],
  ['form', { page: PASSWORD }, 'failed unconfirmed'],
  ['form', { page: '<body id="error-page">' }, 'failed unconfirmed'],
  ['form', { page: '<ul class="errorlist nonfield">' }, 'failed unconfirmed'],
  ['json', { page: '<!doctype html>Accept our terms' }, 'failed unconfirmed'],
  ['json', { to: 'https://portal.test/', page: '<h1>Hotel</h1>' }, 'failed unconfirmed'],
  ['json', { to: '/v2/notes', status: 401 }, 'failed unconfirmed'],
  ['json', { status: 0, type: 'opaqueredirect' }, 'failed unconfirmed'],
  ['form', undefined, 'failed unconfirmed'],
  ['form', undefined, 'failed unconfirmed', { isOriginUp: false }],
  // Repeated
  ['form', undefined, 'waiting network-error', { isFirst: true }],
  ['json', undefined, 'waiting network-error'],
  ...[408, 425, 429, 500, 504].map((status) => ['json', { status }, 'waiting status']),
  ['json', { status: 409 }, 'waiting status', { write: { mayHaveArrived: true } }],
  // Refused
  ['json', { status: 409 }, 'failed status'],
  ['keyless', { status: 409 }, 'failed status', { write: { mayHaveArrived: true } }],
  ...[400, 403, 412, 419, 422].map((status) => ['json', { status }, 'failed status']),
])('a %s write that gets %j is %s', (kind, answer, expected, attempt) => {
  const { state, reason } = judge(kind, answer, attempt)
  expect([state, reason].join(' ').trim()).toBe(expected)
})

describe('a write that keeps failing', () => {
  /** Tries it at each time that `next` gives, for as long as it waits, and gives those times in seconds. */
  function timesOf(answer, next = ({ retryAt }) => retryAt, isOriginUp = true) {
    const times = []
    for (
      let write = { state: 'waiting' }, now = NOW;
      write.state === 'waiting' && times.length < 12;
      now = next(write, now)
    ) {
      times.push((now - NOW) / 1000)
      write = { ...write, ...judge('json', answer, { write, now, isOriginUp }) }
    }
    return times
  }

  test.each([
    [{ status: 500 }, [0, 1, 6, 66, 600]],
    [undefined, [0, 2, 7, 19, 600]],
  ])('gets five tries over ten minutes, with the answer %j', (answer, times) => {
    expect(timesOf(answer)).toEqual(times)
  })

  test('gets its last try no sooner if the others were early', () => {
    expect(timesOf(undefined, ({ failures, retryAt }, now) => (failures.count < 4 ? now : retryAt))).toEqual([
      0, 0, 0, 0, 600,
    ])
  })

  test('waits for longer if Retry-After says so', () => {
    expect(timesOf({ status: 429, headers: { 'retry-after': '1000' } })).toEqual([0, 1000, 2000, 3000, 4000])
  })

  test('uses up none in an outage, and its pause follows its age up to three seconds', () => {
    const times = timesOf({ status: 503 }, undefined, false)
    expect([times.length, times[1], times[11] - times[10]]).toEqual([12, 1, 3])
  })
})

test.each([
  [{ isOriginUp: false }, false],
  [{ isOriginUp: false, wasSlow: true }, true],
  [{ isOriginUp: true }, true],
])('after no answer with %j, whether the write may have arrived is %s', (attempt, expected) => {
  expect(judge('json', undefined, attempt).mayHaveArrived).toBe(expected)
})
