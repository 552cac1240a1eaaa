import type { EventDetails, Reason } from '../api/types.js'

const REASONS: Record<Reason, string> = {
  fresh: 'The copy is fresh.',
  precached: 'It is part of this version of the site.',
  'refresh-ahead': 'The copy is fresh, and is being refreshed before it expires.',
  'stale-while-revalidate': 'The stale copy answered while a refresh runs.',
  'request-allows-stale': 'The request accepts a stale copy.',
  'stale-if-error': 'The server failed, so the stale copy answered.',
  offline: 'The network is down.',
  timeout: 'The network was too slow, so the stale copy answered.',
  'retry-after': 'The server asked for a pause, so the stale copy answered.',
  'not-stored': 'There was no copy.',
  'other-variant': 'The copies were for other request headers.',
  'missing-range': 'The copy lacks this range.',
  stale: 'The copy was stale.',
  'no-cache': 'The copy says no-cache, so the server was asked.',
  'vary-cookie': 'The copy varies by cookie, so the server was asked.',
  invalidated: 'The copy had been invalidated.',
  integrity: 'The request has an integrity hash to check.',
  request: 'The request wanted the server to be asked.',
  method: 'Requests with this method are not cached.',
  bypass: 'A rule leaves it to the browser.',
  'sign-out': 'It is a sign-out, which is left to the browser.',
  personal: "It is personal and no partition is set, so only the browser's own cache keeps it.",
  queued: 'It is a write, and was queued to be sent later.',
  'no-store': 'It says no-store.',
  'vary-star': 'It says Vary: *, which no request matches.',
  status: 'Its status is not one to keep.',
  redirect: 'It was redirected, and a redirect hides its headers.',
  opaque: 'It is opaque, and its route lacks the opaque rule.',
  stream: 'It is an event stream.',
  'wrong-type': 'A page or data came in place of a subresource.',
  'bad-range': 'Its Content-Range is unusable.',
  'not-reusable': 'It has no lifetime and no validator.',
  overtaken: 'It was deleted, replaced or meant for another user.',
  'other-user': 'Its Carafe-Partition header is malformed, or names another partition than the current one.',
  'too-large': 'It is larger than maxEntryBytes.',
  'url-too-long': 'Its URL is too long.',
  'headers-too-long': 'Its headers are too long.',
  'request-body-too-large': "The request's body is too large to be a key.",
  'too-many-variants': 'Its URL has too many variants.',
  busy: 'Too much is being stored at once.',
  incomplete: 'Its body broke off.',
  'over-budget': 'It does not fit the budget.',
  'storage-error': 'Storage failed.',
  error: "An exception was thrown. See the worker's console.",
  'only-if-cached': 'The request wanted only a copy, and none would do.',
  'unusable-offline': 'The network is down, and the copy may not answer offline.',
  'network-error': 'The network failed, and there was no copy.',
}

export function explain(request: EventDetails['request']): string {
  if (request.early === 'unused')
    return 'It was asked for beside its page, which then had no use for the answer.'
  return explainAnswer(request) + (request.early ? ' It was asked for beside its page.' : '')
}

function explainAnswer({ outcome, reason, notStored }: EventDetails['request']): string {
  // A newer worker may have reasons that this page doesn't know.
  const say = (token: Reason): string => REASONS[token] ?? token
  if (outcome === 'revalidated') return `${say(reason)} It had not changed.`
  if (outcome === 'fallback' && reason !== 'queued') return `${say(reason)} A fallback answered.`
  return notStored && notStored !== reason ? `${say(reason)} Not stored: ${say(notStored)}` : say(reason)
}

export function formatBytes(bytes: number): string {
  const [size, unit] = bytes >= 1e9 ? [1e9, 'GB'] : bytes >= 1e6 ? [1e6, 'MB'] : [1e3, 'kB']
  return `${(bytes / size).toFixed(bytes && bytes < 10 * size ? 1 : 0)} ${unit}`
}

export function formatDuration(ms: number): string {
  const units = [
    [86_400_000, 'd'],
    [3_600_000, 'h'],
    [60_000, 'min'],
    [1000, 's'],
  ] as const
  const [size, unit] = units.find(([size]) => ms >= 2 * size || (size === 1000 && ms >= size)) ?? [1, 'ms']
  return `${(ms / size).toFixed(ms < 10 ? 1 : 0)} ${unit}`
}

export function shortUrl(url: string): string {
  return url.startsWith(`${location.origin}/`) ? url.slice(location.origin.length) : url
}
