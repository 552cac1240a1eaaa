import { fileURLToPath } from 'node:url'
import { fail, mustBe, object } from '../../cache/checks.js'
import { listOf, text } from '../../options/checks.js'
import type { PrecacheEntry } from '../../options/types.js'
import { add } from '../../site/add.js'
import { isBase } from '../../site/base.js'
import { type BuildOptions, checkBuildOptions } from '../../site/build-options.js'
import { describePrecache } from '../../site/precache-list.js'

export interface AddOptions extends Omit<BuildOptions, 'precache'> {
  /** `true` downloads the site's files at the first visit, as `--precache` does. A list downloads just those. Default: none. */
  precache?: boolean | PrecacheEntry[]
  /** The path that the site is served under, or `'./'` for any. Default: `'/'`. */
  base?: string
  /** Globs of pages that are not to get the tag. */
  skip?: string[]
}

export interface AddResult {
  /** The files that were written or deleted, as paths from the folder. A second run has none. */
  files: string[]
  /** The URLs of the site's files that the worker precaches, relative to the worker. */
  precached: string[]
  warnings: string[]
}

const checkBase = mustBe(
  "a path such as '/docs/', or './'",
  (base) => typeof base === 'string' && isBase(base),
)

/** Does what `carafe-cache add` does to a built site's folder. If it rejects, it has written nothing. */
export function addCarafe(folder: string | URL, options: AddOptions = {}): Promise<AddResult> {
  return new Promise((resolve) =>
    resolve(addNow(folder instanceof URL ? fileURLToPath(folder) : folder, options)),
  )
}

function addNow(folder: string, given: AddOptions): AddResult {
  text(folder, 'folder')
  object(given, 'options')
  const { precache, ...rest } = given
  const options = { ...rest, ...(typeof precache !== 'boolean' && { precache }) }
  checkBuildOptions(options, { base: checkBase, skip: listOf(text) })
  const { include, exclude, maxFileBytes, skip, base = '/' } = options
  const listsFiles = precache === true
  if (!listsFiles && (include ?? exclude ?? maxFileBytes) !== undefined)
    fail('"include", "exclude" and "maxFileBytes" need "precache: true".')
  const { changed, list, warnings } = add(folder, { ...options, base, skip, listsFiles })
  return {
    files: changed,
    precached: list?.entries.map(({ url }) => url) ?? [],
    warnings: [...warnings, ...(list ? describePrecache(list).slice(1) : [])],
  }
}
