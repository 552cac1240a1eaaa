import { BATCH } from './database.js'
import { type Entry, type HeadRecord, tagsOf, weigh } from './entry.js'
import type { Ledger } from './ledger.js'
import { AS_EMPTY_PART } from './pieces.js'

export interface Budgets {
  total: number
  regions: Map<string, number>
}

/** The least that fetching anything is taken to cost: one round trip, and a slow link's pace. */
const ROUND_TRIP_MS = 50
const BYTES_PER_MS = 1000

/** Ranks by Greedy-Dual-Size-Frequency, with the time to fetch again as the cost. */
export function toRecord(entry: Entry, floor: number): HeadRecord {
  const record: HeadRecord & Entry = { ...entry, weight: weigh(entry), tags: tagsOf(entry) }
  const costMs = Math.max(entry.fetchMs, ROUND_TRIP_MS + entry.bodyBytes / BYTES_PER_MS)
  record.rank = floor + (entry.uses * costMs) / record.weight
  if (entry.pinned) delete record.rank
  delete record.body
  return entry.pieceBytes === undefined ? record : { ...record, ...AS_EMPTY_PART }
}

type Evicted = { removed: Set<string>; isDone: boolean }

/** Removes what is past `keepMs`, then the lowest ranks until the budgets hold. Says if there is more to do. */
export async function evict(ledger: Ledger, budgets: Budgets): Promise<Evicted> {
  const removed = new Set<string>()
  const remove = (record: HeadRecord): void => {
    ledger.remove(record)
    removed.add(record.id)
  }
  for (const value of await ledger.heads
    .index('deleteAt')
    .getAll(IDBKeyRange.upperBound(Date.now()), BATCH)) {
    if (ledger.sound(value)) remove(value)
  }
  for (const [region, budget] of [...budgets.regions, [undefined, budgets.total] as const]) {
    const excess = (): number => ledger.usage(region).bytes - budget
    while (excess() > 0 && removed.size < BATCH) {
      const { bytes, entries } = ledger.usage(region)
      const count = Math.min(BATCH, Math.ceil((excess() * entries) / bytes) + 1)
      const values = await (region === undefined
        ? ledger.heads.index('rank').getAll(null, count)
        : ledger.heads.index('regionRank').getAll(IDBKeyRange.bound([region], [region, Infinity]), count))
      if (!values.length) break
      for (const value of values) {
        if (excess() <= 0 || !ledger.sound(value)) continue
        remove(value)
        ledger.totals.floor = Math.max(ledger.totals.floor, value.rank!)
      }
    }
  }
  return { removed, isDone: removed.size < BATCH }
}
