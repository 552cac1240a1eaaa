import { destinationOf } from '../http/media-type.js'
import { readerOf } from '../http/syntax.js'
import type { HeaderReader, Reason, StoredFacts } from '../http/types.js'

/** These reasons for not storing a response mean that the URL now holds something else, so the copy is obsolete. */
const SUPERSEDING: Reason[] = [
  'no-store',
  'personal',
  'vary-star',
  'status',
  'redirect',
  'wrong-type',
  'not-reusable',
  'stream',
]

type Stored = Pick<StoredFacts, 'pinned' | 'owner' | 'headers'>
type Seen = Pick<Response, 'status' | 'redirected' | 'type'> & { headers: HeaderReader }

/** Why a response must not take a copy's place, even if it could be stored. `isOwn` says that no page waits for it. */
export function reasonToSpare(stored: Stored, response: Seen, isOwn: boolean): Reason | undefined {
  const { status, redirected, headers } = response
  if (!stored.pinned && !stored.owner) return undefined
  // An ended session is not a deleted resource, and an error behind a redirect is another address's.
  if (status === 401 || (status >= 400 && redirected)) return 'status'
  if (!stored.pinned || !isOwn || isGone(response)) return undefined
  if (status >= 400) return 'status'
  // A captive portal answers every request with its own page, which must not replace a copy that is no page.
  const isPage = (fields: HeaderReader): boolean => destinationOf(fields.get('content-type')) === 'document'
  return isPage(headers) && !isPage(readerOf(stored.headers)) ? 'wrong-type' : undefined
}

/** What becomes of a copy after an error, or after a response that is not stored. */
export function fateOf(
  stored: Stored,
  response: Seen,
  notStored: Reason | undefined,
  isOwn: boolean,
): 'delete' | 'invalidate' {
  // A navigation's redirect hides where it leads, and a sign-in page can have any address.
  const isRedirect = response.redirected || response.type === 'opaqueredirect'
  if (isRedirect && (stored.pinned || stored.owner)) return 'invalidate'
  if (reasonToSpare(stored, response, isOwn) || (stored.pinned && isOwn && !isGone(response)))
    return 'invalidate'
  // If only one of our own limits kept the response from being stored, the copy stays for offline use.
  return response.status >= 400 || SUPERSEDING.includes(notStored!) ? 'delete' : 'invalidate'
}

const isGone = ({ status }: Seen): boolean => status === 404 || status === 410
