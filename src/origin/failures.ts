/** The fetch failed, as opposed to our handling of it. */
export class NetworkFailure extends Error {
  constructor(cause: unknown) {
    super('', { cause })
  }
}

export function asNetworkFailure(error: unknown): never {
  throw error instanceof NetworkFailure ? error : new NetworkFailure(error)
}

/** Why a fetch failed or was aborted, where the browser would do better by itself. No copy answers for this. */
export class HandedBack extends TypeError {
  override message = 'Failed to fetch'
}
