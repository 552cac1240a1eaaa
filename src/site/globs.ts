import type { Draft } from './draft.js'

/**
 * Globs as people mean them: with Windows' backslashes, from the site's root, or, to leave files out, by their ending
 * at any depth. One that matches nothing adds a warning.
 */
export function readGlobs(draft: Draft, globs: string[], name: string, warnings: string[]): string[] {
  return globs.map((given) => {
    const isFound = (glob: string): boolean => draft.list([glob]).length > 0
    const slashed = given.replaceAll('\\', '/')
    // A backslash may also be an escape, and an absolute path may be that of the folder.
    const readings = [given, slashed, slashed.replace(/^\/+/, '')].filter(
      (glob) => !glob.startsWith('/') || glob.startsWith(`${draft.folder}/`),
    )
    if (name !== 'include' && /^\*[^*/\\][^/\\]*$/.test(given)) readings.unshift(`**/${given}`)
    const glob = given.startsWith('!') ? given : readings.find(isFound)
    if (!glob)
      warnings.push(
        `Warning: the ${name} glob "${given}" matches no file. Globs start from the site's folder.`,
      )
    return glob ?? readings.at(-1)!
  })
}
