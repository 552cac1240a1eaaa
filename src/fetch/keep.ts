import { isCode } from '../http/media-type.js'
import { combine, offsetOf } from '../http/range.js'
import { fieldNames, readerOf } from '../http/syntax.js'
import type { Reason } from '../http/types.js'
import { strongValidator } from '../http/validation.js'
import { asBlob, type Body, readBody } from '../store/body.js'
import type { Entry } from '../store/entry.js'
import type { Core } from './core.js'
import type { Exchange } from './exchange.js'

/** From this size on, compiling a script costs more than a trip to Cache Storage. */
export const MIN_CODE_BYTES = 64_000

/** An entry on its way to the disk, or the reason why it was dropped. */
export interface Kept {
  entry?: Entry
  written: Promise<Reason | undefined>
}

export const dropped = (reason: Reason): Kept => ({ written: Promise.resolve(reason) })

/** The length of the decoded body, where the headers tell it. */
export function declaredLength({ headers, type }: Response): number | undefined {
  const length = headers.get('content-length') ?? ''
  // CORS hides Content-Encoding, but not Content-Length.
  return /^\d+$/.test(length) && !headers.has('content-encoding') && type !== 'cors'
    ? Number(length)
    : undefined
}

/** Whether the browser might keep compiled code with this response, as long as it stays the browser's own. */
export function mayBeLargeCode(core: Core, response: Response): boolean {
  const { headers, status } = response
  if (core.host.place !== 'worker' || status !== 200 || !isCode(headers.get('content-type'))) return false
  // Scripts compress to about a quarter.
  const bytes = declaredLength(response) ?? 4 * Number(headers.get('content-length') ?? Infinity)
  return bytes >= MIN_CODE_BYTES && canKeepNative(core, response)
}

/** Cache Storage refuses a response with `Vary: *`. */
export function canKeepNative({ store }: Core, { headers }: Response): boolean {
  return store.isWritable && store.natives.isSupported && !fieldNames(headers.get('vary')).includes('*')
}

/** Stores a complete entry, unless something overtook its request. */
export function keep(
  core: Core,
  exchange: Exchange,
  entry: Entry,
  stored: Entry | undefined,
  tiers: 'both' | 'memory' = 'both',
): Kept {
  const { store } = core
  const isOwnerGone = entry.owner !== null && entry.owner !== store.owner
  if (isOwnerGone || store.log.overtook(exchange.mark, entry, entry.spans ? 'purges' : 'newer')) {
    return dropped('overtaken')
  }
  if (tiers === 'both') {
    // An error page is not what the app meant to save.
    const pin = entry.status < 400 ? exchange.keep?.pin : false
    return { entry, written: store.put({ entry, pin, replaces: stored?.id }, exchange.mark) }
  }
  store.memory.put(entry)
  return { entry, written: Promise.resolve(undefined) }
}

/** Puts the browser's own response into Cache Storage, and has `record` store its entry. */
export function keepNative(core: Core, entry: Entry, response: Response, record: () => Kept): Promise<Kept> {
  const { natives, writer } = core.store
  return new Promise((resolve, reject) => {
    const put = (): Promise<void> =>
      natives.put(entry.bodyId, response.clone(), async () => {
        const kept = record()
        resolve(kept)
        await kept.written
        // A later write may have taken this one's place, so only the disk can say whether the body is needed.
        if (!(await core.store.reader.hasNativeBody(entry.bodyId))) await natives.delete([entry.bodyId])
      })
    void writer
      .makingRoom(entry.bodyBytes, put)
      .catch(reject)
      .finally(() => response.body?.cancel().catch(() => {}))
  })
}

/** RFC 9111 §3.3 and §3.4: stores a part, joined to what is held of the same representation. */
export async function keepPart(core: Core, exchange: Exchange, part: Entry, body: Blob): Promise<Kept> {
  const read = await core.store.read(part.key)
  // Another part may have landed during the read. From here to the write, nothing waits.
  const held = [...core.store.peek(part.key), ...read].find(({ id }) => id === part.id)
  const validator = strongValidator(part)
  const isSame = !!held && !!validator && validator === strongValidator(held) && held.length === part.length
  // A whole copy is worth more than a part, unless the part proves it outdated.
  if (held && !held.spans && (held.pinned || held.native || !validator)) return dropped('not-reusable')
  if (!isSame) return keep(core, exchange, { ...part, body, bodyBytes: body.size }, held)

  const spans = held.spans ?? [[0, held.length]]
  const isHeld = offsetOf(spans, part.spans![0]!) !== undefined
  const before = { spans, body: asBlob(held.body!) }
  const all = isHeld ? before : combine(before, { spans: part.spans!, body })
  if (all.body.size > core.settings.maxEntryBytes) return dropped('too-large')
  const entry: Entry = { ...part, ...all, bodyBytes: all.body.size, bodyId: (isHeld ? held : part).bodyId }
  if (core.store.log.overtook(exchange.mark, entry, 'purges')) return dropped('overtaken')
  if (entry.bodyBytes === entry.length) delete entry.spans
  return keep(core, { ...exchange, mark: core.store.log.mark() }, entry, held)
}

/** Whether a new body is the one that was stored. It errs on the side of "changed". */
export async function isSameContent(core: Core, stored: Entry, entry: Entry, body: Body): Promise<boolean> {
  if (
    core.store.reader.isLost(stored.body) ||
    stored.status !== entry.status ||
    stored.bodyBytes !== entry.bodyBytes
  )
    return false
  const etag = readerOf(entry.headers).get('etag')
  if (etag && etag === strongValidator(stored)) return true
  try {
    const old = stored.body ?? (await (await core.store.natives.get(stored.bodyId))!.blob())
    for (let at = 0; at < entry.bodyBytes; at += 2 ** 20) {
      const slices = [old, body].map(
        async (whole) => new Uint8Array(await readBody(core.clock, whole.slice(at, at + 2 ** 20))),
      )
      const [a, b] = await Promise.all(slices)
      if (!a!.every((byte, i) => byte === b![i])) return false
    }
    return true
  } catch {
    return false
  }
}
