import { EVENTS } from '../api/event-channel.js'
import type { PrecacheError } from '../api/types.js'

declare const self: ServiceWorkerGlobalScope

const EXPLAIN_TIMEOUT_MS = 10_000

/**
 * For a script that could not be imported. With its install failed, this worker never replaces the one that is serving,
 * and the next load tries again. `cure` is for a script that the host does have.
 */
export function refuseInstall(url: string, error: unknown, cure: string): void {
  console.error(`Carafe: ${url} could not be imported.`, error)
  async function refuse(): Promise<never> {
    const [cause, why] = (await askHost(url)) ?? ['network-error', `${String(error)} ${cure}`]
    const message = `Carafe: the new version can't start without ${url}: ${why}`
    const channel = new BroadcastChannel(EVENTS + self.registration.scope)
    channel.postMessage({ type: 'precacheerror', url, cause, message, needed: true })
    channel.postMessage({ type: 'problem', message })
    throw new Error(message, { cause: error })
  }
  self.addEventListener('install', (event) => {
    event.stopImmediatePropagation()
    event.waitUntil(refuse())
  })
}

/** A failed import doesn't say what the host answered. Asking again also replaces a wrong answer in the browser's cache. */
async function askHost(url: string): Promise<[PrecacheError['cause'], string] | undefined> {
  const deploy = 'Deploy it together with sw.js.'
  const signal = AbortSignal.timeout(EXPLAIN_TIMEOUT_MS)
  const response = await fetch(url, { cache: 'reload', signal }).catch(() => undefined)
  if (!response) return undefined
  // The browser's cache keeps only a body that was read.
  await response.blob().catch(() => {})
  if (!response.ok) return ['status', `the server answered with ${response.status}. ${deploy}`]
  const type = response.headers.get('content-type')
  if (/script/i.test(type ?? '')) return undefined
  return ['wrong-type', `the server sent it as ${type}, so it is probably missing. ${deploy}`]
}
