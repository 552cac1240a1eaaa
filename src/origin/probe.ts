import type { Fetch } from './send.js'

export const PROBE = 'carafe-probe'
const TIMEOUT_MS = 10_000

/**
 * Checks whether a server answers, by requesting a harmless URL next to `beside`. Undefined means that no answer came.
 */
export function probe(fetch: Fetch, beside: string, isSameOrigin: boolean): Promise<Response | undefined> {
  const init: RequestInit = isSameOrigin ? { redirect: 'manual' } : { mode: 'no-cors' }
  const signal = AbortSignal.timeout(TIMEOUT_MS)
  const request = new Request(new URL(PROBE, beside), {
    ...init,
    method: 'HEAD',
    cache: 'no-store',
    credentials: 'omit',
    signal,
  })
  return fetch(request).catch(() => undefined)
}
