import { findFile, spelling } from '../options/manifest.js'
import type { CarafeOptions } from '../options/types.js'
import { fallbackUrls } from '../options/worker-checks.js'
import type { Draft } from './draft.js'
import { withoutTag, withTag } from './html.js'
import { type PrecacheList, revisionOf, urlOf } from './precache-list.js'
import { registerScript, workerScript } from './scripts.js'

/** Stands for the site's origin while paths are compared. */
const SITE = 'https://site.invalid'
/** An entry's share of the disk budget beside its body, with room for its headers. */
const ENTRY_BYTES = 2000

/** A base as a path with a slash at each end. */
export function basePath(base: string): string {
  return new URL(base.replace(/\/?$/, '/'), SITE).pathname
}

/** Writes register.js, and puts its tag on each page. With a `base` of './', the tags' URLs are relative. */
export function addRegistration(draft: Draft, base: string, nonce?: string): void {
  draft.writeScript('register.js', registerScript())
  for (const page of draft.pages()) {
    const folder = base === './' ? '../'.repeat(page.split('/').length - 1) || './' : basePath(base)
    draft.write(page, withTag(draft.read(page), `${folder}register.js`, nonce))
  }
}

/** Writes sw.js. Returns warnings. */
export function addWorker(
  draft: Draft,
  base: string,
  options: CarafeOptions,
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
  const precache = [...given, ...(list?.entries ?? []).filter(({ url }) => !named.has(resolve(url)))]

  const fallbacks = fallbackUrls(options).filter((url) => resolve(url).startsWith(SITE))
  const files = new Map(
    fallbacks.length ? draft.list(['**']).map((path) => [resolve(urlOf(path)), path]) : [],
  )
  const paths = fallbacks.map((url) => findFile(files, resolve(url), true)?.file)
  // Fallbacks are fetched again only by a new worker, so its bytes have to follow theirs.
  const note = paths.map((path) => (path ? revisionOf(draft.read(path)) : '')).join('')
  draft.writeScript('sw.js', workerScript({ ...options, ...(precache.length && { precache }) }, note))
  return fallbacks
    .filter((_, i) => !paths[i])
    .map(
      (url) =>
        `Warning: ${url} is not among the site's files. Unless the server answers it, the worker won't install.`,
    )
}

/** Leaves a worker that removes Carafe from visitors' browsers, and takes out everything else. */
export function removeCarafe(draft: Draft): void {
  draft.writeScript('sw.js', workerScript({ disabled: true }))
  if (draft.isOurs('register.js')) draft.delete('register.js')
  for (const page of draft.pages()) draft.write(page, withoutTag(draft.read(page)))
}
