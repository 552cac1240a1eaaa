import { fallbackUrls } from '../options/named-files.js'
import type { CarafeOptions, PrecacheEntry } from '../options/types.js'
import type { Draft } from './draft.js'
import { revisionOf } from './revision.js'
import { built, MARKER, toAscii } from './scripts.js'

/** A worker, before it is laid out in files. */
export interface WorkerSource {
  /** Statements that set what differs from one deploy to the next: the options and the list of files. */
  settings: string
  /** Statements that start the worker. */
  code: string
  /** The same in two parts, each the source of a function, where it has been built so. See `load-runtime.ts`. */
  parts?: [front: string, rest: string] | undefined
}

/** A worker with only the code that a site's options use. `note` is hexadecimal, and only makes the bytes differ. */
export function workerSource(options: CarafeOptions, note = '', fileList = ''): WorkerSource {
  // As text for JSON.parse, no name or value can become code, or a prototype.
  const json = JSON.stringify(JSON.stringify(options))
  const files = fileList && `self.CARAFE_FILES=${JSON.stringify(fileList)};`
  const hasPrecache = fileList || options.precache?.length || fallbackUrls(options).length
  // `queue: false` still sends what was queued, and a worker that removes Carafe has the queue's database to close.
  const hasQueue =
    options.disabled ||
    [options, ...(options.routes ?? [])].some(
      ({ queue, sessionHeaders }) => queue !== undefined || sessionHeaders,
    )
  const hasRoutes = options.routes?.length || options.saveVisited
  const name =
    [hasPrecache && 'precache', hasQueue && 'queue'].filter(Boolean).join('-') ||
    (hasRoutes ? 'routes' : 'basic')
  return {
    settings: toAscii(`self.CARAFE_OPTIONS=JSON.parse(${json});${files}${note && `/*${note}*/`}`),
    code: built(`workers/${name}.js`).replace(MARKER, ''),
    parts: hasPrecache ? (JSON.parse(built(`workers/${name}.json`)) as WorkerSource['parts']) : undefined,
  }
}

/** An app's own bundled worker. The build's files and its framework's rules are its settings. */
export function ownWorkerSource(
  code: string,
  manifest: PrecacheEntry[],
  defaults?: CarafeOptions,
): WorkerSource {
  const rules = defaults ? `self.CARAFE_DEFAULTS=${JSON.stringify(defaults)};` : ''
  return {
    settings: `${rules}self.CARAFE_MANIFEST=self.__WB_MANIFEST=${JSON.stringify(manifest)};`,
    code: `\n${code}`,
  }
}

export function asOneScript({ settings, code }: WorkerSource): string {
  return `${MARKER}\n${settings}${code}`
}

/** The runtime lies in files that are named by their hashes, so that a deploy changes only a small sw.js. */
export function asSeparateScripts({ settings, code, parts }: WorkerSource): Record<string, string> {
  const files = (parts ?? [`()=>{${code}\n}`]).map((part, i) => {
    const script = `${MARKER}\nself.CARAFE_PART=${part};\n`
    // Chromium hands a starting worker its scripts in the order of their names.
    return [`carafe-${i ? 'rest-' : ''}${revisionOf(Buffer.from(script))}.js`, script] as const
  })
  const names = `self.CARAFE_RUNTIME=${JSON.stringify(files.map(([name]) => name))};`
  const worker = built('loader.js').replace(MARKER, () => `${MARKER}\n${names}${settings}`)
  return { ...Object.fromEntries(files), 'sw.js': worker }
}

/** The runtime files that an earlier run has left in a folder. */
export function runtimeFiles(draft: Draft): string[] {
  return draft
    .list(['carafe-*.js'])
    .filter((path) => /^carafe-(rest-)?[\da-f]{16}\.js$/.test(path) && draft.isOurs(path))
}

/** Writes sw.js and its runtime, and deletes the runtime of earlier runs. */
export function writeWorker(draft: Draft, source: WorkerSource, isInline: boolean): void {
  const scripts = isInline ? { 'sw.js': asOneScript(source) } : asSeparateScripts(source)
  for (const path of runtimeFiles(draft)) if (!(path in scripts)) draft.delete(path)
  for (const [path, code] of Object.entries(scripts)) draft.writeScript(path, code)
}
