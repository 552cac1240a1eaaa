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

/** What the Vite plugin writes in front of a worker: a framework's rules, and what suits a development server. */
interface FromTheTools {
  CARAFE_DEFAULTS?: CarafeOptions
  CARAFE_ADAPT?: (options: CarafeOptions) => CarafeOptions
}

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
  const { CARAFE_DEFAULTS, CARAFE_ADAPT = (options) => options } = self as FromTheTools
  const options = CARAFE_ADAPT(withDefaults(given, CARAFE_DEFAULTS))
  if (!isRestart && !options.disabled) new Manifest(options, self.location.href, fileList()).check()
  const loadRest = (): Rest => restWith({ fetching, saveVisited, startQueue })
  return assemble(
    options,
    { compileMatch, Maintenance, startSessionHeaders, hasQueue: true, loadRest },
    scope,
  )
}
