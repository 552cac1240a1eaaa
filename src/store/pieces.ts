import type { Head } from './entry.js'

/** In `bodies`, what the keys of all pieces start with. */
export const PIECES = 'piece '

/** The keys sort by where the piece begins. */
export const pieceKey = (bodyId: string, at: number): string =>
  `${PIECES}${bodyId} ${String(at).padStart(16, '0')}`

export const piecesOf = (bodyId: string): IDBKeyRange =>
  IDBKeyRange.bound(pieceKey(bodyId, 0), pieceKey(bodyId, Number.MAX_SAFE_INTEGER))

/**
 * A large body is written in pieces as it arrives, and read as one Blob. An earlier release knows nothing of pieces, so
 * the record is made to look like a partial response with no bytes. That release then neither serves the record nor
 * takes it for damaged.
 */
export const AS_EMPTY_PART = { spans: [], bodyBytes: 0 } satisfies Partial<Head>
