import type { PlainChanges } from '../api/write-content.js'
import { readerOf } from '../http/syntax.js'
import type { Fields } from '../http/types.js'
import { withoutFragment } from '../http/url.js'
import type { QueuedWrite, Revision } from '../store/outbox.js'
import { withField } from './edits.js'
import { newKey, type withoutSecrets } from './new-write.js'
import { needsSignIn } from './waits.js'

type Given = Awaited<ReturnType<typeof withoutSecrets>>

const merged = (fields: Fields, more: Fields): Fields =>
  more.reduce((all, field) => withField(all, ...field), fields)

/** What `updateWrite` makes of a write. `given` are the new headers, with their secrets taken out. */
export function revise(write: QueuedWrite, { url, body, type }: PlainChanges, given: Given): Revision {
  const old = readerOf(write.init.headers)
  // The old type would name the old form's boundary.
  const typed: Fields =
    type && !(type.isDefault && old.get('content-type')) ? [['content-type', type.value]] : []
  // The origin remembers its answer to an idempotency key and would repeat it for the changed write, so a write that
  // was answered gets a new key.
  const isRenewed = (write.wasAnswered ?? write.status !== undefined) && !!old.get('idempotency-key')
  const key: Fields = isRenewed ? [['idempotency-key', `"${newKey()}"`]] : []
  const hashed = given.sessionHeaders.map(([name]) => name)
  const headers = merged(
    write.init.headers.filter(([name]) => !hashed.includes(name)),
    [...typed, ...key, ...given.headers],
  )
  const changes: Partial<QueuedWrite> = {
    init: { ...write.init, headers },
    ...(url && { url: withoutFragment(url) }),
    ...(given.credential && { credential: given.credential }),
    ...(hashed.length && { sessionHeaders: merged(write.sessionHeaders ?? [], given.sessionHeaders) }),
    ...(isRenewed && { wasAnswered: false, mayHaveArrived: false, failures: undefined, retryAt: undefined }),
    // It may now have the credential that it was waiting for.
    ...(write.state === 'waiting' &&
      needsSignIn(write) &&
      (given.credential ?? hashed.length) && { reason: undefined }),
  }
  return { changes, body }
}
