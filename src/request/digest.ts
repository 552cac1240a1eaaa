import { setRecent } from '../cache/recent.js'

const MAX_RECENT = 64

/** SHA-256, in base64. */
export async function digest(data: string | Blob): Promise<string> {
  const bytes = typeof data === 'string' ? new TextEncoder().encode(data) : await data.arrayBuffer()
  return btoa(String.fromCharCode(...new Uint8Array(await crypto.subtle.digest('SHA-256', bytes))))
}

const recent = new Map<string, Promise<string>>()

/**
 * Like `digest`, but remembers recent results: the same few tokens come with every request, and each hash is a trip to
 * another thread.
 */
export function digestSecret(text: string): Promise<string> {
  const digesting = recent.get(text) ?? digest(text)
  setRecent(recent, text, digesting, MAX_RECENT)
  return digesting
}
