import type { Reason } from '../http/types.js'

export type { Reason }

/** An exact URL, or the entries under a prefix, in a `Cache-Groups` group or in a region. */
export type Selector = string | URL | { prefix: string } | { group: string } | { region: string }

export interface EntryInfo {
  url: string
  status: number
  /** Where the next hit would come from. */
  tier: 'memory' | 'disk'
  /** What the entry weighs against the budgets: its body, headers and key. */
  bytes: number
  ageMs: number
  /** How long the response is fresh, counted from age 0. */
  lifetimeMs: number
  freshness: 'fresh' | 'stale' | 'invalidated'
  /** Whether it would answer with the network down. */
  worksOffline: boolean
  uses: number
  pinned: boolean
  precached: boolean
  region: string | undefined
  headers: [name: string, value: string][]
}

export interface TierStats {
  entries: number
  bytes: number
  budgetBytes: number
}

export interface Stats {
  /** Requests answered with no wait for the network, stale answers included. */
  hits: { memory: number; disk: number }
  /** Requests that waited for a 304. */
  revalidations: number
  misses: number
  /** Body bytes that came from the cache and not the network. With no worker, the browser's cache would have saved many of them too. */
  bytesSaved: number
  /** For each hit, the time that its response had taken to fetch. This too includes what the browser's cache would have saved. */
  timeSavedMs: number
  /** Requests that were made beside a page's own, and how many of them the page then had no use for. */
  lookAhead: { asked: number; unused: number }
  memory: TierStats
  disk: TierStats & { pinnedBytes: number }
  regions: Record<string, TierStats>
}

export interface Status {
  /** The current partition's id, or null for nobody's. */
  partition: string | null
  /** The origins that could not be reached, and have not answered since. */
  unreachable: string[]
}

export interface PrefetchResult {
  url: string
  /** Whether the response is stored. */
  ok: boolean
  /** If not, why not. */
  reason?: Reason
  /** The same, as a sentence. */
  message?: string
}

export interface PrefetchProgress extends PrefetchResult {
  done: number
  total: number
}

export interface PrefetchOptions {
  /** True keeps the entries from eviction and lets them always answer offline; false unpins. Default: as they are. */
  pin?: boolean
  /** Called after each URL. */
  onProgress?: (progress: PrefetchProgress) => void
  /** Cancels the rest. What is saved by then stays. */
  signal?: AbortSignal
}

export interface DownloadProgress {
  /** How many of its URLs are saved. */
  done: number
  total: number
  bytes: number
  /** The sizes of the files that are saved or have begun, so it grows until the last has. */
  totalBytes: number
}

export interface DownloadFailure {
  url: string
  reason: Reason
  /** The same, as a sentence. */
  message: string
}

export interface DownloadInfo extends DownloadProgress {
  name: string
  state: 'running' | 'paused' | 'complete' | 'failed'
  /** The first 100 files that its last run could not save. */
  failures: DownloadFailure[]
}

export interface DownloadOptions {
  /** Called as bytes arrive, whichever tab has started the download. */
  onProgress?: (progress: DownloadProgress) => void
  /** Pauses the download, and rejects the call. What is saved by then stays. */
  signal?: AbortSignal
}

export interface DownloadVerbs {
  /** Saves and pins a named set of URLs, or continues to, or changes the set. Resolves once it is complete or has failed. */
  download(name: string, urls: Iterable<string | URL>, options?: DownloadOptions): Promise<DownloadInfo>
  /** The current partition's downloads, by name. */
  downloads(): Promise<DownloadInfo[]>
  /** Deletes it, and those of its files that nothing else pins. Resolves with whether it was there. */
  deleteDownload(name: string): Promise<boolean>
}

export type Outcome = 'memory' | 'disk' | 'stale' | 'revalidated' | 'network' | 'fallback' | 'failed'

/** A file that the precache could not get. */
export interface PrecacheError {
  url: string
  /** `'lagging'` means that the host still sends an earlier version of the file. */
  cause: 'status' | 'network-error' | 'redirect' | 'wrong-type' | 'lagging' | 'over-budget' | 'storage-error'
  /** The same, as a sentence. */
  message: string
  /** Whether the version can't be installed without it. If it can, the file is tried again later. */
  needed: boolean
}

/** Why a write is waiting, has failed, or could not be queued. With `'status'`, the origin's status says why. */
export type WriteReason =
  | 'network-error'
  | 'status'
  | 'sign-in'
  | 'authorization'
  | 'behind'
  | 'signed-out'
  | 'unconfirmed'
  | 'overtaken'
  | 'earlier-failed'
  | 'too-large'
  | 'queue-full'
  | 'storage-error'

export interface WriteInfo {
  /** As in the 202's `Carafe-Queued`. */
  id: string
  method: string
  url: string
  /** By `Date.now()`. */
  queuedAt: number
  attempts: number
  /** Only `pauseAfterSend` leaves a write listed as `'sent'`. */
  state: 'waiting' | 'sending' | 'failed' | 'sent'
  /** Of the last answer. */
  status: number | undefined
  reason: WriteReason | undefined
  /** When its pause ends, by `Date.now()`, if it is waiting for a time. */
  retryAt?: number | undefined
}

