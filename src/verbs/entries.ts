import type { EntryInfo, Stats } from '../api/types.js'
import { remainingLife } from '../http/age.js'
import { destinationOf, kindOf } from '../http/media-type.js'
import { isForBrowsersCache } from '../http/policy.js'
import { answersOffline } from '../http/stale-answers.js'
import { readerOf } from '../http/syntax.js'
import type { RequestFacts } from '../http/types.js'
import type { Settings } from '../options/settings.js'
import { isMarker } from '../pipeline/marker.js'
import type { Uses } from '../pipeline/parts.js'
import type { Selection } from '../store/changes.js'
import { type Head, weigh } from '../store/entry.js'

export function destinationOfHead(head: Head): string {
  return head.native === 'opaque' ? 'image' : destinationOf(readerOf(head.headers).get('content-type'))
}

export async function listEntries(
  { reader, clock, session, settings }: Uses<'reader' | 'clock' | 'session' | 'settings'>,
  selection: Selection,
): Promise<EntryInfo[]> {
  const listed = (await reader.list(selection, session.partition)).filter(({ head }) => !isMarker(head))
  return listed.map(({ head, tier }) => {
    const { url, status, uses, pinned, region, headers, precached = false } = head
    const ageMs = clock.ageOf(head)
    const isFresh = precached || (remainingLife(head, ageMs) > 0 && !isForBrowsersCache(head))
    return {
      url,
      status,
      uses,
      pinned,
      region,
      headers,
      precached,
      tier,
      bytes: weigh(head),
      ageMs: ageMs < Infinity ? ageMs : Math.max(head.policy.lifetimeMs, head.initialAgeMs),
      lifetimeMs: head.policy.noCache || head.policy.variesByCookie ? 0 : head.policy.lifetimeMs,
      freshness: head.invalid ? 'invalidated' : isFresh ? 'fresh' : 'stale',
      worksOffline: isFresh || worksOffline(settings, head),
    }
  })
}

function worksOffline(settings: Settings, head: Head): boolean {
  const [kind, rules] = [kindOf(destinationOfHead(head)), settings.rulesFor(head.url)]
  return answersOffline({ kind, rules, cache: 'default', directives: new Map() } as RequestFacts, head)
}

export async function readStats({ reader, settings }: Uses<'reader' | 'settings'>): Promise<Stats> {
  const { counts, memory, disk } = await reader.holdings()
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
    disk: { entries, bytes, pinnedBytes, budgetBytes: await reader.diskBudget() },
    regions: Object.fromEntries(regions),
  }
}
