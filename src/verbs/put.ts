import { explain } from '../api/explain.js'
import { reasonPhrase } from '../http/syntax.js'
import type { Reason } from '../http/types.js'
import { lookUp } from '../pipeline/look-up.js'
import { isSameContent } from '../pipeline/same-content.js'
import { save } from '../pipeline/save.js'
import { draftEntry } from '../pipeline/storable.js'
import { selectUrl } from '../request/selection.js'
import type { VerbParts } from './fetch-to-save.js'

export async function put(
  parts: VerbParts,
  url: string,
  response: Response,
  pin: boolean | undefined,
): Promise<void> {
  const { reader, writer, log, clock, distrusts, settings, reporter, describer } = parts
  const refusal = (reason: Reason): Error => new Error(explain(url, reason, response.status))
  const { status, headers } = response
  if (!status || status === 206) throw refusal(status ? 'bad-range' : 'opaque')
  const statusText = reasonPhrase(response.statusText)
  const body = new Blob([await response.blob()])
  if (body.size > settings.maxEntryBytes) throw refusal('too-large')
  await parts.ready('last-resort')
  const described = await describer.describeOwn(url, '', parts.event)
  if (typeof described === 'string') throw refusal(described)
  const request = await describer.withSessionHeaders({ ...described, save: { pin }, isImpersonal: true })
  const stored = (await lookUp(parts, request, 'last-resort')).copy?.entry
  const now = clock.now()
  const copy = new Response(body.size ? body : null, { status, statusText, headers })
  const fetched = { response: copy, requestedAt: now, receivedAt: now }
  const draft = await draftEntry(parts, { request, fetched, stored })
  if (typeof draft === 'string') throw refusal(draft)
  const policy = { ...draft.policy, overridden: true }
  const entry = { ...draft, policy, body, bodyBytes: body.size, length: body.size }
  const hasChanged = stored && !(await isSameContent(reader, stored, entry))

  // The URL's other variants, its fetches in flight and other contexts' copies are all older than this.
  if (log.overtook(request.mark, entry, 'purges')) throw refusal('overtaken')
  await distrusts
    .purge([{ action: 'invalidate', selection: await selectUrl(settings, url) }])
    .catch(reporter.storageFault)
  const reason = await writer.flushed(save(parts, { ...request, mark: log.mark() }, entry, stored).written)
  if (hasChanged) reporter.emit('entrychange', { url })
  if (reason && (pin || parts.hasDisk)) throw refusal(reason)
}
