import type { Selector } from '../api/types.js'
import type { OfflineMode } from '../http/types.js'
import type { Match } from './patterns.js'

type Awaitable<T> = T | Promise<T>

/** Directives, or a function that returns them, or `undefined` to leave the response as it is. */
export type CacheControlRule =
  string | ((response: Response, request: Request) => Awaitable<string | undefined>)

/** Each rule may stand at the top level or in a route. A route's wins. */
export interface Rules {
  /** Leave the request to the browser. Default: only for the usual sign-out addresses. */
  bypass?: boolean
  /** Replaces the response's own directives. A string leaves errors alone, except 404 and 410. */
  cacheControl?: CacheControlRule
  /** Fills in what the response leaves out. Never loosens `no-store`, `no-cache` or `must-revalidate`. */
  defaultCacheControl?: CacheControlRule
  /** Which stale copies answer when the network fails. Default: `'site'`. */
  offline?: OfflineMode
  /** Milliseconds without headers until the network counts as down. Default: 3000, for what is safe to show stale. */
  networkTimeoutMs?: number
  /** Query parameters to leave out of the key. `*` stands for any characters. */
  ignoreParams?: string[]
  /** The key, given a copy of the request: `undefined` for the usual one, `null` to leave the request uncached. */
  key?: (request: Request) => Awaitable<string | null | undefined>
  /** Also cache reads with these methods, keyed by their body. */
  methods?: ('GET' | 'POST' | 'QUERY')[]
  /** What a successful write invalidates, beside its own URL. */
  invalidates?: Selector[]
  /** Also store another origin's `no-cors` responses, at 7 MB each. Default: false. */
  opaque?: boolean
  /** The name of a budget in `regions`. */
  region?: string
  /** Delete the entry this many milliseconds after it was stored or revalidated. Default: never. */
  keepMs?: number
  /** A URL that answers when neither the network nor a copy can. */
  fallback?: string
  /** A precached page that answers navigations, online too, as a single-page app wants. False takes it back. */
  shell?: string | false
  /** Revalidate a page's files beside the page. Default: true for files. On a route, true adds the route's data. */
  lookAhead?: boolean
  /** Keep POST, PUT, PATCH and DELETE requests that the network fails, and send them later. Default: false. */
  queue?: boolean
  /** A write that the queue has sent stays listed with its answer, and those behind it wait for `deleteWrite`. Default: false. */
  pauseAfterSend?: boolean
  /** A precached file answers only when the network fails or is slow, unless it is `versioned`. Default: false. */
  preferNetwork?: boolean
  /** The URL changes with the content, so a precached file suits a page of any version. Default: if its name has a hash. */
  versioned?: boolean
  /** Fetch and store a page that the app's router has shown, so that it reloads offline. Default: false. */
  saveVisited?: boolean
  /** The user signs in or out at this address, or with false does neither. Default: as its name suggests. */
  session?: 'sign-in' | 'sign-out' | false
  /** The request headers that change while the user stays the same, such as a token's. They are never stored. */
  sessionHeaders?: string[]
}

export interface Route extends Rules {
  match: Match
}

export interface CommonOptions extends Rules {
  /** The memory tier's budget in bytes. Default: 16e6. */
  memoryBytes?: number
  /** The disk tier's budget in bytes, or 0 for memory only. Default: 250e6 or half the quota, whichever is less. */
  diskBytes?: number
  /** A larger body streams through unstored. Default: 50e6. */
  maxEntryBytes?: number
  /** Named budgets within `diskBytes`. */
  regions?: Record<string, { diskBytes: number }>
  /** The first match wins. */
  routes?: Route[]
}

/** Workbox's shape. A URL without a revision must have its version in its name. */
export type PrecacheEntry =
  | string
  | {
      url: string
      revision?: string | null
      integrity?: string
      /** Set by the command and the plugin: the revision is their hash, and the version does or doesn't need the file. */
      built?: 'needed' | 'optional'
      /** Fetch it with these. It then answers any request for its path that has them, when the network fails. Null is for one that it must lack. */
      headers?: Record<string, string | null>
    }

export interface CarafeOptions extends CommonOptions {
  /** Files to download when the worker installs, and to serve as one version. */
  precache?: PrecacheEntry[]
  /** Answers a navigation when neither the network nor a copy can. A single-page app names its shell. */
  offlinePage?: string
  /** `'on-request'` makes a new version wait for the page's `activateUpdate()`. Default: `'when-ready'`. */
  activate?: 'when-ready' | 'on-request'
  /** Makes a worker that deletes Carafe's data and unregisters. Default: false. */
  disabled?: boolean
}
