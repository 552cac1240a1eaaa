import { isMessage } from '../http/media-type.js'
import type { Fields } from '../http/types.js'
import { originOf, withoutFragment } from '../http/url.js'
import type { Rules } from '../options/types.js'
import type { Incoming } from '../request/cache-request.js'
import { digestSecret } from '../request/digest.js'
import { namesIn } from '../session/header-names.js'
import { newId } from '../store/entry.js'
import type { QueuedWrite } from '../store/outbox.js'
import type { QueueBase } from './parts.js'

const NOT_STORED = /^(authorization|user-agent|sec-.*)$/
/** The `pageId` of writes that this context makes itself, which have no client id. */
const OWN_PAGE = newId()

export type Body = ArrayBuffer | Blob

export const newKey = (): string => (crypto as Partial<Crypto>).randomUUID?.() ?? newId()

/** Parts a request's headers into those that may be stored, and hashes of those that may not. */
export async function withoutSecrets(
  fields: Fields,
  rules: Rules,
): Promise<{ headers: Fields; credential: string | undefined; sessionHeaders: Fields }> {
  const names = namesIn(rules)
  const secrets = fields.filter(([name]) => name === 'authorization' || names.includes(name))
  const hashes = await Promise.all(
    secrets.map(async ([name, value]): Promise<Fields[0]> => [name, await digestSecret(value)]),
  )
  return {
    headers: fields.filter(([name]) => !NOT_STORED.test(name) && !names.includes(name)),
    credential: hashes.find(([name]) => name === 'authorization')?.[1],
    sessionHeaders: hashes.filter(([name]) => name !== 'authorization'),
  }
}

/** A page's request as it would be stored. The partition has to be known by now. */
export async function describeWrite(
  { session, sessionHeaders: values, settings }: QueueBase,
  { raw, rules, event }: Incoming,
  order: Promise<number>,
): Promise<[QueuedWrite, Body]> {
  const { method, credentials, referrer, referrerPolicy } = raw
  const url = withoutFragment(raw.url)
  const owner = session.partition
  // A tab from before a change of user may have the last user's values, unless it shares the present one's.
  const isApart = !!values && !values.tabs.isCurrent(event.clientId) && !(await values.areShared(raw, rules))
  const [body, { headers, credential, sessionHeaders }] = await Promise.all([
    // An upload is taken as a Blob, so that its file is read only if the write has to be queued.
    isMessage(method, raw.headers.get('content-type')) ? raw.clone().arrayBuffer() : raw.clone().blob(),
    withoutSecrets([...raw.headers], rules),
  ])
  const id = newKey()
  const isOwn = settings.isSameOrigin(url)
  const isForm = raw.mode === 'navigate'
  // For another origin the header would cause a preflight. Its value is a structured string, and so is quoted.
  if (isOwn && !raw.headers.has('idempotency-key')) headers.push(['idempotency-key', `"${id}"`])
  // A no-cors request would drop the key.
  const mode = isForm || (isOwn && raw.mode === 'no-cors') ? 'same-origin' : raw.mode
  const write: QueuedWrite = {
    id,
    order: await order,
    owner,
    origin: originOf(url),
    url,
    init: {
      method,
      headers,
      mode,
      credentials,
      referrer,
      referrerPolicy,
      ...(raw.redirect === 'manual' && !isForm && { redirect: 'manual' }),
    },
    credential,
    isForm,
    pageId: event.clientId || OWN_PAGE,
    bytes: body instanceof Blob ? body.size : body.byteLength,
    queuedAt: Date.now(),
    state: 'waiting',
    attempts: 0,
    ...(sessionHeaders.length && { sessionHeaders }),
    ...(isApart && { isApart }),
  }
  return [write, body]
}
