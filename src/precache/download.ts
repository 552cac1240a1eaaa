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
import { fromBrowser, fromOrigin, Unobtainable } from './receive.js'

const NEVER_A_PAGE = /\.(m?js|css|json|wasm|png|jpe?g|svg|webp|avif|woff2?)$/i

export interface Expectation {
  /** Where the file may come from. With 'either', the browser's cache is tried first. */
  source: 'browser' | 'origin' | 'either'
  /** Whether the file had this hash in another version. */
  isEarlier: (hash: string) => boolean
  /** Whether a file that the host has rewritten will do. */
  takesRewritten: boolean
  /** How many bytes the budget has left for the version. */
  room: () => number
}

/** A host may redirect /Docs/index.html to /docs/, but a page that leads anywhere else is likely a sign-in screen. */
export function isSamePage(url: string, other: string): boolean {
  const stem = (href: string): string =>
    withoutQuery(href)
      .toLowerCase()
      .replace(/(\/index)?(\.html?)?\/?$/, '')
  return stem(url) === stem(other)
}

const isHtmlResponse = ({ headers }: Response): boolean =>
  destinationOf(headers.get('content-type')) === 'document'

/**
 * A redirected stylesheet or module must keep its final URL. A page must lose it, because a redirected response can't
 * answer a navigation.
 */
const needsAddress = (response: Response): boolean => response.redirected && !isHtmlResponse(response)

/** Gets a file, checks it, and stores it. Returns its entry, unless it was left out. Throws Unobtainable. */
export async function download(
  parts: PrecacheParts,
  file: PrecacheFile,
  expected: Expectation,
): Promise<Entry | undefined> {
  const { store, delivery, manifest, settings } = parts
  const requestedAt = Date.now()
  const aborter = new AbortController()
  const keepsOriginal = (response: Response): boolean =>
    (needsAddress(response) || delivery.mayCompile(response)) && canSaveNative(store.writer, response)
  const options = { signal: aborter.signal, keepsOriginal }
  try {
    const { source } = expected
    // For another origin, the browser's cache fetches what it lacks.
    const asksBrowser = source === 'either' || (source === 'browser' && settings.isSameOrigin(file.url))
    const kept = asksBrowser ? await fromBrowser(file, options) : undefined
    if (!kept && source === 'browser') return undefined
    const { address, response, body, original, hash } = kept ?? (await fromOrigin(file, options))
    const isHtml = isHtmlResponse(response)
    const keepsAddress = !!original && needsAddress(response)
    const isExact = !!hash && hash === file.hash
    if (!isExact && isHtml) checkIsThePage(file, response)
    if (!isExact && isMadeForUser(file, response.headers))
      throw new Unobtainable('status', 'the server made it for this user, and marked it private.', true)
    if (hash && !isExact && expected.isEarlier(hash))
      throw new Unobtainable('lagging', 'the host still sends an earlier version of it.')
    if (!isExact && !expected.takesRewritten) return undefined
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
      ...(address !== file.url && { address }),
      // The browser's copy of a page may be from before its headers changed.
      ...(hash && isHtml && !kept && { confirmedIn: manifest.version }),
    }
    const record = (entry: Entry): Saved => ({ entry, written: writeFile(store, entry) })
    const native: Entry = { ...entry, native: keepsAddress ? 'redirected' : 'code' }
    const isNative = original && (keepsAddress || body.size >= MIN_CODE_BYTES)
    const saved = isNative
      ? await saveNative(store.writer, native, original, () => record(native))
      : record({ ...entry, body })
    if (await saved.written) throw new Unobtainable('storage-error', 'storage failed, or is full.')
    return entry
  } catch (error) {
    throw error instanceof Unobtainable
      ? error
      : new Unobtainable('storage-error', `storage failed: ${String(error)}`)
  } finally {
    // This frees the connection of a body that stalled or was refused.
    aborter.abort()
  }
}

/**
 * Whether a page or data that differs from the build's was made for one user. Subresources don't count, because some
 * hosts mark every script private although all users get the same one.
 */
export function isMadeForUser(file: PrecacheFile, headers: HeaderReader): boolean {
  const isContent = kindOf(destinationOf(headers.get('content-type'))) !== 'subresource'
  return !!(file.hash || file.headers) && isContent && directivesOf(headers).has('private')
}

/**
 * Throws if an HTML response isn't the file that we asked for. Hosts answer a missing file with the app's page, and
 * proxies answer with their sign-in page.
 */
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
