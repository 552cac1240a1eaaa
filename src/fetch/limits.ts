// Past any of these, a request goes through unstored. docs/options.md lists them.

export const MAX_URL_LENGTH = 16_384
export const MAX_HEADER_BYTES = 65_536
export const MAX_VARIANTS = 32
export const MAX_REQUEST_BODY_BYTES = 1e6
export const MAX_QUEUED_WRITES = 5000
/** Past this many unstored bodies of 8 MB or more at once, the next goes without its Cache-Status. */
export const MAX_BULK_RELAYS = 4
export const MAX_REFRESHES = 4
export const MAX_QUEUED_REFRESHES = 200

/** The bytes that may be downloading for the cache and waiting for the disk, all together. */
export function maxBufferedBytes(maxEntryBytes: number): number {
  return Math.max(32e6, 2 * maxEntryBytes)
}
