import { expect, test, vi } from 'vitest'
import { checkCommonOptions } from './checks.js'

const onRoute = (rules) => ({ routes: [{ match: '/api/*', ...rules }] })

test.each([
  [onRoute({ session: 'login' }), `"routes[0].session" must be 'sign-in', 'sign-out' or false, not "login"`],
  [onRoute({ session: true }), 'or false, not true'],
  [{ session: 'sign-out' }, 'would make every request a sign-out. Put it on a route'],
  [{ sessionHeaders: 'Authorization' }, '"sessionHeaders" must be an array'],
  [{ sessionHeaders: ['X Token'] }, `"sessionHeaders[0]" must be a header's name`],
  [{ sessionHeaders: ['X-*'] }, "must be a header's name"],
  [
    onRoute({ sessionHeaders: ['Authorization', 'Cookie'] }),
    `"routes[0].sessionHeaders[1]" can't be Cookie: the browser sets`,
  ],
  [{ sessionHeaders: ['Idempotency-Key'] }, 'about one request'],
  [onRoute({ sessionHeaders: ['Authorization'], bypass: true }), `can't work with "bypass"`],
  [{ ...onRoute({ sessionHeaders: ['Authorization'] }), bypass: true }, `can't work with "bypass"`],
  [onRoute({ sessionHeaders: ['Authorization'], opaque: true }), `can't work with "opaque"`],
])('%j is refused', (options, message) => {
  expect(() => checkCommonOptions(options, {})).toThrow(message)
})

test('queue on a session address is only warned of', () => {
  const warn = vi.spyOn(console, 'warn').mockImplementation(() => {})
  checkCommonOptions({ session: false, queue: true, ...onRoute({ session: 'sign-in' }) }, {})
  expect(warn).not.toHaveBeenCalled()
  checkCommonOptions(onRoute({ session: 'sign-in', queue: true }), {})
  expect(warn).toHaveBeenCalledWith(expect.stringContaining('"routes[0].queue" has no effect'))
  warn.mockRestore()
})
