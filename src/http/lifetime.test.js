import fc from 'fast-check'
import CachePolicy from 'http-cache-semantics'
import { expect, test } from 'vitest'
import { judge } from './policy.js'

const NOW = Date.UTC(2026, 0, 1)
const maybe = (arbitrary) => fc.option(arbitrary, { nil: undefined })
// Within ten days, so that a guessed lifetime stays under our cap, which the library lacks.
const date = fc.integer({ min: -400_000, max: 400_000 }).map((s) => new Date(NOW + s * 1000).toUTCString())
const response = fc.record({
  status: fc.constantFrom(200, 203, 204, 300, 301, 302, 303, 307, 308, 404, 405, 410, 414, 501),
  date,
  expires: maybe(date),
  'last-modified': maybe(date),
  'cache-control': maybe(
    fc.oneof(
      fc.constant('public'),
      fc.nat(1e6).map((s) => `max-age=${s}`),
    ),
  ),
})

test('storability and lifetime agree with http-cache-semantics on well-formed responses', () => {
  const agrees = ({ status, ...fields }) => {
    const headers = Object.fromEntries(Object.entries(fields).filter(([, value]) => value))
    const peer = new CachePolicy({ method: 'GET', headers: {} }, { status, headers }, { shared: false })
    const { policy } = judge(status, new Headers(headers), NOW)
    expect(!!policy).toBe(peer.storable())
    if (policy) expect(policy.lifetimeMs / 1000).toBeCloseTo(peer.maxAge())
  }
  fc.assert(fc.property(response, agrees), { seed: 20261224, numRuns: 2000 })
})
