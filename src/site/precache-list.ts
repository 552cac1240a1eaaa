import { type BuiltFile, urlOf } from '../options/file-list.js'
import type { Draft } from './draft.js'
import { readGlobs } from './globs.js'
import { neededFiles } from './needed-files.js'
import { revisionOf } from './revision.js'
import { runtimeFiles } from './worker-files.js'

/** Source maps, precompressed twins, hosts' settings and other workers, which no page asks for. */
const NEVER_REQUESTED = [
  '**/*.{map,gz,br,zst}',
  '{_headers,_redirects,_routes.json,_worker.js,_worker.js/**,CNAME,vercel.json,netlify.toml,firebase.json}',
  '{staticwebapp.config.json,service-worker.js}',
  '**/web.config',
  '**/node_modules/**',
]
/** Asking for one of these runs it. */
const SERVER_SCRIPTS = 'php php5 php7 phtml asp aspx ashx asmx jsp cfm cgi fcgi pl shtml'.split(' ')

export interface FileSelection {
  /** Globs of the files to precache. Default: all but dot files, source maps and hosts' settings. */
  include?: string[] | undefined
  /** Globs of files to leave out. */
  exclude?: string[] | undefined
  /** Larger files are left out, and cached when a page uses them. Default: 5e6. */
  maxFileBytes?: number | undefined
}

export interface PrecacheList {
  entries: BuiltFile[]
  bytes: number
  tooLarge: { path: string; bytes: number }[]
  warnings: string[]
}

/** `prefix` is the URL under which pages name the site's files. */
export function listPrecache(
  draft: Draft,
  { include, exclude = [], maxFileBytes = 5e6 }: FileSelection,
  prefix: string,
  never: string[] = [],
): PrecacheList {
  const list: PrecacheList = { entries: [], bytes: 0, tooLarge: [], warnings: [] }
  const scripts = SERVER_SCRIPTS.filter((ending) => !include?.some((glob) => glob.includes(`.${ending}`)))
  const paths = draft.list(include ? readGlobs(draft, include, 'include', list.warnings) : ['**'], [
    'sw.js',
    ...runtimeFiles(draft),
    ...never,
    ...scripts.map((ending) => `**/*.${ending}`),
    ...(include ? [] : NEVER_REQUESTED),
    ...readGlobs(draft, exclude, 'exclude', list.warnings),
  ])
  if (draft.has('register.js')) paths.push('register.js')
  const needed = neededFiles(draft, paths, prefix)
  for (const path of [...new Set(paths)].sort()) {
    const bytes = draft.size(path)
    if (bytes > maxFileBytes && path !== 'register.js') list.tooLarge.push({ path, bytes })
    else {
      list.entries.push({
        url: urlOf(path),
        revision: revisionOf(draft.read(path)),
        built: needed.has(path) ? 'needed' : 'optional',
      })
      list.bytes += bytes
    }
  }
  return list
}

export function describePrecache({ entries, bytes, tooLarge }: PrecacheList): string[] {
  const size = (n: number): string => (n < 1e6 ? `${Math.ceil(n / 1e3)} kB` : `${(n / 1e6).toFixed(1)} MB`)
  return [
    `Precache: ${counted(entries.length, 'file')}, ${size(bytes)}.`,
    ...tooLarge.map(({ path, bytes }) => `Left out for its size: ${path} (${size(bytes)}).`),
  ]
}

/** "1 file", "2 files". */
export function counted(count: number, noun: string): string {
  return `${count} ${noun}${count === 1 ? '' : 's'}`
}
