// The front of a worker that the tools write. They put a site's options before it, and have checked them.
import { compileMatch } from '../src/options/patterns.js'
import type { CarafeOptions } from '../src/options/types.js'
import { Maintenance } from '../src/precache/maintenance.js'
import { assemble } from '../src/worker/assemble.js'
import type { Rest } from '../src/worker/rest.js'
import { startSessionHeaders } from '../src/worker/tabs.js'

/** Set by the build, which makes one runtime for each combination. */
declare const HAS_PRECACHE: boolean
declare const HAS_QUEUE: boolean
declare const HAS_ROUTES: boolean
/** The export of `written-rest.ts`. The build either bundles it, or has `link.ts` keep it apart. */
declare const loadRest: () => Rest

const { CARAFE_OPTIONS } = self as unknown as { CARAFE_OPTIONS: CarafeOptions }
assemble(CARAFE_OPTIONS, {
  compileMatch: HAS_ROUTES ? compileMatch : undefined,
  Maintenance: HAS_PRECACHE ? Maintenance : undefined,
  // Most apps that have the one have the other, so they share a runtime.
  startSessionHeaders: HAS_QUEUE ? startSessionHeaders : undefined,
  hasQueue: HAS_QUEUE,
  loadRest,
}).listen()
