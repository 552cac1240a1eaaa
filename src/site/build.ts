import type { BuiltFile } from '../options/file-list.js'
import { withDefaults } from '../options/named-files.js'
import type { CarafeOptions } from '../options/types.js'
import type { BuildOptions } from './build-options.js'
import { Draft } from './draft.js'
import { addRegistration, addWorker } from './install.js'
import { otherWorkers } from './obstacles.js'
import { importing, withRevisions } from './own-scripts.js'
import { describePrecache, listPrecache, type PrecacheList } from './precache-list.js'
import { registerScript } from './scripts.js'
import { ownWorkerSource, writeWorker } from './worker-files.js'

/** What an integration knows of its framework's build. */
export interface Build {
  draft: Draft
  /** The path that the site is served under. */
  base: string
  /** The worker's scope, if that isn't `base`. */
  scope?: string | undefined
  /** The framework's rules, which the app's own come before. */
  defaults?: CarafeOptions
  /** Globs of files that must not be precached. */
  never?: string[]
  /** For a file that is served under another URL than its path. */
  relocate?: (file: BuiltFile) => BuiltFile
  /** The URL under which pages name the files, if that isn't `base`. */
  prefix?: string | undefined
}

export interface Log {
  info(message: string): void
  warn(message: string): void
}

/**
 * The rules for an app with a router. Its pages and their data ask the network first, so that its actions,
 * revalidation and version check work as they do with no worker. `folder` holds the files with hashes in their names.
 */
export function routerRules(folder: string, cdn?: string): CarafeOptions {
  const match = `${cdn ? withSlash(cdn) : './'}${folder}`.replace(/[()+{}]/g, '\\$&')
  return {
    preferNetwork: true,
    saveVisited: true,
    routes: [{ match: `${withSlash(match)}*`, versioned: true }],
  }
}

/** Moves a folder's files to a CDN, if there is one. */
export function fromCdn(folder: string, cdn: string | undefined): (file: BuiltFile) => BuiltFile {
  return (file) =>
    cdn && file.url.startsWith(folder)
      ? { ...file, url: new URL(withSlash(cdn) + file.url, 'https://site.invalid').href }
      : file
}

/** For a server that has a page only under its address, and not under its file's name. */
export function withPageAddress(file: BuiltFile): BuiltFile {
  return { ...file, url: file.url.replace(/(?<=^|\/)index\.html$|\.html$/, '') || './' }
}

export const isCdn = (url: string | undefined): url is string => /^(https?:)?\/\//.test(url ?? '')

const withSlash = (path: string): string => path.replace(/\/?$/, '/')

/** Writes register.js, and lists the files to precache. */
function listBuild(build: Build, options: BuildOptions): PrecacheList | undefined {
  const { draft, base, never, relocate, prefix = base } = build
  draft.writeScript('register.js', registerScript(build.scope))
  if (options.disabled) return undefined
  const list = listPrecache(draft, options, prefix, never)
  return relocate ? { ...list, entries: list.entries.map(relocate) } : list
}

/** Writes the scripts into a finished build. `ownWorker` is the bundled worker of an app that has its own. */
export function writeBuild(
  build: Build,
  { include, exclude, maxFileBytes, ...options }: BuildOptions,
  log: Log,
  ownWorker?: string,
): void {
  const { draft, base, defaults } = build
  const list = listBuild(build, { include, exclude, maxFileBytes, ...options })
  const warnings = [...(list?.warnings ?? []), ...otherWorkers(draft)]
  if (ownWorker && list) {
    const source = ownWorkerSource(ownWorker, list.entries, defaults)
    writeWorker(
      draft,
      importing(source, withRevisions(draft, base, options.importScripts)),
      !!options.inlineRuntime,
    )
  } else
    warnings.push(
      ...addWorker(draft, base, options.disabled ? options : withDefaults(options, defaults), list),
    )
  draft.commit()
  for (const warning of warnings) log.warn(warning)
  if (list) log.info(describePrecache(list).join('\n'))
}

/** Tags the pages of a build that has them all in one folder. `publicPath` is the URL under which they name its files. */
export function describePages(
  folder: string,
  publicPath: string,
  tag: Parameters<typeof addRegistration>[2],
  log: Log,
): Build {
  // A worker has to come from the pages' own origin, also where the assets come from a CDN.
  const cdn = isCdn(publicPath) ? publicPath : undefined
  const [draft, base] = [new Draft(folder), cdn ? '/' : publicPath]
  for (const warning of addRegistration(draft, base, tag)) log.warn(warning)
  const relocate: Build['relocate'] = (file) =>
    /\.x?html?$|^register\.js$/.test(file.url) ? file : fromCdn('', cdn)(file)
  return { draft, base, prefix: publicPath, relocate }
}
