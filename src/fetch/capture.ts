import { declaredLength } from '../http/length.js'
import type { Reason } from '../http/types.js'
import { asBlob, type Body, sizeOf } from '../store/body.js'
import type { Entry } from '../store/entry.js'
import { type Arrival, passed } from './arrival.js'
import type { Core } from './core.js'
import { Download } from './download.js'
import type { Exchange } from './exchange.js'
import { dropped, keep, keepPart, type Kept } from './keep.js'
import { canKeepNative, keepNative, mayBeLargeCode, MIN_CODE_BYTES } from './keep-native.js'
import { MAX_QUEUED_WRITES } from './limits.js'
import { isSameContent } from './same-content.js'
import type { Sent } from './send.js'

/** A response that may be stored. */
interface Candidate {
  exchange: Exchange
  sent: Sent
  /** Its entry, still without a body. */
  draft: Entry
  /** The copy that it would replace. */
  stored: Entry | undefined
}

/** Starts gathering the body of a response that may be stored, and stores it once it is whole. */
export function capture(core: Core, candidate: Candidate): Arrival {
  const { exchange, sent, draft } = candidate
  const { response } = sent
  if (draft.native && !canKeepNative(core, response)) return passed(response, 'storage-error')
  if (core.store.queue.length >= MAX_QUEUED_WRITES) return passed(response, 'busy')
  if (draft.native === 'opaque')
    return { response, draft, kept: storeNative(core, candidate, draft, response.clone()) }
  const span = draft.spans?.[0]
  const expected = response.body ? (span ? span[1] - span[0] : declaredLength(response)) : 0
  if ((expected ?? 0) > core.settings.maxEntryBytes) return passed(response, 'too-large')
  if (!core.reserve(expected ?? 0)) return passed(response, 'busy')

  // The page is given the original then, because a rebuilt response loses its address and its compiled code.
  const original = draft.native || mayBeLargeCode(core, response) ? response.clone() : undefined
  const finish = (body: Body | Reason): Kept | Promise<Kept> => {
    if (typeof body === 'string') return dropped(body)
    const isWhole = expected === undefined || sizeOf(body) === expected
    return isWhole ? storeBody(core, candidate, body, original) : dropped('incomplete')
  }
  let settle!: (kept: Kept | Promise<Kept>) => void
  const kept = new Promise<Kept>((resolve) => (settle = resolve))
    .catch((error: unknown) => (core.reporter.exception(error), dropped('error')))
    // A copy that was not needed would keep the body in memory. Cancelling a used one fails harmlessly.
    .finally(() => void original?.body?.cancel().catch(() => {}))
  const download = new Download((original ? response.clone() : response).body ?? new Blob().stream(), {
    clock: core.clock,
    maxBytes: core.settings.maxEntryBytes,
    reservedBytes: expected ?? 0,
    reserve: (bytes) => core.reserve(bytes),
    copiesChunks: core.host.place === 'page',
    isWanted: () => exchange.isBackground,
    onEnd: (body) => settle(finish(body)),
  })
  if (original) void download.run()
  return { response, draft, kept, ...(!original && { download }) }
}

async function storeBody(core: Core, candidate: Candidate, body: Body, original?: Response): Promise<Kept> {
  const { exchange, sent, draft, stored } = candidate
  const bodyBytes = sizeOf(body)
  const entry: Entry = { ...draft, bodyBytes, fetchMs: core.clock.now() - sent.requestedAt }
  if (draft.spans && bodyBytes < draft.length) return keepPart(core, exchange, entry, asBlob(body))
  entry.length = bodyBytes
  delete entry.spans
  const isNews = exchange.isBackground && !!stored && (await differs(core, stored, entry, body))
  let kept: Kept | undefined
  if (original && (entry.native || bodyBytes >= MIN_CODE_BYTES))
    kept = await storeNative(core, candidate, { native: 'code', ...entry }, original)
  if (!kept || (!kept.entry && !entry.native)) kept = storeEntry(core, candidate, { ...entry, body })
  if (!isNews || !kept.entry) return kept
  // Other tabs read the disk, so they hear of the change once it is there.
  const written = kept.written.finally(() => core.reporter.emit('entrychange', { url: exchange.url }))
  return { ...kept, written }
}

/** A copy that gives way to an error is announced when it is retired. */
async function differs(core: Core, stored: Entry, entry: Entry, body: Body): Promise<boolean> {
  if (stored.status !== entry.status) return stored.status >= 400 && entry.status < 400
  return !(await isSameContent(core, stored, entry, body))
}

function storeEntry(core: Core, { exchange, sent, stored }: Candidate, entry: Entry): Kept {
  return keep(core, exchange, entry, stored, sent.isRelayed ? 'memory' : 'both')
}

function storeNative(core: Core, candidate: Candidate, entry: Entry, response: Response): Promise<Kept> {
  return keepNative(core, entry, response, () => storeEntry(core, candidate, entry)).catch(
    (error: unknown) => {
      core.reporter.storageFault(error)
      return dropped('storage-error')
    },
  )
}
