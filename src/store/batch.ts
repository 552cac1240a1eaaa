import { asBlob } from './body.js'
import { addCounts, type Counts } from './counters.js'
import type { Entry, HeadRecord } from './entry.js'
import { type Budgets, evict, toRecord } from './eviction.js'
import type { Ledger } from './ledger.js'
import { variantsOf } from './queries.js'

/** Each new token makes a new variant, so past this many under one key the oldest go. */
const MAX_RECORDS_PER_KEY = 64

export interface Write {
  entry: Entry
  /** Whether to pin the entry. By default it is pinned if the record that it replaces was. */
  pin?: boolean | undefined
  /** Named pins to add to those of the record that it replaces. */
  holders?: string[] | undefined
  /** The id of another variant that this one supersedes. */
  replaces?: string | undefined
}

export interface Batch {
  writes: Write[]
  /** The bodies that are written as buffers and not as Blobs. */
  buffers: Map<Entry, ArrayBuffer>
  uses: Map<string, number>
  counts: Counts
}

type Pins = Pick<HeadRecord, 'pinned' | 'holders' | 'isOnlyHeld'>

export interface Applied {
  /** The entries that are now on disk, and what pins each. */
  written: Map<Entry, Pins>
  /** Records of which other contexts may hold an outdated copy. */
  superseded: HeadRecord[]
  isWithinBudget: boolean
}

/** Writes entries, uses and counters in one transaction, and evicts for them. */
export async function applyBatch(ledger: Ledger, batch: Batch, budgets: Budgets): Promise<Applied> {
  const { writes, uses } = batch
  const wanted = [
    ...uses.keys(),
    ...writes.flatMap(({ entry, replaces }) => [entry.id, replaces ?? entry.id]),
  ]
  const ids = [...new Set(wanted)]
  const [counts, ...values] = await Promise.all([
    ledger.meta.get('counts'),
    ...ids.map((id) => ledger.heads.get(id)),
  ])
  const records = new Map(ids.map((id, i) => [id, ledger.sound(values[i])]))
  const written = new Map<Entry, Pins>()
  const superseded: HeadRecord[] = []

  for (const write of writes) {
    const { replaces } = write
    const { holders: _, isOnlyHeld: __, ...entry } = write.entry
    const old = records.get(entry.id)
    const other = replaces === undefined || replaces === entry.id ? undefined : records.get(replaces)
    const gone = [old, other].filter((record) => !!record)
    const hasPieces = entry.pieceBytes !== undefined
    // Its pieces have gone with its record.
    if (hasPieces && !gone.some(({ bodyId }) => bodyId === entry.bodyId)) continue
    const pins = pinsAfter(write, gone)
    const record = toRecord({ ...entry, ...pins, uses: old?.uses ?? entry.uses }, ledger.totals.floor)
    if (!fits(ledger, budgets, record, gone)) continue
    if (other) ledger.remove(other, record)
    const body =
      old?.bodyId === entry.bodyId
        ? undefined
        : hasPieces
          ? new ArrayBuffer(0)
          : (batch.buffers.get(write.entry) ?? (entry.body && asBlob(entry.body)))
    ledger.put(record, old, body)
    for (const { id } of gone) records.delete(id)
    records.set(entry.id, record)
    written.set(write.entry, pins)
    superseded.push(...gone)
  }
  for (const [id, count] of uses) {
    const old = records.get(id)
    if (old) ledger.put(toRecord({ ...old, uses: old.uses + count }, ledger.totals.floor), old)
  }
  for (const key of new Set(writes.filter(({ entry }) => entry.audience).map(({ entry }) => entry.key))) {
    await trimVariants(ledger, key)
  }
  await ledger.meta.put(addCounts(counts, batch.counts), 'counts')

  const { removed, isDone } = await evict(ledger, budgets)
  for (const entry of written.keys()) if (removed.has(entry.id)) written.delete(entry)
  return { written, superseded, isWithinBudget: isDone }
}

function pinsAfter({ entry, pin, holders: added = [] }: Write, gone: HeadRecord[]): Pins {
  const isPinned = pin ?? gone.some((record) => record.pinned && !record.isOnlyHeld)
  const holders = [...new Set([...gone.flatMap((record) => record.holders ?? []), ...added])]
  // An error page is not what a download was meant to hold.
  return holders.length && entry.status < 400
    ? { pinned: true, holders, isOnlyHeld: !isPinned }
    : { pinned: isPinned }
}

/** Whether the record fits beside the pins, which nothing can evict for it. */
export function fits(ledger: Ledger, budgets: Budgets, record: HeadRecord, gone: HeadRecord[]): boolean {
  // Two kinds of record always fit: a precached file, so that pins can't block a deploy, and a renewed pinned entry, so
  // that a deploy can't block the renewal.
  if (
    record.precached ||
    gone.some((old) => old.pinned && old.bodyId === record.bodyId && old.length >= record.length)
  )
    return true
  return [undefined, record.region].every((region) => {
    const freed = gone.filter((old) => old.pinned && (region === undefined || old.region === region))
    const pinnedBytes = freed.reduce((bytes, old) => bytes - old.weight, ledger.usage(region).pinnedBytes)
    const budget = region === undefined ? budgets.total : (budgets.regions.get(region) ?? Infinity)
    return pinnedBytes + record.weight <= budget
  })
}

async function trimVariants(ledger: Ledger, key: string): Promise<void> {
  const variants = (await ledger.heads.getAll(variantsOf(key))).filter(
    (value) => ledger.sound(value)?.pinned === false,
  )
  for (const record of variants.sort((a, b) => b.receivedAt - a.receivedAt).slice(MAX_RECORDS_PER_KEY)) {
    ledger.remove(record)
  }
}
