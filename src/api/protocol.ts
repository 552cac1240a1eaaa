import type { CacheVerbs } from './types.js'

/**
 * Pages and workers of different releases meet, so a call or a reply may gain fields, but never change one.
 * A call comes with a port, on which the worker replies. Any message from the page on that port cancels the call.
 */
export interface Call {
  carafe:
    | keyof CacheVerbs
    | 'warm'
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
