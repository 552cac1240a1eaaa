import {
  accessSync,
  constants,
  existsSync,
  lstatSync,
  readFileSync,
  realpathSync,
  rmSync,
  statSync,
  writeFileSync,
} from 'node:fs'
import { dirname, join, sep } from 'node:path'
import { brotliCompressSync, gzipSync } from 'node:zlib'
import { globSync } from 'tinyglobby'
import { MARKER } from './scripts.js'

/** A server sends these in a file's place. One that can't be made again is deleted. */
const TWINS = { '.gz': gzipSync, '.br': brotliCompressSync, '.zst': () => null }

/** A further folder whose files the site serves. They are only read. */
export interface Mount {
  folder: string
  /** Where they appear, with a slash at its end. Default: at the root. */
  at?: string
  /** Globs of the files that are served, and of those that aren't. Default: all are. */
  only?: string[]
  except?: string[]
}

/** A site's folder with changes that are not written yet, so that an error leaves it untouched. */
export class Draft {
  readonly folder: string
  readonly #mounted = new Map<string, string>()
  readonly #mounts: Mount[]
  /** Null stands for a deletion. */
  readonly #changes = new Map<string, Buffer | null>()

  constructor(folder: string, mounts: Mount[] = []) {
    if (!statSync(folder, { throwIfNoEntry: false })?.isDirectory()) {
      throw new Error(
        `Carafe: ${folder} is not a folder. Build the site, then name the folder that you deploy.`,
      )
    }
    this.folder = folder
    this.#mounts = mounts
    for (const { folder, at = '', only = ['**'], except = [] } of mounts)
      for (const path of globSync(only, { cwd: folder, ignore: except }))
        this.#mounted.set(at + path, join(folder, path))
  }

  /** Paths from the folder, with forward slashes, in a fixed order. */
  list(patterns: string[], ignore: string[] = []): string[] {
    const find = (cwd: string, at = ''): string[] => {
      // A glob is about the whole path, of which a mount's folder has only the end.
      const within = (globs: string[]): string[] => globs.flatMap((glob) => globBelow(glob, at) ?? [])
      const paths = globSync(within(patterns), { cwd, ignore: within(ignore), caseSensitiveMatch: false })
      return paths.map((path) => at + path)
    }
    const mounted = this.#mounts
      .flatMap(({ folder, at }) => find(folder, at))
      .filter((path) => this.#mounted.has(path))
    return [...new Set([...find(this.folder), ...mounted])].sort()
  }

  pages(skip: string[] = []): string[] {
    return this.list(['**/*.{html,htm,xhtml}'], ['**/node_modules/**', ...skip])
  }

  has(path: string): boolean {
    return this.#changes.has(path) ? !!this.#changes.get(path) : existsSync(this.#fileOf(path))
  }

  read(path: string): Buffer {
    return this.#changes.get(path) ?? readFileSync(this.#fileOf(path))
  }

  size(path: string): number {
    return this.#changes.get(path)?.length ?? statSync(this.#fileOf(path)).size
  }

  /** False where a link leads the path's folder out of the site. */
  canWrite(path: string): boolean {
    return (realpathSync(dirname(this.#fileOf(path))) + sep).startsWith(join(realpathSync(this.folder), sep))
  }

  write(path: string, content: Buffer | string): void {
    const bytes = Buffer.from(content)
    if (!this.has(path) || !this.read(path).equals(bytes)) this.#change(path, bytes)
  }

  isOurs(path: string): boolean {
    return this.has(path) && this.read(path).subarray(0, 200).includes(MARKER)
  }

  /** Writes one of our scripts, but never over somebody else's. */
  writeScript(path: string, content: string): void {
    if (this.has(path) && !this.isOurs(path)) {
      throw new Error(
        `Carafe: ${this.#fileOf(path)} is not Carafe's, so it was left alone. Delete or rename it first.`,
      )
    }
    this.write(path, content)
  }

  delete(path: string): void {
    this.#change(path, null)
  }

  /** Returns the paths that changed. */
  commit(): string[] {
    const files = [...this.#changes].map(([path, bytes]) => {
      const file = join(this.folder, path)
      const stats = lstatSync(file, { throwIfNoEntry: false })
      // Writing to a link would change the file that it shares, which may lie outside.
      return { file, bytes, isInPlace: !!bytes && !!stats?.isFile() && stats.nlink === 1 }
    })
    for (const { file, isInPlace } of files) checkWritable(isInPlace ? file : dirname(file))
    for (const { file, bytes, isInPlace } of files) {
      if (!isInPlace) rmSync(file, { force: true })
      if (bytes) writeFileSync(file, bytes)
    }
    return [...this.#changes.keys()]
  }

  #change(path: string, bytes: Buffer | null): void {
    this.#changes.set(path, bytes)
    for (const [ending, compress] of Object.entries(TWINS))
      if (this.has(path + ending)) this.#changes.set(path + ending, bytes && compress(bytes))
  }

  #fileOf(path: string): string {
    return this.#mounted.get(path) ?? join(this.folder, path)
  }
}

/** What is left of a glob below a folder, or undefined if it can't match there. */
function globBelow(glob: string, folder: string): string | undefined {
  const parts = glob.split('/')
  for (const name of folder.split('/').filter(Boolean)) {
    if (parts[0] === '**') break
    const part = parts.shift()
    if (part !== name && part !== '*') return undefined
    if (!parts.length) return part === name ? '**' : undefined
  }
  return parts.join('/')
}

function checkWritable(path: string): void {
  try {
    accessSync(path, constants.W_OK)
  } catch (cause) {
    throw new Error(
      `Carafe: ${path} can't be written (${(cause as NodeJS.ErrnoException).code}), so nothing was changed. ` +
        'Run this as the user who built the site, or on a copy of it.',
      { cause },
    )
  }
}
