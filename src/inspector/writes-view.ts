import type { WriteInfo, WriteReason } from '../api/types.js'
import { button, element, span } from './dom.js'
import type { Act } from './entries-view.js'
import { formatDuration, shortUrl } from './wording.js'

const SHOWN = 200

const REASONS: Partial<Record<WriteReason, string>> = {
  'network-error': 'The server could not be reached.',
  'sign-in': 'The server wants the user to sign in.',
  authorization: 'It waits for a request that brings its Authorization.',
  behind: 'It waits behind an earlier write.',
  unconfirmed: 'The server may have taken it, or turned it away.',
  'signed-out': 'The user signed out, and no partition says whose it is.',
  'storage-error': 'Its body was lost from storage.',
}

/** The queued writes, oldest first, each with why it is there. */
export function writesView(writes: WriteInfo[], act: Act): HTMLElement[] {
  if (!writes.length) return [element('p', { class: 'empty' }, 'No writes are queued.')]
  const row = ({ id, method, url, state, status, reason, attempts, queuedAt }: WriteInfo): HTMLElement =>
    element(
      'li',
      {},
      span(`badge ${state === 'failed' ? state : 'stale'}`, state),
      element('span', { class: 'url', title: url }, `${method} ${shortUrl(url)}`),
      element(
        'span',
        {},
        button('Send', () => act((cache) => cache.sendWrites(id), 'Tried to send.')),
        ' ',
        button('Delete', () => act((cache) => cache.deleteWrite(id), 'Deleted the write.')),
      ),
      span(
        'quiet why',
        reason === 'status'
          ? `The server answered ${status}.`
          : ((reason && REASONS[reason]) ?? reason ?? ''),
        ` Queued ${formatDuration(Math.max(0, Date.now() - queuedAt))} ago. Tries: ${attempts}.`,
      ),
    )
  const rest = writes.length - SHOWN
  return [
    element(
      'ol',
      { class: 'requests writes', 'aria-label': 'Queued writes' },
      ...writes.slice(0, SHOWN).map(row),
    ),
    ...(rest > 0 ? [element('p', { class: 'quiet' }, `And ${rest} more.`)] : []),
  ]
}
