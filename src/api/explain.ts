import type { Reason } from './types.js'

const MESSAGES: Partial<Record<Reason, string>> = {
  'over-budget': 'it does not fit beside what is pinned. Unpin or delete something, or raise "diskBytes"',
  bypass: 'no route covers it, or its route bypasses the cache',
  'network-error': 'the network failed',
  'no-store': 'its response says no-store',
  personal: 'it is personal, and no partition is set',
  status: 'the server answered with an error',
  'too-large': 'it is larger than "maxEntryBytes"',
  'storage-error': 'storage failed, or the disk is full',
  incomplete: 'the connection was cut',
  overtaken: 'it was deleted, invalidated or replaced meanwhile, or the user changed',
  'other-user': 'its Carafe-Partition header does not name the current partition',
  redirect: 'the server redirected it',
  'vary-star': 'its response says Vary: *, which no request matches',
  opaque: 'its response is opaque. Allow CORS on its server, or give its route "opaque: true"',
  stream: 'it is an event stream',
  'wrong-type': 'a page or data came in its place, so the file is probably missing',
  'bad-range': "it is a partial response that can't be placed",
  'not-reusable': 'it has no lifetime and no validator. Send max-age or an ETag, or pin it',
  'url-too-long': 'its URL has over 16,384 characters',
  'headers-too-long': 'its headers take over 64 KiB',
  'too-many-variants': 'its URL has too many variants, by its Vary header',
  busy: 'too much is being stored at once. Try again',
  error: 'a function threw an exception, which the console shows',
}

/** Why a URL was not stored, as a sentence. */
export function explain(url: string, reason: Reason, status?: number): string {
  const why =
    reason === 'status' && status ? `the server answered with ${status}` : (MESSAGES[reason] ?? reason)
  return `Carafe: ${url} was not stored: ${why}.`
}
