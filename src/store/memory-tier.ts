import { BoundedMap } from '../cache/bounded-map.js'
import { setRecent } from '../cache/recent.js'
import { canonicalUrl, type SearchRule } from '../http/no-vary-search.js'
import { withoutQuery } from '../http/url.js'
import { affects, type Change, invalidation } from './changes.js'
import { type Entry, weigh } from './entry.js'

const MAX_SEARCH_RULES = 200

/** A native body lies on disk, so only its head weighs here. */
const weighInMemory = (entry: Entry): number => weigh(entry) - (entry.body ? 0 : entry.bodyBytes)

/** For each key, the variants that were used lately. */
export class MemoryTier {
  readonly #variants: BoundedMap<string, Entry[]>
  readonly #searchRules = new Map<string, SearchRule>()
  readonly #maxEntryBytes: number

  constructor(maxBytes: number, maxEntryBytes: number) {
    this.#maxEntryBytes = maxEntryBytes
    this.#variants = new BoundedMap(maxBytes)
  }

  get bytes(): number {
    return this.#variants.weight
  }

  get(key: string): Entry[] | undefined {
    const exact = this.#variants.get(key)
    const rule = !exact && this.#searchRules.size > 0 && this.#searchRules.get(withoutQuery(key))
    return rule ? this.#variants.get(canonicalUrl(key, rule))?.filter((entry) => entry.searchRule) : exact
  }

  all(): Entry[] {
    return this.#variants.keys().flatMap((key) => this.#variants.peek(key)!)
  }

  put(entry: Entry): void {
    // The newest variant comes first, and the oldest give way where all together would be too heavy.
    const others = this.#variants.peek(entry.key)?.filter(({ id }) => id !== entry.id) ?? []
    let room = this.#maxEntryBytes
    const fits = (variant: Entry): boolean => {
      const weight = weighInMemory(variant)
      if (weight > room) return false
      room -= weight
      return true
    }
    this.#hold(entry.key, [entry, ...others].filter(fits))
    if (entry.searchRule)
      setRecent(this.#searchRules, withoutQuery(entry.key), entry.searchRule, MAX_SEARCH_RULES)
  }

  apply(change: Change): void {
    const { action, selection } = change
    for (const key of selection.by === 'id' ? [selection.key] : this.#variants.keys()) {
      const variants = this.#variants.peek(key) ?? []
      const affected = variants.filter((entry) => affects(change, entry))
      if (action === 'invalidate') for (const entry of affected) Object.assign(entry, invalidation(change))
      else if (affected.length) {
        const rest = variants.filter((entry) => !affected.includes(entry))
        this.#hold(key, rest)
      }
    }
  }

  clear(): void {
    for (const key of this.#variants.keys()) this.#variants.delete(key)
  }

  #hold(key: string, variants: Entry[]): void {
    const bytes = variants.reduce((sum, entry) => sum + weighInMemory(entry), 0)
    if (variants.length) this.#variants.set(key, variants, bytes)
    else this.#variants.delete(key)
  }
}
