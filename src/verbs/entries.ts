import type { EntryInfo, Stats } from '../api/types.js'
import { remainingLife } from '../http/age.js'
import { destinationOf, kindOf } from '../http/media-type.js'
import { isForBrowsersCache } from '../http/policy.js'
import { answersOffline } from '../http/stale-answers.js'
import { readerOf } from '../http/syntax.js'
import type { RequestFacts } from '../http/types.js'
import type { Settings } from '../options/settings.js'
import { isMarker } from '../pipeline/marker.js'
import type { Selection } from '../store/changes.js'
import { type Head, weigh } from '../store/entry.js'
import type { Store } from '../store/store.js'

export function destinationOfHead(head: Head): string {
  return head.native === 'opaque' ? 'image' : destinationOf(readerOf(head.headers).get('content-type'))
}

export async function listEntries(
  store: Store,
  settings: Settings,
  selection: Selection,
): Promise<EntryInfo[]> {
  const listed = (await store.list(selection)).filter(({ head }) => !isMarker(head))
  return listed.map(({ head, isInMemory }) => {
    const { url, status, uses, pinned, region, headers, precached = false } = head
    const ageMs = store.ageOf(head)
    const isFresh = precached || (remainingLife(head, ageMs) > 0 && !isForBrowsersCache(head))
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
      worksOffline: isFresh || worksOffline(settings, head),
    }
  })
}

function worksOffline(settings: Settings, head: Head): boolean {
  const request = {
    kind: kindOf(destinationOfHead(head)),
    cache: 'default',
    directives: new Map(),
  } as RequestFacts
  return answersOffline(request, head, settings.rulesFor(head.url).offline)
}

export async function readStats(store: Store, settings: Settings): Promise<Stats> {
  const { counts, memory, disk } = await store.holdings()
  const { memoryHits, diskHits, earlyAsked, earlyUnused, ...otherCounts } = counts
  const regions = [...settings.regionBytes].map(([name, budgetBytes]) => {
    const { entries = 0, bytes = 0 } = disk.regions.get(name) ?? {}
    return [name, { entries, bytes, budgetBytes }] as const
  })
  const { entries, bytes, pinnedBytes } = disk
  return {
    ...otherCounts,
    hits: { memory: memoryHits, disk: diskHits },
    lookAhead: { asked: earlyAsked, unused: earlyUnused },
    memory: { ...memory, budgetBytes: settings.memoryBytes },
    disk: { entries, bytes, pinnedBytes, budgetBytes: await store.diskBudget() },
    regions: Object.fromEntries(regions),
  }
}
