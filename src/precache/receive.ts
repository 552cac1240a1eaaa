import type { PrecacheError } from '../api/types.js'
import { LATE, within } from '../cache/wait.js'
import { cancelBody } from '../http/syntax.js'
import type { PrecacheFile } from '../options/manifest.js'
import { fromBrowsersCache } from '../origin/browser-cache.js'
import { addressesOf } from './files.js'

const HEADERS_TIMEOUT_MS = 30_000
const CHUNK_TIMEOUT_MS = 15_000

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

/** A file that has arrived whole. */
export interface Received {
  /** The URL that was asked for. */
  address: string
  /** For its status and headers. Its body has been read. */
  response: Response
  body: Blob
  /** The same response unread, where `keepsOriginal` asked for that. */
  original: Response | undefined
  /** Its revision, where the build has one to compare. */
  hash: string | undefined
}

export interface ReceiveOptions {
  signal: AbortSignal
  keepsOriginal: (response: Response) => boolean
}

/** Computes a file's revision in the same way as the build tools. */
export async function revisionOf(body: Blob): Promise<string> {
  const digest = new Uint8Array(await crypto.subtle.digest('SHA-256', await body.arrayBuffer()), 0, 8)
  return [...digest].map((byte) => byte.toString(16).padStart(2, '0')).join('')
}

/**
 * Throws Unobtainable. Some hosts choose headers and redirects by the path that is asked for, so a folder's page is taken
 * from the folder's address, as visitors get it, wherever that has the same bytes.
 */
export async function fromOrigin(file: PrecacheFile, options: ReceiveOptions): Promise<Received> {
  const folder = folderOf(file)
  const page = folder ? await fetchWhole(file, folder, options).catch(() => undefined) : undefined
  if (page && page.hash === file.hash) return page
  const own = await fetchWhole(file, file.url, options)
  return page && page.hash === own.hash ? page : own
}

const folderOf = ({ url, hash }: PrecacheFile): string | undefined =>
  hash && url.endsWith('/index.html') ? url.slice(0, -'index.html'.length) : undefined

async function fetchWhole(file: PrecacheFile, url: string, options: ReceiveOptions): Promise<Received> {
  const { integrity } = file
  const headers = Object.entries(file.headers ?? {}).filter(
    (field): field is [string, string] => field[1] !== null,
  )
  // 'reload' passes the browser's cache, which may hold the last version's file under the same URL.
  const init = { cache: 'reload', integrity, headers, signal: options.signal } satisfies RequestInit
  const response = await inTime(file, fetch(new Request(url, init)).catch(failed))
  const { ok, status } = response
  if (!ok)
    throw new Unobtainable('status', `the server answered with ${status}.`, status < 500 && status !== 429)
  return read(file, url, response, options)
}

/** The browser's own copy of a file, if its bytes are provably those of the build. */
export async function fromBrowser(
  file: PrecacheFile,
  options: ReceiveOptions,
): Promise<Received | undefined> {
  const { url, hash, integrity } = file
  if ((!hash && !integrity) || file.headers) return undefined
  const init = { integrity, signal: options.signal }
  const isOwn = url.startsWith(`${location.origin}/`)
  for (const address of isOwn ? [...new Set([folderOf(file) ?? url, ...addressesOf(url)])] : [url]) {
    try {
      // For another origin, we can't ask only the browser's cache. With 'force-cache', a miss goes to the network.
      const asking = isOwn
        ? fromBrowsersCache(address, init)
        : fetch(address, { ...init, cache: 'force-cache' })
      const response = await inTime(file, asking)
      const received = response?.status === 200 ? await read(file, address, response, options) : undefined
      if (received && received.hash === hash) return received
      cancelBody(received?.original ?? response)
    } catch {
      // The origin is asked next, and its failure is the one to report.
    }
  }
  return undefined
}

function failed(error: unknown): never {
  throw new Unobtainable('network-error', `the request failed or was blocked: ${String(error)}`)
}

async function inTime<T>({ integrity }: PrecacheFile, fetching: Promise<T>): Promise<T> {
  // With a hash to check, the browser holds the headers back until the body is whole.
  const response = await within(integrity ? 4 * HEADERS_TIMEOUT_MS : HEADERS_TIMEOUT_MS, fetching)
  if (response === LATE) throw new Unobtainable('network-error', 'the server did not answer.')
  return response
}

async function read(
  file: PrecacheFile,
  address: string,
  response: Response,
  options: ReceiveOptions,
): Promise<Received> {
  const original = options.keepsOriginal(response) ? response.clone() : undefined
  const reader = response.body?.getReader()
  const chunks: BlobPart[] = []
  while (reader) {
    const next = await within(CHUNK_TIMEOUT_MS, reader.read().catch(failed))
    if (next === LATE) throw new Unobtainable('network-error', 'its body stalled.')
    if (next.done) break
    chunks.push(next.value)
  }
  const body = new Blob(chunks)
  return { address, response, body, original, hash: file.hash && (await revisionOf(body)) }
}
