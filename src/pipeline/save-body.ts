import { cancelBody, declaredLength } from '../http/syntax.js'
import type { Reason } from '../http/types.js'
import { type Chunk, Download } from '../origin/download.js'
import { actionByName } from '../session/addresses.js'
import { type Body, join, sizeOf } from '../store/body.js'
import type { Entry } from '../store/entry.js'
import { MIN_CODE_BYTES } from './delivery.js'
import type { Uses } from './parts.js'
import { isSameContent } from './same-content.js'
import { canSaveNative, dropped, save, type Saved, saveNative, savePart, type SaveParts } from './save.js'
import type { Exchange } from './storable.js'

/** Chromium pads an opaque response at random, so that up to this much says nothing of its size. */
const MAX_PADDED_BYTES = 15e6

/** A response that may be stored. */
export interface Storable extends Exchange {
  /** Its entry, still without a body. */
  draft: Entry
  /** Whether no page waits for it. That can change while the body arrives. */
  isBackground: () => boolean
}

export interface Saving {
  saved: Promise<Saved>
  /** Where to read the body from, if it is no longer to be had from the response. */
  download?: Download
}

export type BodyParts = SaveParts & Uses<'delivery' | 'reporter'>

/** Takes room for a body, or says why it can't be stored. */
export function reserveBody(
  parts: BodyParts,
  { request, fetched: { response } }: Exchange,
  draft: Entry,
): Reason | undefined {
  const { writer, settings } = parts
  if (draft.native && !canSaveNative(writer, response, request.rules)) return 'storage-error'
  if (writer.isBusy) return 'busy'
  const bytes = expectedBytes(draft, response) ?? 0
  if (bytes > settings.maxEntryBytes) return 'too-large'
  return writer.reserve(bytes) ? undefined : 'busy'
}

/** Collects a body for which `reserveBody` has taken room, and stores the body once it is whole. */
export function saveBody(parts: BodyParts, storable: Storable): Saving {
  const { writer, settings, delivery, reporter } = parts
  const { request, draft, isBackground } = storable
  const { response } = storable.fetched
  if (draft.native === 'opaque') return { saved: saveOriginal(parts, storable, draft, response.clone()) }
  const expected = expectedBytes(draft, response)

  // For code, the page gets the original response, because a rebuilt one loses its URL and its compiled code.
  const isCode = delivery.mayCompile(response, request) && canSaveNative(writer, response, request.rules)
  const original = draft.native || isCode ? response.clone() : undefined
  const keepsResponse = !!original || !!request.event.needsOriginal?.()
  const finish = (chunks: Chunk[] | Reason): Saved | Promise<Saved> => {
    if (typeof chunks === 'string') return dropped(chunks)
    const body = join(chunks)
    const isWhole = expected === undefined || sizeOf(body) === expected
    return isWhole ? saveWhole(parts, storable, body, original) : dropped('incomplete')
  }
  let settle!: (saved: Saved | Promise<Saved>) => void
  const saved = new Promise<Saved>((resolve) => (settle = resolve))
    .catch((error: unknown) => {
      reporter.exception(error)
      return dropped('error')
    })
    // An unused clone of the response would keep the body in memory.
    .finally(() => cancelBody(original))
  const download = new Download((keepsResponse ? response.clone() : response).body ?? new Blob().stream(), {
    maxBytes: settings.maxEntryBytes,
    reservedBytes: expected ?? 0,
    reserve: (bytes) => writer.reserve(bytes),
    lend: delivery.lend,
    // The browser races a page whose URL looks like a sign-out against the network, and cancels our answer if the
    // network wins. The body is still wanted then.
    isWanted: () => isBackground() || actionByName(request.raw) === 'sign-out',
    onEnd: (chunks) => settle(finish(chunks)),
  })
  if (!keepsResponse) return { saved, download }
  void download.run()
  return { saved }
}

async function saveWhole(parts: BodyParts, storable: Storable, body: Body, own?: Response): Promise<Saved> {
  const { request, fetched, draft, stored } = storable
  const bodyBytes = sizeOf(body)
  const entry: Entry = { ...draft, bodyBytes, fetchMs: Date.now() - fetched.requestedAt }
  if (draft.spans && bodyBytes < draft.length) return savePart(parts, request, { ...entry, body })
  entry.length = bodyBytes
  delete entry.spans
  // When an error replaces a copy, `retire` announces the change, so it doesn't count as a change here.
  const differs = async (old: Entry): Promise<boolean> =>
    old.status === entry.status
      ? !(await isSameContent(parts.reader, old, { ...entry, body }))
      : old.status >= 400 && entry.status < 400
  const isNews = storable.isBackground() && !!stored && (await differs(stored))
  let saved: Saved | undefined
  if (own && (entry.native || bodyBytes >= MIN_CODE_BYTES))
    saved = await saveOriginal(parts, storable, { native: 'code', ...entry }, own)
  if (!saved || (!saved.entry && !entry.native)) saved = saveEntry(parts, storable, { ...entry, body })
  if (!isNews || !saved.entry) return saved
  // Other tabs read the disk, so they hear of the change once it is there.
  const written = saved.written.finally(() => parts.reporter.emit('entrychange', { url: request.url }))
  return { ...saved, written }
}

function saveEntry(parts: BodyParts, { request, fetched, stored }: Storable, entry: Entry): Saved {
  return save(parts, request, entry, stored, fetched.isRelayed ? 'memory' : 'both')
}

async function saveOriginal(
  parts: BodyParts,
  storable: Storable,
  entry: Entry,
  own: Response,
): Promise<Saved> {
  try {
    return await saveNative(parts.writer, entry, own, (hiddenBytes) => {
      if (hiddenBytes <= MAX_PADDED_BYTES) return saveEntry(parts, storable, entry)
      if (hiddenBytes > parts.settings.maxEntryBytes) return dropped('too-large')
      return saveEntry(parts, storable, { ...entry, bodyBytes: hiddenBytes })
    })
  } catch (error) {
    parts.reporter.storageFault(error)
    return dropped('storage-error')
  }
}

function expectedBytes({ spans }: Entry, response: Response): number | undefined {
  if (!response.body) return 0
  const span = spans?.[0]
  return span ? span[1] - span[0] : declaredLength(response)
}
