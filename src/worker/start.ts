import { Manifest } from '../options/manifest.js'
import { withDefaults } from '../options/named-files.js'
import { compileMatch } from '../options/patterns.js'
import type { CarafeOptions } from '../options/types.js'
import { checkCarafeOptions } from '../options/worker-checks.js'
import { fetching } from '../precache/fetching.js'
import { Maintenance } from '../precache/maintenance.js'
import { saveVisited } from '../verbs/save-visited.js'
import { assemble, type Assembled, fileList } from './assemble.js'
import { startQueue } from './queue.js'
import { type Rest, restWith } from './rest.js'
import { startSessionHeaders } from './tabs.js'

declare const self: ServiceWorkerGlobalScope

/** Checks an app's options, and makes a worker with every feature. */
export function start(given: CarafeOptions = {}, scope?: string): Assembled {
  // The same script has passed the checks once already, when it was installed.
  const isRestart = (globalThis as Partial<ServiceWorkerGlobalScope>).serviceWorker?.state === 'activated'
  if (!isRestart) checkCarafeOptions(given)
  if (typeof ServiceWorkerGlobalScope === 'undefined') {
    throw new Error(
      'Carafe: createCarafe runs in a service worker. In a page, use register or createHttpCache.',
    )
  }
  // The Vite plugin writes a framework's rules in front of an app's own worker.
  const options = withDefaults(given, (self as { CARAFE_DEFAULTS?: CarafeOptions }).CARAFE_DEFAULTS)
  if (!isRestart && !options.disabled) new Manifest(options, self.location.href, fileList()).check()
  const loadRest = (): Rest => restWith({ fetching, saveVisited, startQueue })
  return assemble(
    options,
    { compileMatch, Maintenance, startSessionHeaders, hasQueue: true, loadRest },
    scope,
  )
}
