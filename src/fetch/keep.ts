import { combine, offsetOf } from '../http/range.js'
import type { Reason } from '../http/types.js'
import { strongValidator } from '../http/validation.js'
import { asBlob } from '../store/body.js'
import type { Entry } from '../store/entry.js'
import type { Core } from './core.js'
import type { Exchange } from './exchange.js'

/** An entry on its way to the disk, or the reason why it was dropped. */
export interface Kept {
  entry?: Entry
  written: Promise<Reason | undefined>
}

export const dropped = (reason: Reason): Kept => ({ written: Promise.resolve(reason) })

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
