import { createCache } from '../cache/create-cache.js'

/** SHA-256, in base64. */
export async function digest(data: string | Blob): Promise<string> {
  const bytes = typeof data === 'string' ? new TextEncoder().encode(data) : await data.arrayBuffer()
  return btoa(String.fromCharCode(...new Uint8Array(await crypto.subtle.digest('SHA-256', bytes))))
}

let recent: ReturnType<typeof createCache<string, string>> | undefined

/** The same few tokens come with every request, and hashing is a trip to another thread. */
export async function digestSecret(text: string): Promise<string> {
  recent ??= createCache<string, string>({ maxCount: 64, eviction: 'lru', load: digest })
  return recent.get(text) ?? (await recent.load(text))!
}
