import { parseSeconds } from './syntax.js'

const MONTHS = 'jan feb mar apr may jun jul aug sep oct nov dec'.split(' ')
const IMF_FIXDATE = /^[a-z]{3}, (\d\d) ([a-z]{3}) (\d{4}) (\d\d):(\d\d):(\d\d) gmt$/
const RFC_850 = /^[a-z]{3,6}day, (\d\d)-([a-z]{3})-(\d\d) (\d\d):(\d\d):(\d\d) gmt$/
const ASCTIME = /^[a-z]{3} ([a-z]{3}) ([ \d]\d) (\d\d):(\d\d):(\d\d) (\d{4})$/

/** RFC 9110 §5.6.7: the three date formats, in any letter case (RFC 9111 §4.2), and nothing else. */
export function parseDate(value: string | null | undefined, now: number): number | undefined {
  const text = value?.toLowerCase() ?? ''
  const asctime = ASCTIME.exec(text)
  const parts = asctime
    ? [2, 1, 6, 3, 4, 5].map((group) => asctime[group]!)
    : (IMF_FIXDATE.exec(text) ?? RFC_850.exec(text))?.slice(1)
  if (!parts) return undefined
  const [day = 0, , digits = 0, hour = 0, minute = 0, second = 0] = parts.map(Number)
  const month = MONTHS.indexOf(parts[1]!)
  // A two-digit year is the latest such year that is at most 50 years ahead.
  const latest = new Date(now).getUTCFullYear() + 50
  const year = parts[2]!.length === 2 ? latest - ((latest - digits) % 100) : digits
  const isRealDay = new Date(Date.UTC(year, month, day)).getUTCDate() === day
  if (month < 0 || !isRealDay || hour > 23 || minute > 59 || second > 60) return undefined
  return Date.UTC(Math.max(year, 100), month, day, hour, minute, second)
}

/** RFC 9110 §10.2.3: how long to wait. A date is measured from the server's own `Date`, not the device's clock. */
export function parseRetryAfter(value: string | null, date: string | null, now: number): number {
  return parseSeconds(value) ?? Math.max(0, (parseDate(value, now) ?? 0) - (parseDate(date, now) ?? now))
}
