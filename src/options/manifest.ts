import { fail } from '../cache/checks.js'
import { absolute, withoutQuery } from '../http/url.js'
import type { CarafeOptions } from './types.js'
import { fallbackUrls } from './worker-checks.js'

export interface PrecacheFile {
  url: string
  /** The same for every version that has this revision of the file, which is how it is downloaded only once. */
  key: string
  integrity: string
  /** False for a fallback that the manifest lacks. It has no revision, so it never answers in the network's place. */
  isListed: boolean
}

/** One spelling for a URL, however its path was percent-encoded. */
export function spelling(url: string): string {
  if (!url.includes('%')) return url
  try {
    const path = withoutQuery(url)
    const decode = (escapes: string): string =>
      decodeURIComponent(escapes).replace(/[%/?#]/g, encodeURIComponent)
    return path.replace(/(%[\da-f]{2})+/gi, decode) + url.slice(path.length)
  } catch {
    // Escapes that aren't UTF-8 have only the spelling that they came in.
    return url
  }
}

/** The files to precache, by the spelling of their URLs. */
export function readManifest(options: CarafeOptions, base: string): Map<string, PrecacheFile> {
  const files = new Map<string, PrecacheFile>()
  for (const entry of options.precache ?? []) {
    const { url: reference, revision, integrity = '' } = typeof entry === 'string' ? { url: entry } : entry
    const url = absolute(reference, base)
    const key = `precache ${url} ${encodeURIComponent(revision ?? integrity)}`
    const earlier = files.get(spelling(url))
    if (earlier && earlier.key !== key) fail(`"precache" lists ${reference} twice, with different revisions.`)
    files.set(spelling(url), { url, key, integrity, isListed: true })
  }
  for (const reference of fallbackUrls(options)) {
    const url = absolute(reference, base)
    if (!findFile(files, url, true))
      files.set(spelling(url), { url, key: `fallback ${url}`, integrity: '', isListed: false })
  }
  return files
}

/** Finds a URL's file as a static host would. `isFolder` means that the browser must first go to the URL with a slash. */
export function findFile<T>(
  files: Map<string, T>,
  url: string,
  isPage: boolean,
): { file: T; isFolder: boolean } | undefined {
  const exact = spelling(url)
  const path = isPage ? withoutQuery(exact) : exact
  const names = [exact, path]
  if (path.endsWith('/')) names.push(`${path}index.html`)
  else if (path.endsWith('/index.html')) names.push(path.slice(0, -'index.html'.length))
  else names.push(`${path}.html`)
  const folders = isPage ? [`${path}/`, `${path}/index.html`] : []
  const name = [...names, ...folders].find((name) => files.has(name))
  return name === undefined ? undefined : { file: files.get(name)!, isFolder: !names.includes(name) }
}
