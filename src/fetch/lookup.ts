import { isWrongType } from '../http/media-type.js'
import { offsetOf, requestedSpan } from '../http/range.js'
import { readerOf } from '../http/syntax.js'
import type { Reason } from '../http/types.js'
import { isHint, isPreferredLanguage, varyingValue } from '../http/vary.js'
import type { Entry } from '../store/entry.js'
import type { Patience } from '../store/store.js'
import type { Core } from './core.js'
import { digestSecret } from './digest.js'
import type { Exchange } from './exchange.js'
import { isBrowsersLanguage } from './page-headers.js'

export type Tier = 'memory' | 'disk'

export interface Copy {
  entry: Entry
  tier: Tier
}

export interface Lookup {
  copy?: Copy
  /** Why there is no copy. */
  miss: Reason
  /** How many variants this requester has under the key. */
  variants: number
}

/** Any other header that a response varies on might be a credential. */
const PUBLIC_HEADERS = /^(accept|accept-language|sec-fetch-.*)$/

export function storedValue(exchange: Exchange, name: string): string | null | Promise<string> {
  const value = varyingValue(exchange, name)
  if (name === 'accept-language' && isBrowsersLanguage(value)) return `browser ${navigator.languages.join()}`
  return value === null || PUBLIC_HEADERS.test(name) || isHint(name) ? value : digestSecret(value)
}

function belongsTo(exchange: Exchange, entry: Entry): boolean {
  return entry.audience === exchange.audience && (entry.owner === null || entry.owner === exchange.owner)
}

/** Whether the request could have been given this response by the network. */
export async function matches(exchange: Exchange, entry: Entry): Promise<boolean> {
  const headers = readerOf(entry.headers)
  if (!belongsTo(exchange, entry) || isWrongType(exchange.destination, headers.get('content-type')))
    return false
  if (entry.native === 'opaque' && exchange.mode !== 'no-cors') return false
  if (entry.native === 'redirected' && exchange.request.redirect !== 'follow') return false
  // RFC 9111 §4.1
  for (const [name, value] of entry.vary) {
    if ((exchange.takesAnyHints && isHint(name)) || value === (await storedValue(exchange, name))) continue
    const wanted = name === 'accept-language' ? exchange.headers.get(name) : null
    if (!isPreferredLanguage(wanted, headers.get('content-language'))) return false
  }
  return true
}

/** RFC 9111 §3.3: a part answers only a range that lies wholly within it. */
function holdsEnough(exchange: Exchange, entry: Entry): boolean {
  if (entry.native === 'opaque' || entry.native === 'redirected') return !exchange.headers.has('range')
  if (!entry.spans) return true
  const span = requestedSpan(exchange.headers, entry, entry.length)
  return span === 'none' || (span !== 'whole' && offsetOf(entry.spans, span) !== undefined)
}

async function choose(core: Core, exchange: Exchange, entries: Entry[]): Promise<Entry | undefined> {
  let best: Entry | undefined
  for (const entry of entries) {
    if (entry.deleteAt !== undefined && entry.deleteAt <= core.clock.now())
      exchange.waitUntil(core.store.discard(entry))
    // RFC 9111 §4: of several, the most recent.
    else if ((!best || entry.receivedAt > best.receivedAt) && (await matches(exchange, entry))) best = entry
  }
  return best
}

/** Finds the copy for a request in memory, else on disk, from where it is promoted. */
export async function lookUp(core: Core, exchange: Exchange, patience?: Patience): Promise<Lookup> {
  const { store } = core
  let entries = store.peek(exchange.key)
  let entry = await choose(core, exchange, entries)
  let tier: Tier = 'memory'
  if (!entry) {
    const mark = store.log.mark()
    entries = await store.read(exchange.key, patience)
    entry = await choose(core, exchange, entries)
    tier = 'disk'
    entry &&= await store.promote(entry, mark, patience)
  }
  const variants = entries.filter((other) => belongsTo(exchange, other)).length
  if (!entry) return { miss: variants ? 'other-variant' : 'not-stored', variants }
  if (!holdsEnough(exchange, entry)) return { miss: 'missing-range', variants: 0 }
  return { copy: { entry, tier: entry.body ? tier : 'disk' }, miss: 'not-stored', variants: 0 }
}
