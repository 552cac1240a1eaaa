import { asBlob, type Body, sizeOf } from '../store/body.js'
import type { Entry } from '../store/entry.js'
import { type Arrival, passed } from './arrival.js'
import type { Core } from './core.js'
import { Download } from './download.js'
import type { Exchange } from './exchange.js'
import * as keeping from './keep.js'
import { MAX_QUEUED_WRITES } from './limits.js'
import type { Sent } from './send.js'

/** Starts gathering the body of a response that may be stored, and stores it once it is whole. */
export function capture(
  core: Core,
  exchange: Exchange,
  sent: Sent,
  draft: Entry,
  stored: Entry | undefined,
): Arrival {
  const { response } = sent
  const keep = (entry: Entry): keeping.Kept =>
    keeping.keep(core, exchange, entry, stored, sent.isRelayed ? 'memory' : 'both')
  const failed = (error: unknown): keeping.Kept => (
    core.reporter.storageFault(error),
    keeping.dropped('storage-error')
  )

  if (draft.native && !keeping.canKeepNative(core, response)) return passed(response, 'storage-error')
  if (core.store.queue.length >= MAX_QUEUED_WRITES) return passed(response, 'busy')
  if (draft.native === 'opaque') {
    return {
      response,
      draft,
      kept: keeping.keepNative(core, draft, response.clone(), () => keep(draft)).catch(failed),
    }
  }
  const span = draft.spans?.[0]
  const expected = response.body ? (span ? span[1] - span[0] : keeping.declaredLength(response)) : 0
  if ((expected ?? 0) > core.settings.maxEntryBytes) return passed(response, 'too-large')
  if (!core.reserve(expected ?? 0)) return passed(response, 'busy')

  // The page is given the original then, because a rebuilt response loses its address and its compiled code.
  const original = draft.native || keeping.mayBeLargeCode(core, response) ? response.clone() : undefined

  async function store(body: Body): Promise<keeping.Kept> {
    const entry: Entry = { ...draft, bodyBytes: sizeOf(body), fetchMs: core.clock.now() - sent.requestedAt }
    if (span && sizeOf(body) < draft.length) return keeping.keepPart(core, exchange, entry, asBlob(body))
    entry.length = sizeOf(body)
    delete entry.spans
    const isNews = exchange.isBackground && stored && stored.status === entry.status
    const hasChanged = isNews && !(await keeping.isSameContent(core, stored, entry, body))
    let kept: keeping.Kept | undefined
    if (original && (entry.native || sizeOf(body) >= keeping.MIN_CODE_BYTES)) {
      const native: Entry = { native: 'code', ...entry }
      kept = await keeping.keepNative(core, native, original, () => keep(native)).catch(failed)
    }
    if (!kept || (!kept.entry && !entry.native)) kept = keep({ ...entry, body })
    // Other tabs read the disk, so they hear of the change once it is there.
    const isChange =
      hasChanged || (exchange.isBackground && stored && stored.status >= 400 && entry.status < 400)
    if (!isChange || !kept.entry) return kept
    const written = kept.written.finally(() => core.reporter.emit('entrychange', { url: exchange.url }))
    return { ...kept, written }
  }

  let settle!: (kept: keeping.Kept | Promise<keeping.Kept>) => void
  const kept = new Promise<keeping.Kept>((resolve) => (settle = resolve))
    .catch((error: unknown) => (core.reporter.exception(error), keeping.dropped('error')))
    // A copy that was not needed would keep the body in memory. Cancelling a used one fails harmlessly.
    .finally(() => void original?.body?.cancel().catch(() => {}))
  const download = new Download((original ? response.clone() : response).body ?? new Blob().stream(), {
    clock: core.clock,
    maxBytes: core.settings.maxEntryBytes,
    reservedBytes: expected ?? 0,
    reserve: (bytes) => core.reserve(bytes),
    copiesChunks: core.host.place === 'page',
    isWanted: () => exchange.isBackground,
    onEnd(body) {
      if (typeof body === 'string') settle(keeping.dropped(body))
      else
        settle(
          expected === undefined || sizeOf(body) === expected ? store(body) : keeping.dropped('incomplete'),
        )
    },
  })
  if (original) void download.run()
  return { response, draft, kept, ...(!original && { download }) }
}
