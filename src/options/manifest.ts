import { fail } from '../cache/checks.js'
import { absolute, withoutQuery } from '../http/url.js'
import { parseFileList, searchFileList, urlOf, versionOf } from './file-list.js'
import type { CarafeOptions, PrecacheEntry } from './types.js'
import { fallbackUrls, shellUrls } from './named-files.js'

export interface PrecacheFile {
  url: string
  /** The same for every version that has this revision of the file, which is how it is downloaded only once. */
  key: string
  integrity: string
  /** False for a fallback that the manifest lacks. It has no revision, so it never answers in the network's place. */
  isListed: boolean
  /** Whether an install fails without it. */
  isNeeded: boolean
  /** The start of its bytes' SHA-256, where the tools have listed it. */
  hash: string | undefined
  /** The request headers that it is a variant for. */
  headers?: Record<string, string | null> | undefined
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

/** One version's files, by the spelling of their URLs: those of the options, and those of the tools' `list`. */
export class Manifest {
  readonly isEmpty: boolean
  readonly #options: CarafeOptions
  readonly #base: string
  readonly #folder: string
  readonly #list: string
  #given: Map<string, PrecacheFile> | undefined
  #variants: PrecacheFile[] | undefined
  #version: string | undefined

  constructor(options: CarafeOptions, base: string, list = '') {
    this.#options = options
    this.#base = base
    this.#folder = spelling(new URL('.', base).href)
    this.#list = list
    this.isEmpty = !list && !options.precache?.length && !fallbackUrls(options).length
  }

  /** Whether the tools have listed files. */
  get isBuilt(): boolean {
    return !!this.#list || !!this.#options.precache?.some((entry) => typeof entry !== 'string' && entry.built)
  }

  /** Changes with any file. */
  get version(): string {
    return (this.#version ??= versionOf(this.#list) + fingerprint([...this.#givenFiles().values()]))
  }

  get(name: string): PrecacheFile | undefined {
    return this.#givenFiles().get(name) ?? this.#search(name)
  }

  /** The file that was listed with request headers, for a request to its path that has them. */
  variantFor(url: string, headers: Pick<Headers, 'get'>): PrecacheFile | undefined {
    this.#variants ??= [...this.#givenFiles().values()].filter((file) => file.headers)
    const isSamePath = (other: string): boolean =>
      spelling(withoutQuery(other)) === spelling(withoutQuery(url))
    return this.#variants.find(
      (file) =>
        Object.entries(file.headers!).every(([name, value]) => headers.get(name) === value) &&
        isSamePath(file.url),
    )
  }

  all(): Map<string, PrecacheFile> {
    const built = parseFileList(this.#list).map((entry) => this.#fileOf(entry))
    return new Map([...built.map((file) => [spelling(file.url), file] as const), ...this.#givenFiles()])
  }

  /** Throws for what the shape of the options doesn't show. */
  check(cure = 'List it in "precache".'): void {
    for (const reference of shellUrls(this.#options)) {
      if (!findFile(this, absolute(reference, this.#base), true)?.file.isListed)
        fail(`the "shell" ${reference} is not in the precache. ${cure}`)
    }
    this.#givenFiles()
  }

  #search(name: string): PrecacheFile | undefined {
    if (!this.#list || /[?#]|%2F/i.test(name)) return undefined
    // Of a name's escapes only those for %, ? and # are left, unless it is malformed.
    const decoded = (text: string): string => text.replace(/%(25|3F|23)/gi, decodeURIComponent)
    const url = name.startsWith(this.#folder)
      ? urlOf(decoded(name.slice(this.#folder.length)))
      : encodeURI(decoded(name))
    const entry = searchFileList(this.#list, url)
    return entry && this.#fileOf(entry)
  }

  #givenFiles(): Map<string, PrecacheFile> {
    if (this.#given) return this.#given
    const files = (this.#given = new Map<string, PrecacheFile>())
    for (const entry of this.#options.precache ?? []) {
      const file = this.#fileOf(entry)
      const earlier = files.get(spelling(file.url))
      if (earlier && earlier.key !== file.key)
        fail(`"precache" lists ${file.url} twice, with different revisions.`)
      files.set(spelling(file.url), file)
    }
    for (const reference of [...fallbackUrls(this.#options), ...shellUrls(this.#options)]) {
      const url = absolute(reference, this.#base)
      const unlisted = { url, key: `fallback ${url}`, integrity: '', isListed: false, hash: undefined }
      const file = findFile(this, url, true)?.file ?? unlisted
      files.set(spelling(file.url), { ...file, isNeeded: true })
    }
    return files
  }

  #fileOf(entry: PrecacheEntry): PrecacheFile {
    const given = typeof entry === 'string' ? { url: entry } : entry
    const { url: reference, revision, integrity = '', built, headers } = given
    const url = absolute(reference, this.#base)
    const key = `precache ${url} ${encodeURIComponent(revision ?? integrity)}`
    const hash = (built && revision) || undefined
    return { url, key, integrity, isListed: true, isNeeded: built !== 'optional', hash, headers }
  }
}

function fingerprint(files: PrecacheFile[]): string {
  let hash = 0
  for (const { key } of files)
    for (let i = 0; i < key.length; i++) hash = Math.imul(hash ^ key.charCodeAt(i), 16777619)
  return files.length ? ` ${hash}` : ''
}

/** Netlify's and Vercel's adapters add the deploy's id to a file's URL, which makes it no other file. */
function withoutDeployId(url: string): string {
  return url.includes('dpl=') ? url.replace(/([?&])dpl=[^&]*(&|$)/, '$1').replace(/[?&]$/, '') : url
}

/** Finds a URL's file as a static host would. `isFolder` means that the browser must first go to the URL with a slash. */
export function findFile<T>(
  files: Pick<Map<string, T>, 'get'>,
  url: string,
  isPage: boolean,
): { file: T; isFolder: boolean } | undefined {
  const exact = spelling(withoutDeployId(url))
  const path = isPage ? withoutQuery(exact) : exact
  const names = [exact, path]
  if (path.endsWith('/')) names.push(`${path}index.html`)
  else if (path.endsWith('/index.html')) names.push(path.slice(0, -'index.html'.length))
  else names.push(`${path}.html`)
  const folders = isPage ? [`${path}/`, `${path}/index.html`] : []
  for (const name of new Set([...names, ...folders])) {
    const file = files.get(name)
    if (file !== undefined) return { file, isFolder: !names.includes(name) }
  }
  return undefined
}
