/** Lower-case names and unquoted arguments; '' where there is none. */
export type Directives = Map<string, string>

/** Header fields with lower-case names, as `Headers` lists them. */
export type Fields = [name: string, value: string][]

/** The part of `Headers` that reading takes. */
export type HeaderReader = Pick<Headers, 'get'>

export type RequestKind = 'page' | 'subresource' | 'data'

export type OfflineMode = 'strict' | 'site' | 'all'

export interface RequestFacts {
  /** Without its fragment. */
  url: string
  method: string
  headers: Headers
  directives: Directives
  cache: RequestCache
  destination: string
  kind: RequestKind
  mode: RequestMode
  integrity: string
  referrer: string
  rules: { offline?: OfflineMode; networkTimeoutMs?: number }
}

/** Why a copy, ours or the browser's, is not to be taken at its word. */
export type Distrust =
  /** A verb, a sign-out or a response has said that it may be outdated. */
  | 'invalidated'
  /** A write has changed it, so it is known to be wrong. */
  | 'overwritten'
  /** It is a page, and a form has just been submitted. */
  | 'after-form'
  /** It is from before the user last changed. */
  | 'user-changed'
  /** Its last revalidation met an error. */
  | 'outage'
  /** We hold nothing, and the browser may hold what we were told to forget. */
  | 'purged'

export const isOutdated = (distrusts: Distrust[]): boolean =>
  distrusts.includes('invalidated') || distrusts.includes('overwritten')

/** What a response's headers allow, worked out once when it is stored. */
export interface Policy {
  lifetimeMs: number
  staleWhileRevalidateMs: number
  staleIfErrorMs: number
  noCache: boolean
  mustRevalidate: boolean
  immutable: boolean
  public: boolean
  private: boolean
  variesByCookie: boolean
  /**
   * Whether the site gave these terms to Carafe itself, by a rule, its own header or `put`. Absent in entries from
   * before this field, which were also stored under laxer rules.
   */
  overridden?: boolean
  /** Whether it is known to be nobody's own, whatever it looks like. */
  impersonal?: boolean
}

/** Byte positions, the end excluded. */
export type Span = [start: number, end: number]

export interface StoredFacts {
  status: number
  headers: Fields
  policy: Policy
  /** The device's time when the headers arrived. */
  receivedAt: number
  initialAgeMs: number
  /** How often the device's clock had been set back by then. */
  clockEpoch: number
  invalid: boolean
  /** Whether what invalidated it was a write, so that it is known to be wrong. */
  overwritten?: boolean
  pinned: boolean
  uses: number
  /** The partition: '' for nobody's, null for everybody's. */
  owner: string | null
  /** Whether the server itself said that it is the owner's, by `Carafe-Partition`. */
  named?: boolean
  /** Whether it was fetched with `Authorization`, and so answers only the same credential or partition. */
  authorized: boolean
  /** The `integrity` that the browser checked when it was fetched. */
  integrity: string
}

/** Why a request had its outcome, or why its response was not stored. */
export type Reason =
  // Served
  | 'fresh'
  | 'precached'
  | 'refresh-ahead'
  | 'stale-while-revalidate'
  | 'request-allows-stale'
  | 'stale-if-error'
  | 'offline'
  | 'timeout'
  | 'retry-after'
  // Sent to the network
  | 'not-stored'
  | 'other-variant'
  | 'missing-range'
  | 'stale'
  | 'no-cache'
  | 'vary-cookie'
  | 'invalidated'
  | 'integrity'
  | 'request'
  | 'method'
  | 'queued'
  | 'bypass'
  | 'sign-out'
  // Not stored
  | 'personal'
  | 'no-store'
  | 'vary-star'
  | 'status'
  | 'redirect'
  | 'opaque'
  | 'stream'
  | 'wrong-type'
  | 'bad-range'
  | 'not-reusable'
  | 'overtaken'
  | 'other-user'
  | 'too-large'
  | 'url-too-long'
  | 'headers-too-long'
  | 'request-body-too-large'
  | 'too-many-variants'
  | 'busy'
  | 'incomplete'
  | 'over-budget'
  | 'storage-error'
  | 'error'
  // Not answered
  | 'only-if-cached'
  | 'unusable-offline'
  | 'network-error'
