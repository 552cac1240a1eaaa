import type { CacheVerbs, QueueVerbs } from './types.js'

/**
 * Pages and workers of different releases meet, so a call or a reply may gain fields, but never change one.
 * A call comes with a port, on which the worker replies. Any message from the page on that port cancels the call.
 */
export interface Call {
  carafe:
    | keyof CacheVerbs
    | keyof QueueVerbs
    | 'warm'
    | 'loaded'
    | 'visited'
    | 'online'
    | 'activateUpdate'
    | 'unregister'
    | 'updateRefused'
    | 'precacheErrors'
  args: unknown[]
  /** What relative URLs are resolved against. */
  base: string
}

/** With no fields it says that the worker is still at it. */
export interface Reply {
  progress?: unknown
  done?: true
  value?: unknown
  error?: string
  /** Whether the error is about the call's arguments. */
  isMisuse?: boolean
}

/** What a page says once it has loaded. */
export interface LoadReport {
  url: string
  /** When the load event began, by `Date.now()`. */
  loadedAt: number
  /** The files that it asked for until then, in order. */
  resources: string[]
  /** Those that kept it from being shown. */
  blocking: string[]
  isMultiplexed: boolean
  isReload: boolean
}

/** A worker answers a URL that ends in this with an empty page of this title, and asks nobody. */
export const BLANK = '#carafe-blank'
