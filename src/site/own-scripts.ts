import { fail } from '../cache/checks.js'
import { urlOf } from '../options/file-list.js'
import { spelling } from '../options/manifest.js'
import { basePath, SITE } from './base.js'
import type { Draft } from './draft.js'
import { revisionOf } from './revision.js'
import { built, MARKER, toAscii } from './scripts.js'
import type { WorkerSource } from './worker-files.js'

/** Gives each script of `importScripts` its revision, so that a change to it is a new version and passes every cache. */
export function withRevisions(draft: Draft, base: string, references: string[] = []): string[] {
  const folder = SITE + basePath(base)
  const resolve = (reference: string): string => spelling(new URL(reference, folder).href)
  const paths = new Map(
    (references.length ? draft.list(['**']) : []).map((path) => [resolve(urlOf(path)), path]),
  )
  return references.map((reference, i) => {
    const url = resolve(reference)
    // One with a query is the server's to answer.
    if (!url.startsWith(`${SITE}/`) || url.includes('?')) return reference
    const path = paths.get(url)
    if (path === 'sw.js' || path === 'register.js')
      fail(`"importScripts[${i}]" names ${path}, which is Carafe's own.`)
    if (path) return `${reference}?v=${revisionOf(draft.read(path))}`
    return fail(
      `"importScripts[${i}]" names ${reference}, which is not among the site's files under ${basePath(base)}. ` +
        `Put it with the public files. If a server makes it, give it a query, as in ${reference}?v=1.`,
    )
  })
}

/** Has a worker load the site's own scripts before it starts. */
export function importing(source: WorkerSource, urls: string[] = []): WorkerSource {
  if (!urls.length) return source
  const list = `self.CARAFE_IMPORTS=${toAscii(JSON.stringify(urls))};`
  return { ...source, settings: `${source.settings}\n${built('imports.js').replace(MARKER, () => list)}` }
}
