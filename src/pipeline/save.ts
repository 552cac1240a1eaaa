import { combine, offsetOf } from '../http/range.js'
import { cancelBody, fieldNames } from '../http/syntax.js'
import type { Reason } from '../http/types.js'
import { CREDENTIALS, strongValidator } from '../http/validation.js'
import type { Rules } from '../options/types.js'
import type { CacheRequest } from '../request/cache-request.js'
import { namesIn } from '../session/header-names.js'
import { asBlob } from '../store/body.js'
import type { Entry } from '../store/entry.js'
import type { Writer } from '../store/writer.js'
import type { Uses } from './parts.js'

/** An entry on its way to the disk, or the reason why it was dropped. */
export interface Saved {
  entry?: Entry
  written: Promise<Reason | undefined>
}

export const dropped = (reason: Reason): Saved => ({ written: Promise.resolve(reason) })

export type SaveParts = Uses<'reader' | 'writer' | 'log' | 'session' | 'settings'>

/** Stores a complete entry, unless something overtook its request. */
export function save(
  { writer, log, session }: SaveParts,
  request: CacheRequest,
  entry: Entry,
  stored: Entry | undefined,
  tiers: 'both' | 'memory' = 'both',
): Saved {
  const isOwnerGone = entry.owner !== null && entry.owner !== session.owner
  if (isOwnerGone || log.overtook(request.mark, entry, entry.spans ? 'purges' : 'newer')) {
    return dropped('overtaken')
  }
  if (tiers === 'both') {
    // An error page is not what the app meant to save.
    const pin = entry.status < 400 ? request.save?.pin : false
    const holders = request.save?.holder ? [request.save.holder] : []
    return { entry, written: writer.put({ entry, pin, holders, replaces: stored?.id }, request.mark) }
  }
  writer.putInMemory(entry)
  return { entry, written: Promise.resolve(undefined) }
}

/** RFC 9111 §3.3 and §3.4: stores a part, joined to what is held of the same representation. */
export async function savePart(parts: SaveParts, request: CacheRequest, part: Entry): Promise<Saved> {
  const body = asBlob(part.body!)
  const { reader, log, settings } = parts
  const read = await reader.read(part.key)
  // Another part may have landed during the read. From here to the write, nothing waits.
  const held = [...reader.peek(part.key), ...read].find(({ id }) => id === part.id)
  const validator = strongValidator(part)
  const isSame = !!held && !!validator && validator === strongValidator(held) && held.length === part.length
  // A whole copy is worth more than a part, unless the part proves it outdated.
  if (held && !held.spans && (held.pinned || held.native || held.pieceBytes || !validator))
    return dropped('not-reusable')
  if (!isSame) return save(parts, request, { ...part, body }, held)

  const spans = held.spans ?? [[0, held.length]]
  const isHeld = offsetOf(spans, part.spans![0]!) !== undefined
  const before = { spans, body: asBlob(held.body!) }
  const all = isHeld ? before : combine(before, { spans: part.spans!, body })
  if (all.body.size > settings.maxEntryBytes) return dropped('too-large')
  const entry: Entry = { ...part, ...all, bodyBytes: all.body.size, bodyId: (isHeld ? held : part).bodyId }
  if (log.overtook(request.mark, entry, 'purges')) return dropped('overtaken')
  if (entry.bodyBytes === entry.length) delete entry.spans
  return save(parts, { ...request, mark: log.mark() }, entry, held)
}

/** Cache Storage refuses a response with `Vary: *`, and would keep any credential in the response's headers. */
export function canSaveNative(writer: Writer, { headers }: Response, rules: Rules = {}): boolean {
  return (
    writer.takesNativeBodies &&
    ![...CREDENTIALS, ...namesIn(rules)].some((name) => headers.has(name)) &&
    !fieldNames(headers.get('vary')).includes('*')
  )
}

/** Stores the browser's own response as an entry's body, and then has `record` store the entry. */
export function saveNative(
  writer: Writer,
  entry: Entry,
  response: Response,
  record: (hiddenBytes: number) => Saved,
): Promise<Saved> {
  return new Promise((resolve, reject) => {
    const putting = writer.putNativeBody(entry, response, (hiddenBytes) => {
      const saved = record(hiddenBytes)
      resolve(saved)
      return saved.written
    })
    void putting.catch(reject).finally(() => cancelBody(response))
  })
}
