import { accessSync, constants, existsSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { globSync } from 'tinyglobby'
import { MARKER } from './scripts.js'

/** A site's folder with changes that are not written yet, so that an error leaves it untouched. */
export class Draft {
  readonly #folder: string
  /** Null stands for a deletion. */
  readonly #changes = new Map<string, Buffer | null>()

  constructor(folder: string) {
    if (!statSync(folder, { throwIfNoEntry: false })?.isDirectory()) {
      throw new Error(
        `Carafe: ${folder} is not a folder. Build the site, then name the folder that you deploy.`,
      )
    }
    this.#folder = folder
  }

  /** Paths from the folder, with forward slashes, in a fixed order. */
  list(patterns: string[], ignore: string[] = []): string[] {
    return globSync(patterns, { cwd: this.#folder, ignore, caseSensitiveMatch: false }).sort()
  }

  pages(): string[] {
    return this.list(['**/*.{html,htm}'], ['**/node_modules/**'])
  }

  has(path: string): boolean {
    return this.#changes.has(path) ? !!this.#changes.get(path) : existsSync(join(this.#folder, path))
  }

  read(path: string): Buffer {
    return this.#changes.get(path) ?? readFileSync(join(this.#folder, path))
  }

  size(path: string): number {
    return this.#changes.get(path)?.length ?? statSync(join(this.#folder, path)).size
  }

  write(path: string, content: Buffer | string): void {
    const bytes = Buffer.from(content)
    if (!this.has(path) || !this.read(path).equals(bytes)) this.#changes.set(path, bytes)
  }

  isOurs(path: string): boolean {
    return this.has(path) && this.read(path).subarray(0, 200).includes(MARKER)
  }

  /** Writes one of our scripts, but never over somebody else's. */
  writeScript(path: string, content: string): void {
    if (this.has(path) && !this.isOurs(path)) {
      throw new Error(
        `Carafe: ${join(this.#folder, path)} is not Carafe's, so it was left alone. Delete or rename it first.`,
      )
    }
    this.write(path, content)
  }

  delete(path: string): void {
    this.#changes.set(path, null)
  }

  /** Returns the paths that changed. */
  commit(): string[] {
    const files = [...this.#changes].map(([path, bytes]) => [join(this.#folder, path), bytes] as const)
    for (const [file, bytes] of files)
      accessSync(bytes && existsSync(file) ? file : this.#folder, constants.W_OK)
    for (const [file, bytes] of files) {
      if (bytes) writeFileSync(file, bytes)
      else rmSync(file)
    }
    return [...this.#changes.keys()]
  }
}
