import type { CarafeOptions } from '../src/options/types.js'
import { Maintenance } from '../src/precache/maintenance.js'
import { assemble } from '../src/worker/assemble.js'
import { startQueue } from '../src/worker/queue.js'
import { startSessionHeaders } from '../src/worker/tabs.js'

/** Set by the build, which makes one script for each combination. */
declare const HAS_PRECACHE: boolean
declare const HAS_QUEUE: boolean

// The tools write a site's options in front of this script, and have checked them.
const { CARAFE_OPTIONS } = self as unknown as { CARAFE_OPTIONS: CarafeOptions }
assemble(CARAFE_OPTIONS, {
  Maintenance: HAS_PRECACHE ? Maintenance : undefined,
  startQueue: HAS_QUEUE ? startQueue : undefined,
  // Most apps that have the one have the other, so they share a script.
  startSessionHeaders: HAS_QUEUE ? startSessionHeaders : undefined,
}).listen()
