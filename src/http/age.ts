import { parseDate } from './date.js'
import { parseSeconds, splitList } from './syntax.js'
import type { HeaderReader, StoredFacts } from './types.js'

/** RFC 9111 §4.2.3: how old a response was on arrival. */
export function initialAge(headers: HeaderReader, requestedAt: number, receivedAt: number): number {
  const apparent = receivedAt - (parseDate(headers.get('date'), receivedAt) ?? receivedAt)
  // §5.1: the first member of a list counts, and an invalid value is ignored.
  const stated = parseSeconds(splitList(headers.get('age'))[0]) ?? 0
  return Math.max(apparent, stated + Math.max(0, receivedAt - requestedAt))
}

/** Infinite once the device's clock has been set back, since the time that has passed is then unknown. */
export function currentAge(stored: StoredFacts, now: number, clockEpoch: number): number {
  if (now < stored.receivedAt || clockEpoch !== stored.clockEpoch) return Infinity
  return stored.initialAgeMs + now - stored.receivedAt
}

/** For how much longer the copy answers without a question to the origin. Negative when stale. */
export function remainingLife({ policy, invalid }: StoredFacts, ageMs: number): number {
  const remaining = ageMs < Infinity ? policy.lifetimeMs - ageMs : 0
  return invalid || policy.noCache || policy.variesByCookie ? Math.min(0, remaining) : remaining
}
