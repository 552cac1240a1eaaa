import { explain } from '../api/explain.js'
import type { Reporter } from '../api/reporter.js'
import { reasonPhrase } from '../http/syntax.js'
import type { Reason } from '../http/types.js'
import type { Settings } from '../options/settings.js'
import { lookUp } from '../pipeline/look-up.js'
import { isSameContent } from '../pipeline/same-content.js'
import { save } from '../pipeline/save.js'
import { draftEntry } from '../pipeline/storable.js'
import type { CacheRequest, RequestEvent } from '../request/cache-request.js'
import type { Describer } from '../request/describe.js'
import { selectUrl } from '../request/selection.js'
import type { Store } from '../store/store.js'

interface Parts {
  store: Store
  settings: Settings
  reporter: Reporter
  describer: Describer
}

export async function put(
  { store, settings, reporter, describer }: Parts,
  url: string,
  response: Response,
  pin: boolean | undefined,
  event: RequestEvent,
): Promise<void> {
  const refusal = (reason: Reason): Error => new Error(explain(url, reason))
  const { status, headers } = response
  if (!status || status === 206) throw refusal(status ? 'bad-range' : 'opaque')
  const statusText = reasonPhrase(response.statusText)
  const body = new Blob([await response.blob()])
  if (body.size > store.maxEntryBytes) throw refusal('too-large')
  await store.ready('last-resort')
  const described = await describer.describeOwn(url, '', event)
  if (typeof described === 'string') throw refusal(described)
  const request: CacheRequest = { ...described, save: { pin } }
  const stored = (await lookUp(store, request, 'last-resort')).copy?.entry
  const now = store.now()
  const copy = new Response(body.size ? body : null, { status, statusText, headers })
  const draft = await draftEntry(
    store,
    request,
    { response: copy, requestedAt: now, receivedAt: now },
    stored,
  )
  if (typeof draft === 'string') throw refusal(draft)
  const entry = {
    ...draft,
    policy: { ...draft.policy, overridden: true },
    body,
    bodyBytes: body.size,
    length: body.size,
  }
  const hasChanged = stored && !(await isSameContent(store, stored, entry, body))

  // The URL's other variants, its fetches in flight and other contexts' copies are all older than this.
  if (store.overtook(request.mark, entry, 'purges')) throw refusal('overtaken')
  await store
    .purge([{ action: 'invalidate', selection: await selectUrl(settings, url) }])
    .catch(reporter.storageFault)
  const reason = await store.flushed(save(store, { ...request, mark: store.mark() }, entry, stored).written)
  if (hasChanged) reporter.emit('entrychange', { url })
  if (reason && (pin || store.hasDisk)) throw refusal(reason)
}
