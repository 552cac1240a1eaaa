import type { SearchRule } from '../http/no-vary-search.js'
import type { Span, StoredFacts } from '../http/types.js'
import { withoutQuery } from '../http/url.js'
import type { Body } from './body.js'

/** All that is known of a stored response but its body. This is the stored format: see docs/architecture.md. */
export interface Head extends StoredFacts {
  /** The key, a line feed, and what tells this variant from the key's others. */
  id: string
  key: string
  url: string
  statusText: string
  /** A hash of the credential and modes that a request must share to be answered; '' for the usual ones. */
  audience: string
  /** The request's values for the headers that `Vary` names, hashed where they could be secret. */
  vary: [name: string, value: string | null][]
  groups: string[]
  searchRule?: SearchRule
  region?: string
  precached?: boolean
  /** How a precached file's bytes compare with the build's. One that the host makes anew each time is 'dynamic'. */
  check?: 'exact' | 'rewritten' | 'dynamic'
  /** For a precached page: the version under which its headers were last confirmed. */
  confirmedIn?: string
  /** Set if a precached page was fetched from another of its URLs, such as its folder's. Its headers are that URL's. */
  address?: string
  deleteAt?: number
  /** Changes whenever the body does. */
  bodyId: string
  bodyBytes: number
  /** The length of the whole representation. It exceeds `bodyBytes` only where there are `spans`. */
  length: number
  /** The parts that the body holds, if it is not whole. */
  spans?: Span[]
  /** Why the body lies in Cache Storage, as the browser's own response. */
  native?: 'code' | 'redirected' | 'opaque'
  /** Set where the body lies on disk in pieces: how many bytes those hold. See pieces.ts. */
  pieceBytes?: number
  /** The named pins that hold it. */
  holders?: string[]
  /** Whether only its `holders` pin the entry, so that it is deleted when the last of them lets go. */
  isOnlyHeld?: boolean
  /** How long the response took to fetch. */
  fetchMs: number
}

export interface Entry extends Head {
  /** Absent where the body is native. */
  body?: Body
}

export interface HeadRecord extends Head {
  weight: number
  /** The lowest is evicted first. Absent while pinned, which keeps the record out of the index. */
  rank?: number
  tags: string[]
}

/** What the objects around an entry take up, in memory or in the database's indexes. */
const OVERHEAD_BYTES = 1000

export function textBytes(headers: Head['headers']): number {
  return headers.reduce((sum, [name, value]) => sum + name.length + value.length, 0)
}

export function weigh(head: Head): number {
  // A body that is still arriving has its room from the start.
  const bodyBytes = head.pieceBytes === undefined ? head.bodyBytes : Math.max(head.length, head.pieceBytes)
  return bodyBytes + textBytes(head.headers) + head.id.length + head.url.length + OVERHEAD_BYTES
}

export const tag = {
  url: (url: string): string => `u${url}`,
  group: (group: string): string => `g${group}`,
  owner: (owner: string): string => `o${owner}`,
  region: (region: string): string => `r${region}`,
  searchRule: (url: string): string => `s${withoutQuery(url)}`,
  nativeBody: (bodyId: string): string => `b${bodyId}`,
  holder: (holder: string): string => `h${holder}`,
  pieces: (bodyId: string): string => `i${bodyId}`,
  precached: 'p',
  check: (check: string): string => `c${check}`,
}

/** The keys under which the `tags` index finds an entry. */
export function tagsOf(head: Head): string[] {
  return [
    tag.url(head.url),
    ...head.groups.map(tag.group),
    head.owner !== null && tag.owner(head.owner),
    head.region !== undefined && tag.region(head.region),
    head.searchRule && tag.searchRule(head.url),
    head.native && tag.nativeBody(head.bodyId),
    ...(head.holders ?? []).map(tag.holder),
    head.pieceBytes !== undefined && tag.pieces(head.bodyId),
    head.precached && tag.precached,
    head.check && tag.check(head.check),
  ].filter((tag) => typeof tag === 'string')
}

const TEXTS = ['id', 'key', 'url', 'statusText', 'audience', 'bodyId'] as const
const NUMBERS = ['status', 'receivedAt', 'initialAgeMs', 'bodyBytes', 'length', 'fetchMs', 'uses'] as const

/** Whether what the database gave back is a record that we can use. */
export function isSound(value: unknown): value is HeadRecord {
  const record = value as Partial<HeadRecord> | null
  const isPairs = (list: unknown): boolean =>
    Array.isArray(list) && list.every((pair) => Array.isArray(pair) && pair.length === 2)
  return (
    !!record &&
    TEXTS.every((name) => typeof record[name] === 'string') &&
    NUMBERS.every((name) => Number.isFinite(record[name])) &&
    [record.weight, record.policy?.lifetimeMs].every(Number.isFinite) &&
    (record.owner === null || typeof record.owner === 'string') &&
    Array.isArray(record.groups) &&
    [record.headers, record.vary, record.spans ?? []].every(isPairs)
  )
}

/** An id for a body or a context. `randomUUID` is missing on plain HTTP. */
export function newId(): string {
  return [...crypto.getRandomValues(new Uint32Array(3))].map((n) => n.toString(36)).join('-')
}

/** The owner until the current partition has been read from disk. Entries with this owner are never written to disk. */
export const UNKNOWN_OWNER = newId()

/** An entry for everybody that holds nothing, and that nothing may reuse. */
export function blankHead(key: string, url: string, clock: { now(): number; epoch: number }): Head {
  const lifetimes = { lifetimeMs: 0, staleWhileRevalidateMs: 0, staleIfErrorMs: 0 }
  const directives = {
    noCache: false,
    mustRevalidate: false,
    immutable: false,
    public: false,
    private: false,
  }
  const policy = { ...lifetimes, ...directives, variesByCookie: false, overridden: false }
  const request = { key, url, owner: null, audience: '', authorized: false, vary: [], integrity: '' }
  const response = { status: 204, statusText: '', headers: [], groups: [], policy }
  const times = { receivedAt: clock.now(), clockEpoch: clock.epoch, initialAgeMs: 0, fetchMs: 0 }
  const body = { bodyId: newId(), bodyBytes: 0, length: 0 }
  return {
    id: `${key}\n`,
    invalid: false,
    pinned: false,
    uses: 1,
    ...request,
    ...response,
    ...times,
    ...body,
  }
}

/** Stands for a response that has no entry yet, to ask whether a change would select it. */
export function standInHead(url: string, owner: string | null): Head {
  return { id: '', key: url, url, owner, groups: [] as string[] } as Head
}
