import { explain } from '../api/explain.js'
import { TaskQueue } from '../cache/task-queue.js'
import { isTransient } from '../http/stale-answers.js'
import { NetworkFailure } from '../origin/failures.js'
import { lookUp } from '../pipeline/look-up.js'
import { isMarker } from '../pipeline/marker.js'
import { MAX_REFRESHES } from '../pipeline/refresh.js'
import type { Selection } from '../store/changes.js'
import type { Head } from '../store/entry.js'
import { destinationOfHead } from './entries.js'
import { fetchToSave, type VerbParts } from './fetch-to-save.js'

export async function refresh(parts: VerbParts, selection: Selection): Promise<void> {
  const byUrl = new Map<string, Head[]>(selection.by === 'url' ? [[selection.url, []]] : [])
  for (const { head } of await parts.reader.list(selection, parts.session.partition)) {
    const url = selection.by === 'url' ? selection.url : head.url
    if (!head.precached) byUrl.set(url, [...(byUrl.get(url) ?? []), head])
  }
  const queue = new TaskQueue(MAX_REFRESHES)
  await Promise.all([...byUrl].map(([url, heads]) => queue.run(() => refreshUrl(parts, url, heads))))
}

/** Only a plain GET can be repeated. Variants that took a credential, headers or a body are invalidated instead. */
async function refreshUrl(parts: VerbParts, url: string, heads: Head[]): Promise<void> {
  const described = await parts.describer.describeOwn(
    url,
    heads[0] ? destinationOfHead(heads[0]) : '',
    parts.event,
  )
  if (typeof described === 'string') throw new Error(explain(url, described))
  const request = await parts.describer.withSessionHeaders({
    ...described,
    cache: 'no-cache',
    save: { pin: undefined },
  })
  const lookup = await lookUp(parts, request, 'last-resort')
  const others = heads.filter(({ id }) => id !== lookup.copy?.entry.id)
  await Promise.all(others.map((head) => parts.writer.discard(head, 'invalidate')))
  if (others.some((head) => !isMarker(head)) && !lookup.copy) return
  const { status } = await fetchToSave(parts, request, lookup).catch((error: unknown) => {
    throw error instanceof NetworkFailure
      ? new Error(`Carafe: ${url} could not be reached.`, { cause: error.cause })
      : error
  })
  if (isTransient(status)) throw new Error(`Carafe: ${url} answered with ${status}.`)
}
