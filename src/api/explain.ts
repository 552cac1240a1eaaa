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
}

/** Why a URL was not stored, as a sentence. */
export function explain(url: string, reason: Reason, status?: number): string {
  const why =
    reason === 'status' && status ? `the server answered with ${status}` : (MESSAGES[reason] ?? reason)
  return `Carafe: ${url} was not stored: ${why}.`
}
