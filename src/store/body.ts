import { LATE, within } from '../cache/wait.js'

/** A Blob is the cheapest way to serve a large body, but making or reading one is a trip to another process. */
export type Body = Blob | ArrayBuffer

/**
 * Up to this size a body starts out as a buffer, and lies inside the database. Chromium moves a value of over 64 KiB
 * to a file of its own anyway.
 */
export const MAX_SMALL_BYTES = 60_000
const READ_TIMEOUT_MS = 5000

export const sizeOf = (body: Body): number => (body instanceof Blob ? body.size : body.byteLength)
export const asBlob = (body: Body): Blob => (body instanceof Blob ? body : new Blob([body]))

export function join(chunks: Uint8Array<ArrayBuffer>[]): Body {
  const bytes = chunks.reduce((sum, chunk) => sum + chunk.length, 0)
  if (bytes > MAX_SMALL_BYTES) return new Blob(chunks)
  const joined = new Uint8Array(bytes)
  let at = 0
  for (const chunk of chunks) {
    joined.set(chunk, at)
    at += chunk.length
  }
  return joined.buffer
}

/** Reading a Blob whose file has been wiped can hang for ever, in place of failing. */
export async function readBody(body: Body): Promise<ArrayBuffer> {
  if (!(body instanceof Blob)) return body
  // The timeout allows for a disk as slow as one megabyte a second.
  const buffer = await within(READ_TIMEOUT_MS + body.size / 1000, body.arrayBuffer())
  if (buffer === LATE) throw new DOMException('A stored body could not be read in time.', 'TimeoutError')
  return buffer
}
