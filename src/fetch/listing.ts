import { remainingLife } from '../http/age.js'
import { destinationOf, kindOf } from '../http/media-type.js'
import { answersOffline } from '../http/stale-answers.js'
import { readerOf } from '../http/syntax.js'
import type { RequestFacts } from '../http/types.js'
import { type Selection, selects } from '../store/changes.js'
import { addCounts } from '../store/counters.js'
import { type Head, weigh } from '../store/entry.js'
import { noTotals, noUsage } from '../store/ledger.js'
import type { EntryInfo, Stats } from './api.js'
import type { Core } from './core.js'

/** The entries in either tier that the current partition can read, and whether memory has their body. */
export async function visibleHeads(core: Core, selection: Selection): Promise<Map<Head, boolean>> {
  const { store, clock, reporter } = core
  const onDisk = store.isWritable
    ? await store.queue
        .flush()
        .then(() => store.reader.list(selection))
        .catch(reporter.storageFault)
    : []
  const inMemory = new Map(store.memory.all().map((entry) => [entry.id, entry]))
  const heads = new Map<string, Head>(inMemory)
  for (const head of onDisk ?? []) if (store.queue.amend(head)) heads.set(head.id, head)
  const isVisible = (head: Head): boolean =>
    (head.owner === null || head.owner === store.owner) &&
    clock.now() < (head.deleteAt ?? Infinity) &&
    selects(selection, head)
  return new Map([...heads.values()].filter(isVisible).map((head) => [head, !!inMemory.get(head.id)?.body]))
}

export function destinationOfHead(head: Head): string {
  return head.native === 'opaque' ? 'image' : destinationOf(readerOf(head.headers).get('content-type'))
}

export async function listEntries(core: Core, selection: Selection): Promise<EntryInfo[]> {
  return [...(await visibleHeads(core, selection))].map(([head, isInMemory]) => {
    const { url, status, uses, pinned, region, headers, precached = false } = head
    const ageMs = core.time.ageOf(head)
    const isFresh = precached || remainingLife(head, ageMs) > 0
    return {
      url,
      status,
      uses,
      pinned,
      region,
      headers,
      precached,
      tier: isInMemory ? 'memory' : 'disk',
      bytes: weigh(head),
      ageMs: ageMs < Infinity ? ageMs : Math.max(head.policy.lifetimeMs, head.initialAgeMs),
      lifetimeMs: head.policy.noCache || head.policy.variesByCookie ? 0 : head.policy.lifetimeMs,
      freshness: head.invalid ? 'invalidated' : isFresh ? 'fresh' : 'stale',
      worksOffline: isFresh || worksOffline(core, head),
    }
  })
}

function worksOffline(core: Core, head: Head): boolean {
  const request = {
    kind: kindOf(destinationOfHead(head)),
    cache: 'default',
    directives: new Map(),
  } as RequestFacts
  return answersOffline(request, head, core.settings.rulesFor(head.url).offline)
}

export async function readStats({ store, settings, reporter }: Core): Promise<Stats> {
  const read = async (): Promise<[unknown, ReturnType<typeof noTotals>]> => {
    await store.queue.flush()
    return Promise.all([store.reader.meta('counts'), store.reader.totals()])
  }
  const isReadable = store.isSupported && store.state.isLoaded && !store.isDestroyed
  const [saved, totals] = (isReadable && (await read().catch(reporter.storageFault))) || [
    undefined,
    noTotals(),
  ]
  const { memoryHits, diskHits, ...counts } = addCounts(saved, store.queue.counts)
  const regions = [...settings.regionBytes].map(([name, budgetBytes]) => {
    const { entries, bytes } = totals.regions.get(name) ?? noUsage()
    return [name, { entries, bytes, budgetBytes }] as const
  })
  const { entries, bytes, pinnedBytes } = totals
  return {
    ...counts,
    hits: { memory: memoryHits, disk: diskHits },
    memory: {
      entries: store.memory.all().length,
      bytes: store.memory.bytes,
      budgetBytes: settings.memoryBytes,
    },
    disk: {
      entries,
      bytes,
      pinnedBytes,
      budgetBytes: store.hasDisk ? (await store.writer.budgets()).total : 0,
    },
    regions: Object.fromEntries(regions),
  }
}
