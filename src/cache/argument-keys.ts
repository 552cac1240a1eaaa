/** A call's key. Until `release` is called, the same arguments get the same key. */
export interface CallKey {
  key: unknown
  release?: (() => void) | undefined
}

/** Spells a list of arguments as one string, with a number standing for each object and each symbol. */
export function argumentKeys(): (args: unknown[]) => CallKey {
  const objects = new WeakMap<object, number>()
  // A WeakMap would keep the room that its symbols once took, and before ES2023 it takes none.
  const symbols = new Map<symbol, { id: number; uses: number }>()
  let last = 0

  function spell(value: unknown): string {
    if (typeof value === 'string') return JSON.stringify(value)
    if (typeof value === 'symbol') {
      const known = symbols.get(value) ?? { id: ++last, uses: 0 }
      symbols.set(value, known)
      known.uses++
      return `#${known.id}`
    }
    if (Object(value) !== value) return `${typeof value} ${String(value)}`
    if (!objects.has(value as object)) objects.set(value as object, ++last)
    return `#${objects.get(value as object)}`
  }

  function releaseOf(used: symbol[]): () => void {
    return () => {
      for (const symbol of used.splice(0)) if (!--symbols.get(symbol)!.uses) symbols.delete(symbol)
    }
  }

  const isSymbol = (value: unknown): value is symbol => typeof value === 'symbol'
  return (args) => ({
    key: args.map(spell).join(),
    release: args.some(isSymbol) ? releaseOf(args.filter(isSymbol)) : undefined,
  })
}
