import type { ChangeSteps } from './change-partition.js'
import type { CacheVerbs, DownloadVerbs, QueueVerbs } from './types.js'

/**
 * Pages and workers of different releases meet, so a call or a reply may gain fields, but never change one.
 * A call comes with a port, on which the worker replies. Any message from the page on that port cancels the call.
 */
export interface Call {
  carafe:
    | keyof CacheVerbs
    | keyof QueueVerbs
    | keyof DownloadVerbs
    | keyof ChangeSteps
    | 'named'
    | 'describeSession'
    | 'warm'
    | 'loaded'
    | 'visited'
    | 'online'
    | 'makeWay'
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

/** One value of a session header. */
export interface HeldValue {
  origin: string
  /** In lower case. */
  name: string
  /** Null says that the header is no longer sent. */
  value: string | null
  /** When the user came under whom its page got it. Undefined if that is not known. */
  since: number | undefined
  /** When it was first seen. */
  at: number
}

/** What a worker posts to a tab: one of the tab's own values to keep, or a port on which to give them all back. */
export type TabMessage = { carafe: 'keep'; value: HeldValue } | { carafe: 'recall' }

/** What the inspector shows of the session. */
export interface SessionReport {
  /** Null for nobody's. */
  partition: string | null
  setBy: 'setPartition' | 'changePartition' | 'header' | 'failure' | undefined
  state: 'changing' | 'unconfirmed' | undefined
  /** The addresses that were taken for a sign-in or a sign-out by their names. */
  guesses: [address: string, action: 'sign-in' | 'sign-out'][]
  /** With no partition, and only if asked for: the stored pages that offer a way to sign out. */
  signedInPages: string[]
}

/** The key of the method that gives a `SessionReport`. It is for the inspector, and no part of the API. */
export const DESCRIBE_SESSION = Symbol.for('carafe.session')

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
  isFrame?: boolean
}

/** What a worker tells a page that has loaded. */
export interface LoadReply {
  watchesRouter?: boolean
  /** Whether the page is to ask for persistent storage, for a form that was queued. */
  hasQueued?: boolean
  unreachable?: string[]
}

/** A worker answers a URL that ends in this with an empty page of this title, and asks nobody. */
export const BLANK = '#carafe-blank'

/** The name of a lock that every page shares until it has loaded. An install waits for it. */
export const LOADING = 'carafe-loading'
