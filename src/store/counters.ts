const NONE = {
  memoryHits: 0,
  diskHits: 0,
  revalidations: 0,
  misses: 0,
  bytesSaved: 0,
  timeSavedMs: 0,
  earlyAsked: 0,
  earlyUnused: 0,
}

/** What `stats()` reports, added up on disk by every context. */
export type Counts = typeof NONE

export const noCounts = (): Counts => ({ ...NONE })

/** `stored` is whatever the database held. */
export function addCounts(stored: unknown, more: Counts): Counts {
  const sum = { ...more }
  for (const name of Object.keys(sum) as (keyof Counts)[])
    sum[name] += Number((stored as Counts | null)?.[name]) || 0
  return sum
}
