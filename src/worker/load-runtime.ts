import { EVENTS } from '../api/event-channel.js'
import type { PrecacheError } from '../api/types.js'
import { once } from '../cache/once.js'

/** What a file of the runtime leaves in `CARAFE_PART`. The front is given the way to the rest. */
type Part = (getRest: () => Part) => unknown

interface TrustedTypes {
  createPolicy(name: string, rules: object): { createScriptURL(url: string): string }
}

declare const self: ServiceWorkerGlobalScope & { CARAFE_PART?: Part; trustedTypes?: TrustedTypes }

const EXPLAIN_TIMEOUT_MS = 10_000

/**
 * Runs a worker whose code lies in files beside it, named by their hashes. The browser keeps what an install has
 * imported, so after that the rest can wait until it is needed, also offline.
 */
export function loadRuntime(frontName: string, restName?: string): void {
  let url = ''
  const load = (name: string): Part => {
    url = new URL(name, self.location.href).href
    importScripts(trusted(url))
    const part = self.CARAFE_PART
    delete self.CARAFE_PART
    if (!part) throw new Error('It is empty, or is another file.')
    return part
  }
  const getRest = once(() => load(restName!))
  let front: Part
  try {
    if (restName && (self as Partial<ServiceWorkerGlobalScope>).serviceWorker?.state !== 'activated')
      getRest()
    front = load(frontName)
  } catch (error) {
    // With its install failed, this worker never replaces the one that is serving.
    return self.addEventListener('install', (event) => event.waitUntil(refuseInstall(url, error)))
  }
  front(getRest)
}

const policy = once(() => self.trustedTypes!.createPolicy('carafe', { createScriptURL: String }))

function trusted(url: string): string {
  try {
    return policy().createScriptURL(url)
  } catch {
    // Trusted Types are unknown here, or our policy isn't allowed. Where they are required, the import says so.
    return url
  }
}

async function refuseInstall(url: string, error: unknown): Promise<never> {
  const [cause, why] = await explain(url, error)
  const message = `Carafe: the new version can't start without ${url}: ${why}`
  const channel = new BroadcastChannel(EVENTS + self.registration.scope)
  channel.postMessage({ type: 'precacheerror', url, cause, message, needed: true })
  channel.postMessage({ type: 'problem', message })
  console.error(message)
  throw new Error(message, { cause: error })
}

/** A failed import doesn't say why. Asking again also replaces a wrong answer in the browser's cache. */
async function explain(url: string, error: unknown): Promise<[PrecacheError['cause'], string]> {
  const deploy = 'Deploy it with sw.js, in the same folder.'
  const signal = AbortSignal.timeout(EXPLAIN_TIMEOUT_MS)
  const response = await fetch(url, { cache: 'reload', signal }).catch(() => undefined)
  // The browser's cache keeps only a body that was read.
  await response?.blob().catch(() => {})
  if (response && !response.ok) return ['status', `the server answered with ${response.status}. ${deploy}`]
  const type = response?.headers.get('content-type')
  if (response && !/script/i.test(type ?? ''))
    return ['wrong-type', `the server sent it as ${type}, so it is probably missing. ${deploy}`]
  return [
    'network-error',
    `${String(error)} The network or the host may have failed, or the Content-Security-Policy sent with sw.js ` +
      `forbids it. In that case add 'self' to script-src, or build with "inlineRuntime".`,
  ]
}
