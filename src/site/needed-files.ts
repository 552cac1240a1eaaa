import { posix } from 'node:path'
import type { Draft } from './draft.js'
import { codeOf } from './html.js'

/** A module's static imports and a stylesheet's. What is loaded later can be fetched when it is wanted. */
const IMPORTS = /(?:\bfrom|\bimport)\s*["']([^"'\n]+)["']|@import\s+url\(\s*["']?([^"')\n]+)/g

/** The scripts and styles that the pages among `paths` can't do without. `prefix` is the URL of the site's root. */
export function neededFiles(draft: Draft, paths: string[], prefix: string): Set<string> {
  const listed = new Set(paths)
  const needed = new Set<string>()
  function add(reference: string, from: string): void {
    const url = reference.split(/[?#]/, 1)[0]!.replace(/(%[\da-f]{2})+/gi, decoded)
    const root = [prefix.replace(/(%[\da-f]{2})+/gi, decoded), '/'].find((start) => url.startsWith(start))
    const path = root ? url.slice(root.length) : posix.join(posix.dirname(from), url)
    if (listed.has(path) && /\.([cm]?js|css)$/i.test(path)) needed.add(path)
  }
  for (const page of draft.pages().filter((path) => listed.has(path)))
    for (const reference of codeOf(draft.read(page))) add(reference, page)
  // The set grows while it is walked.
  for (const path of needed)
    for (const [, specifier, url] of draft.read(path).toString().matchAll(IMPORTS))
      add(specifier ?? url!, path)
  return needed
}

function decoded(escapes: string): string {
  return Buffer.from(escapes.replaceAll('%', ''), 'hex').toString()
}
