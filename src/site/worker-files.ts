import { fallbackUrls } from '../options/named-files.js'
import type { CarafeOptions } from '../options/types.js'
import type { Draft } from './draft.js'
import { revisionOf } from './revision.js'
import { built, CREDITS, MARKER, toAscii } from './scripts.js'

/** A worker, before it is laid out in files. */
export interface WorkerSource {
  /** Statements that set what differs from one deploy to the next: the options and the list of files. */
  settings: string
  /** The source of a function that starts the worker. It is given a function that returns `rest`. */
  front: string
  /** The source of a function with what the first answer doesn't need. */
  rest?: string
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
  const name = [hasPrecache && 'precache', hasQueue && 'queue'].filter(Boolean).join('-') || 'basic'
  const { front, rest } = JSON.parse(built(`runtimes/${name}.json`)) as Record<'front' | 'rest', string>
  return {
    settings: toAscii(`self.CARAFE_OPTIONS=JSON.parse(${json});${files}${note && `/*${note}*/`}`),
    front: toAscii(front),
    rest: toAscii(rest),
  }
}

export function asOneScript({ settings, front, rest }: WorkerSource): string {
  return `${MARKER}\n${settings}${CREDITS}\n(${front})(()=>${rest});\n`
}

/** The runtime lies in files that are named by their hashes, so that a deploy changes only a small sw.js. */
export function asSeparateScripts({ settings, front, rest }: WorkerSource): Record<string, string> {
  const parts = (rest ? [front, rest] : [front]).map((part, i) => {
    const code = `${MARKER}${CREDITS}\nself.CARAFE_PART=${part};\n`
    // Chromium hands a starting worker its scripts in the order of their names.
    return [`carafe-${i ? 'rest-' : ''}${revisionOf(Buffer.from(code))}.js`, code] as const
  })
  const names = `self.CARAFE_RUNTIME=${JSON.stringify(parts.map(([name]) => name))};`
  const worker = built('loader.js').replace(MARKER, () => `${MARKER}\n${settings}${names}`)
  return { ...Object.fromEntries(parts), 'sw.js': worker }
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