/** What is kept of a queued write. */
export interface WriteContent {
  /** Without `Authorization` and the session headers, which are never stored. */
  request: Request
  /** The origin's last answer, if there was one. */
  response: Response | undefined
}

export interface WriteChanges {
  /** Another URL of the same origin. */
  url?: string | URL
  /** These replace the headers of the same name, and the rest stay. */
  headers?: HeadersInit
  /** Anything that `fetch` takes, or null for no body. */
  body?: BodyInit | null
}

/** What each event carries, beside what every `Event` has. */
export interface EventDetails {
  /** A background refresh or a `put` brought different content. */
  entrychange: { url: string }
  /** This origin could not be reached. A page that loads meanwhile hears it too. */
  offline: { origin: string }
  /** The origin answers again. */
  online: { origin: string }
  /** Another partition has become the current one, by any means and in any tab. Null is nobody's. */
  partitionchange: { partition: string | null }
  /** Storage failed. Requests go on, from memory and the network. */
  storageerror: { message: string }
  /** Entries have been stored, invalidated, deleted or evicted. Sent only while someone listens. */
  storechange: object
  /** Sent only while someone listens. `notStored` says why a response from the network was not kept. */
  request: {
    url: string
    method: string
    status: number
    outcome: Outcome
    reason: Reason
    notStored: Reason | undefined
    durationMs: number
    /** `'used'` if it was asked for beside its page. `'unused'` is such a request that the page had no use for. */
    early?: 'used' | 'unused'
  }
  /** A download has made progress, or has come to another state. */
  downloadchange: Omit<DownloadInfo, 'state'> & { state: DownloadInfo['state'] | 'deleted' }
  /** A worker is downloading its precache. */
  precacheprogress: { done: number; total: number }
  precacheerror: PrecacheError
  /** A new version serves from the next load or, if `waiting`, once the page calls `activateUpdate()`. */
  versionready: { waiting: boolean }
  /** `'refused'` is for a write that could not be queued. */
  writechange: Pick<WriteInfo, 'id' | 'method' | 'url' | 'status' | 'reason'> & {
    state: WriteInfo['state'] | 'deleted' | 'refused'
    /** The origin's answer. Each reading of this gives a new copy. */
    response?: Response
  }
}

export type CarafeEvent<T extends keyof EventDetails> = Event & EventDetails[T]

export interface CacheEvents {
  addEventListener<T extends keyof EventDetails>(
    type: T,
    listener: (event: CarafeEvent<T>) => void,
    options?: AddEventListenerOptions,
  ): void
  removeEventListener<T extends keyof EventDetails>(type: T, listener: (event: CarafeEvent<T>) => void): void
}

export interface CacheVerbs {
  /** Makes the entries revalidate before their next use. The copies stay, for offline use. */
  invalidate(selector: Selector): Promise<void>
  /** Deletes the entries, in every partition. No fetch in flight brings them back. */
  delete(selector: Selector): Promise<void>
  /** Deletes everything but the precache. */
  clear(): Promise<void>
  /** Asks the origin now. Rejects if it can't be reached, and keeps the copies. */
  refresh(selector: Selector): Promise<void>
  /** Saves URLs for offline use. Resolves, with a result for each, once they are on disk. */
  prefetch(urls: Iterable<string | URL>, options?: PrefetchOptions): Promise<PrefetchResult[]>
  /** Stores a copy of a response as if a GET had brought it. Rejects if it may not be stored. */
  put(url: string | URL, response: Response, options?: { pin?: boolean }): Promise<void>
  /** Switches to a user's entries, or with null to nobody's. It outlives the worker, and deletes nothing. */
  setPartition(id: string | null): Promise<void>
  /**
   * Runs the app's sign-in or sign-out, and switches to the id that it returns. Meanwhile no tab stores or is given
   * anything personal. If `work` throws or takes over 30 seconds, this rejects and the partition is nobody's.
   */
  changePartition(work: () => Promise<string | null> | string | null): Promise<void>
  deletePartition(id: string | null): Promise<void>
  /** Gives the current user's values of `sessionHeaders`, for Carafe's own requests. Default origin: our own. */
  setSessionHeaders(headers: Record<string, string | null> | Headers, origin?: string | URL): Promise<void>
  status(): Promise<Status>
  /** The entries that the current partition can read. Default: all of them. */
  entries(selector?: Selector): Promise<EntryInfo[]>
  stats(): Promise<Stats>
}

export interface QueueVerbs {
  /** The current partition's queued writes, oldest first. */
  writes(): Promise<WriteInfo[]>
  /** Tries to send them now, and with an id that failed one too. Resolves with those that are left. */
  sendWrites(id?: string): Promise<WriteInfo[]>
  /** Rejects if the current partition has no such write. */
  readWrite(id: string): Promise<WriteContent>
  /** Changes a write, which keeps its place and its state. Rejects if it is unknown, on its way or already sent. */
  updateWrite(id: string, changes: WriteChanges): Promise<void>
  /** Discards a write. Resolves with whether it was there. */
  deleteWrite(id: string): Promise<boolean>
}

export interface CacheControls extends CacheVerbs, DownloadVerbs, QueueVerbs, CacheEvents {}
