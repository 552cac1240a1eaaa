import type { CarafeOptions } from '../src/options/types.js'
import { Upkeep } from '../src/precache/upkeep.js'
import { assemble } from '../src/worker/assemble.js'
import { startQueue } from '../src/worker/queue.js'

/** Set by the build, which makes one script for each combination. */
declare const HAS_PRECACHE: boolean
declare const HAS_QUEUE: boolean

// The tools write a site's options in front of this script, and have checked them.
const { CARAFE_OPTIONS } = self as unknown as { CARAFE_OPTIONS: CarafeOptions }
assemble(CARAFE_OPTIONS, {
  Upkeep: HAS_PRECACHE ? Upkeep : undefined,
  startQueue: HAS_QUEUE ? startQueue : undefined,
}).listen()
