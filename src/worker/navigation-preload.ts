import type { Answer } from '../pipeline/serve.js'

declare const self: ServiceWorkerGlobalScope

let isOn: boolean | undefined

export async function setPreload(isWanted: boolean): Promise<void> {
  isOn = isWanted
  const manager = self.registration.navigationPreload as NavigationPreloadManager | undefined
  // It fails once the worker is unregistered, when it no longer matters.
  await manager?.[isWanted ? 'enable' : 'disable']().catch(() => {})
}

/**
 * Navigation preload saves the worker's start-up where the page must be fetched, and wastes a request where the
 * cache answers. So it follows what the last navigation needed.
 */
export async function tunePreload({ outcome, reason }: Answer): Promise<void> {
  const isWanted = outcome !== 'memory' && outcome !== 'disk'
  if (isWanted !== isOn && reason !== 'bypass' && reason !== 'sign-out') await setPreload(isWanted)
}
