import { cacheNames } from 'workbox-core/cacheNames.js'
import type { CarafeOptions, PrecacheEntry } from '../options/types.js'
import { type Carafe, carafeOf } from './carafe.js'
import { start } from './start.js'

export type * from '../api/types.js'
export type { Match } from '../options/patterns.js'
export type { CacheControlRule, CarafeOptions, PrecacheEntry, Route, Rules } from '../options/types.js'
export type { Carafe }

declare global {
  /** The build's files, in a worker that the Vite plugin bundles. */
  var CARAFE_MANIFEST: PrecacheEntry[]
}

/** Workbox names caches after the scope, until the app changes that. Our names must not change with it. */
const initialScope = cacheNames.suffix

/** Makes the cache of a service worker. Call it once, while the worker's script first runs. */
export function createCarafe(given: CarafeOptions = {}): Carafe {
  return carafeOf(start(given, initialScope || undefined))
}
