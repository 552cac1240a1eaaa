export interface Usage {
  entries: number
  bytes: number
  pinnedBytes: number
}

export interface Totals extends Usage {
  /** The rank of the last record evicted. New ranks start from it, which is how old uses fade. */
  floor: number
  regions: Map<string, Usage>
}

export const noUsage = (): Usage => ({ entries: 0, bytes: 0, pinnedBytes: 0 })
export const noTotals = (): Totals => ({ ...noUsage(), floor: 0, regions: new Map() })

export function isTotals(value: unknown): value is Totals {
  const totals = value as Totals | undefined
  return (
    totals?.regions instanceof Map && totals.bytes + totals.entries + totals.pinnedBytes + totals.floor >= 0
  )
}
