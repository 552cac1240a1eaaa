/** The fetch failed, as opposed to our handling of it. */
export class NetworkFailure extends Error {
  constructor(cause: unknown) {
    super('', { cause })
  }
}

export function asNetworkFailure(error: unknown): never {
  throw error instanceof NetworkFailure ? error : new NetworkFailure(error)
}

/** The error for a fetch that the browser would handle better without us. No copy is served in its place. */
export class HandedBack extends TypeError {
  override message = 'Failed to fetch'
}
