import type { PrecacheError } from '../api/types.js'
import { LATE, within } from '../cache/wait.js'
import { directivesOf } from '../http/directives.js'
import { destinationOf, kindOf } from '../http/media-type.js'
import { reasonPhrase } from '../http/syntax.js'
import type { HeaderReader } from '../http/types.js'
import { kindOfPath, withoutQuery } from '../http/url.js'
import { fieldsToStore } from '../http/validation.js'
import type { PrecacheFile } from '../options/manifest.js'
import { MIN_CODE_BYTES } from '../pipeline/delivery.js'
import { canSaveNative, type Saved, saveNative } from '../pipeline/save.js'
import { blankHead, type Entry } from '../store/entry.js'
import { type PrecacheParts, writeFile } from './files.js'

const HEADERS_TIMEOUT_MS = 30_000
const CHUNK_TIMEOUT_MS = 15_000
const NEVER_A_PAGE = /\.(m?js|css|json|wasm|png|jpe?g|svg|webp|avif|woff2?)$/i

/** Why a file can't be had. */
export class Unobtainable extends Error {
  readonly fault: PrecacheError['cause']
  /** Whether asking again at once would be in vain. */
  readonly isFirm: boolean

  constructor(fault: PrecacheError['cause'], message: string, isFirm = false) {
    super(message)
    this.fault = fault
    this.isFirm = isFirm
  }
}

export interface Expectation {
  /** Whether the file had this hash in another version. */
  isEarlier: (hash: string) => boolean
  /** Whether a file that the host has rewritten will do. */
  takesRewritten: boolean
  /** How many bytes the budget has left for the version. */
  room: () => number
}

/** As the tools work out a revision. */
export async function revisionOf(body: Blob): Promise<string> {
  const digest = new Uint8Array(await crypto.subtle.digest('SHA-256', await body.arrayBuffer()), 0, 8)
  return [...digest].map((byte) => byte.toString(16).padStart(2, '0')).join('')
}

/** A host may redirect /Docs/index.html to /docs/, but a page that leads anywhere else is likely a sign-in screen. */
export function isSamePage(url: string, other: string): boolean {
  const stem = (href: string): string =>
    withoutQuery(href)
      .toLowerCase()
      .replace(/(\/index)?(\.html?)?\/?$/, '')
  return stem(url) === stem(other)
}

/** Fetches a file, checks it, and stores it. Returns its size. Throws Unobtainable. */
export async function download(
  parts: PrecacheParts,
  file: PrecacheFile,
  expected: Expectation,
): Promise<number> {
  const { store, delivery, manifest } = parts
  const requestedAt = Date.now()
  const aborter = new AbortController()
  try {
    const response = await fetchHeaders(file, aborter.signal)
    const isHtml = destinationOf(response.headers.get('content-type')) === 'document'
    // A redirected stylesheet or module needs its final address. A page must lose it, to answer a navigation.
    const keepsAddress = response.redirected && !isHtml && canSaveNative(store.writer, response)
    const isCode = delivery.mayCompile(response) && canSaveNative(store.writer, response)
    const original = keepsAddress || isCode ? response.clone() : undefined
    const body = await readWhole(response)
    const hash = file.hash && (await revisionOf(body))
    const isExact = !!hash && hash === file.hash
    if (!isExact && isHtml) checkIsThePage(file, response)
    if (!isExact && isMadeForUser(file, response.headers))
      throw new Unobtainable('status', 'the server made it for this user, and marked it private.', true)
    if (hash && !isExact && expected.isEarlier(hash))
      throw new Unobtainable('lagging', 'the host still sends an earlier version of it.')
    if (!isExact && !expected.takesRewritten) return 0
    if (body.size > expected.room())
      throw new Unobtainable('over-budget', 'the precache does not fit in "diskBytes".', true)

    const isDynamic = /no-store/i.test(response.headers.get('cache-control') ?? '')
    const head = blankHead(file.key, file.url, store.clock)
    const entry: Entry = {
      ...head,
      integrity: file.integrity,
      status: response.status,
      statusText: reasonPhrase(response.statusText),
      headers: fieldsToStore(response.headers),
      // It is current for as long as its version is, whatever its headers say.
      policy: { ...head.policy, immutable: true, public: true },
      pinned: true,
      precached: true,
      uses: 0,
      bodyBytes: body.size,
      length: body.size,
      fetchMs: Date.now() - requestedAt,
      ...(hash && { check: isExact ? 'exact' : isDynamic ? 'dynamic' : 'rewritten' }),
      ...(hash && isHtml && { confirmedIn: manifest.version }),
    }
    const record = (entry: Entry): Saved => ({ entry, written: writeFile(store, entry) })
    const native: Entry = { ...entry, native: keepsAddress ? 'redirected' : 'code' }
    const isNative = original && (keepsAddress || body.size >= MIN_CODE_BYTES)
    const saved = isNative
      ? await saveNative(store.writer, native, original, () => record(native))
      : record({ ...entry, body })
    if (await saved.written) throw new Unobtainable('storage-error', 'storage failed, or is full.')
    return body.size
  } catch (error) {
    throw error instanceof Unobtainable
      ? error
      : new Unobtainable('storage-error', `storage failed: ${String(error)}`)
  } finally {
    // This frees the connection of a body that stalled or was refused.
    aborter.abort()
  }
}

function failed(error: unknown): never {
  throw new Unobtainable('network-error', `the request failed or was blocked: ${String(error)}`)
}

async function fetchHeaders(file: PrecacheFile, signal: AbortSignal): Promise<Response> {
  const { url, integrity } = file
  const headers = Object.entries(file.headers ?? {}).filter(
    (field): field is [string, string] => field[1] !== null,
  )
  // 'reload' passes the browser's cache, which may hold the last version's file under the same URL.
  const fetching = fetch(new Request(url, { cache: 'reload', integrity, headers, signal })).catch(failed)
  // With a hash to check, the browser holds the headers back until the body is whole.
  const response = await within(integrity ? 4 * HEADERS_TIMEOUT_MS : HEADERS_TIMEOUT_MS, fetching)
  if (response === LATE) throw new Unobtainable('network-error', 'the server did not answer.')
  const { ok, status } = response
  if (!ok)
    throw new Unobtainable('status', `the server answered with ${status}.`, status < 500 && status !== 429)
  return response
}

async function readWhole({ body }: Response): Promise<Blob> {
  const reader = body?.getReader()
  const chunks: BlobPart[] = []
  while (reader) {
    const read = await within(CHUNK_TIMEOUT_MS, reader.read().catch(failed))
    if (read === LATE) throw new Unobtainable('network-error', 'its body stalled.')
    if (read.done) break
    chunks.push(read.value)
  }
  return new Blob(chunks)
}

/** For a page or data that is not the build's. Some hosts mark every script private, which is everybody's all the same. */
export function isMadeForUser(file: PrecacheFile, headers: HeaderReader): boolean {
  const isContent = kindOf(destinationOf(headers.get('content-type'))) !== 'subresource'
  return !!(file.hash || file.headers) && isContent && directivesOf(headers).has('private')
}

/** Hosts answer a missing file with the app, and proxies with their sign-in page. */
function checkIsThePage({ url, hash }: PrecacheFile, response: Response): void {
  if (response.redirected && !isSamePage(response.url, url))
    throw new Unobtainable('redirect', `it redirects to ${response.url}.`, true)
  if (hash ? kindOfPath(url) === 'file' : NEVER_A_PAGE.test(withoutQuery(url)))
    throw new Unobtainable(
      'wrong-type',
      'the server answered with a web page, so the file is probably missing.',
      true,
    )
}
