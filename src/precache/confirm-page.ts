import { readerOf } from '../http/syntax.js'
import type { Fields } from '../http/types.js'
import { updateFields, validatorsOf } from '../http/validation.js'
import type { PrecacheFile } from '../options/manifest.js'
import type { Entry } from '../store/entry.js'
import { download, type Expectation, isSamePage } from './download.js'
import { type PrecacheParts, readFile, writeFile } from './files.js'

const TIMEOUT_MS = 10_000
/**
 * A 304 can't say that the server has stopped sending one of these headers, and keeping an old one can break the page.
 */
const POLICIES = /^(content-security-policy|cross-origin-|permissions-policy|referrer-policy|x-frame-options)/

/** 'unknown' means that the network failed, or that the server answered with a 5xx. */
export type Verdict = 'served' | 'refused' | 'unknown'

/**
 * Sends a HEAD request for a precached page, and stores the page's current headers. Unless `isOnHost` says that the
 * host has this version, the host may have the next version, whose headers don't fit the stored bytes.
 */
export async function confirmPage(
  parts: PrecacheParts,
  file: PrecacheFile,
  isOnHost: boolean,
): Promise<Verdict> {
  const { store, manifest } = parts
  const entry = (await readFile(store, file.key))?.entry
  const response = await ask(entry?.address ?? file.url, entry)
  if (typeof response === 'string') return response
  const { status, headers } = response
  if (!entry || !file.hash) return 'served'

  const etag = headers.get('etag')
  const isSame = status === 304 || isOnHost || (!!etag && etag === readerOf(entry.headers).get('etag'))
  if (isSame) {
    const kept =
      status === 304
        ? entry.headers
        : entry.headers.filter(([name]) => /^content-(length|encoding)$/.test(name))
    await writeFile(store, { ...entry, headers: updateFields(kept, headers), confirmedIn: manifest.version })
  } else {
    const expected: Expectation = {
      source: 'origin',
      isEarlier: () => false,
      takesRewritten: false,
      room: () => Infinity,
    }
    // If the download fails, the stored page stays as it is.
    await download(parts, file, expected).catch(() => {})
  }
  return 'served'
}

async function ask(url: string, entry: Entry | undefined): Promise<Response | Verdict> {
  const head = (init: RequestInit): Promise<Response | undefined> => {
    const signal = AbortSignal.timeout(TIMEOUT_MS)
    return fetch(url, { method: 'HEAD', cache: 'no-store', signal, ...init }).catch(() => undefined)
  }
  const headers: Fields = [...(entry ? validatorsOf(entry) : []), ['cache-control', 'max-age=0']]
  let response = await head({ headers, redirect: 'manual' })
  if (response?.type === 'opaqueredirect') {
    // An opaque redirect hides its target, so we follow it. A hidden status then means another origin, so not this
    // page.
    response = await head({ mode: 'no-cors' })
    if (!response?.status || !isSamePage(response.url, url)) return 'refused'
  } else if (response?.status === 304) {
    const fresh = response.headers
    if (entry?.headers.some(([name]) => POLICIES.test(name) && !fresh.has(name))) response = await head({})
  }
  if (response?.status === 401 || response?.status === 403) return 'refused'
  if (!response || response.status >= 500) return 'unknown'
  return response.ok || response.status === 304 ? response : 'served'
}
