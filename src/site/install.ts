import { formatFileList, suitsFileList, urlOf } from '../options/file-list.js'
import { findFile, Manifest, spelling } from '../options/manifest.js'
import { fallbackUrls, shellUrls } from '../options/named-files.js'
import { basePath, SITE } from './base.js'
import type { WorkerOptions } from './build-options.js'
import type { Draft } from './draft.js'
import { readGlobs } from './globs.js'
import { isDocument, withoutTag, withTag } from './html.js'
import { blockedPages } from './obstacles.js'
import { importing, withRevisions } from './own-scripts.js'
import type { PrecacheList } from './precache-list.js'
import { revisionOf } from './revision.js'
import { registerScript } from './scripts.js'
import { workerSource, writeWorker } from './worker-files.js'

/** An entry's share of the disk budget beside its body, with room for its headers. */
const ENTRY_BYTES = 2000

/** A longer list would slow the worker's every start, so it is written in a form that needs no parsing. */
const MAX_LISTED_IN_OPTIONS = 100
/** Where hosts read headers from. A change to one makes a new version, which takes over its pages' new headers. */
const HOST_SETTINGS = [
  '_headers',
  '.htaccess',
  'web.config',
  'vercel.json',
  'netlify.toml',
  'staticwebapp.config.json',
]

/**
 * Writes register.js, and puts its tag on each page. With a `base` of './', the tags' URLs are relative. Returns
 * warnings.
 */
export function addRegistration(
  draft: Draft,
  base: string,
  { nonce, skip = [] }: { nonce?: string | undefined; skip?: string[] | undefined } = {},
): string[] {
  const warnings: string[] = []
  draft.writeScript('register.js', registerScript())
  const pages = draft
    .pages(readGlobs(draft, skip, 'skip', warnings))
    .filter((page) => isDocument(draft.read(page), page))
  const outside = pages.filter((page) => !draft.canWrite(page))
  const own = pages.filter((page) => !outside.includes(page))
  for (const page of own) {
    const folder = base === './' ? '../'.repeat(page.split('/').length - 1) || './' : basePath(base)
    draft.write(page, withTag(draft.read(page), `${folder}register.js`, nonce, page.endsWith('.xhtml')))
  }
  if (outside.length)
    warnings.push(
      `Warning: ${outside[0]} is in a folder that is a link to outside the site, so it got no tag. Copy the folder in.`,
    )
  if (!pages.length)
    warnings.push(
      `Warning: there is no HTML page here. Add <script src="${basePath(base)}register.js" defer></script> to yours.`,
    )
  return [...warnings, ...blockedPages(draft, own, base === './', nonce)]
}

/** Writes sw.js, and with a list its runtime. Returns warnings. */
export function addWorker(
  draft: Draft,
  base: string,
  { importScripts, inlineRuntime, ...options }: WorkerOptions,
  list: PrecacheList | undefined,
): string[] {
  const needed = list ? list.bytes + list.entries.length * ENTRY_BYTES : 0
  if (needed > (options.diskBytes ?? 250e6)) {
    throw new Error(
      `Carafe: the precache takes ${needed} bytes, more than "diskBytes". Exclude files, or raise it.`,
    )
  }
  const resolve = (url: string): string => spelling(new URL(url, SITE + basePath(base)).href)
  const given = options.precache ?? []
  const named = new Set(given.map((entry) => resolve(typeof entry === 'string' ? entry : entry.url)))
  const built = (list?.entries ?? []).filter(({ url }) => !named.has(resolve(url)))
  const settings = HOST_SETTINGS.filter((path) => draft.has(path)).map((path) => revisionOf(draft.read(path)))
  const asText = built.filter(suitsFileList)
  const isLong = asText.length > MAX_LISTED_IN_OPTIONS
  const fileList = isLong ? formatFileList(revisionOf(Buffer.from(JSON.stringify(asText))), asText) : ''
  const precache = [...given, ...built.filter((file) => !isLong || !suitsFileList(file))]
  const written = { ...options, ...(precache.length && { precache }) }
  new Manifest(written, `${SITE}${basePath(base)}sw.js`, fileList).check(
    list
      ? 'Name a page that the build has, and that no option leaves out.'
      : 'List it in "precache", or add --precache to the command.',
  )

  const fallbacks = fallbackUrls(options).filter((url) => resolve(url).startsWith(SITE))
  const files = new Map(
    fallbacks.length ? draft.list(['**']).map((path) => [resolve(urlOf(path)), path]) : [],
  )
  const paths = fallbacks.map((url) => findFile(files, resolve(url), true)?.file)
  // Fallbacks are fetched again only by a new worker, so its bytes have to follow theirs.
  const note = paths.map((path) => (path ? revisionOf(draft.read(path)) : '')).join('')
  const source = workerSource(written, note + (list ? settings.join('') : ''), fileList)
  const imports = options.disabled ? [] : withRevisions(draft, base, importScripts)
  writeWorker(draft, importing(source, imports), inlineRuntime || !list)
  // One with a query is the server's to answer.
  const warnings = fallbacks
    .filter((url, i) => !paths[i] && !url.includes('?'))
    .map(
      (url) =>
        `Warning: ${url} is not among the site's files. Unless the server answers it, the worker won't install.`,
    )
  if (base === './' && shellUrls(options).length)
    warnings.push(
      `Warning: the "shell" names its files by relative URLs, so it won't start at a path such as /a/b. Give the site's base, or webpack's publicPath, as a path.`,
    )
  return warnings
}

/** Leaves a worker that removes Carafe from visitors' browsers, and takes out everything else. */
export function removeCarafe(draft: Draft): void {
  writeWorker(draft, workerSource({ disabled: true }), true)
  if (draft.isOurs('register.js')) draft.delete('register.js')
  for (const page of draft.pages()) if (draft.canWrite(page)) draft.write(page, withoutTag(draft.read(page)))
}
