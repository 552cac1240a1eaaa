import type { PrecacheError } from '../api/types.js'
import { backoff } from '../cache/task-queue.js'
import { pause } from '../cache/wait.js'
import { readerOf } from '../http/syntax.js'
import type { PrecacheFile } from '../options/manifest.js'
import { isMultiplexed } from '../origin/protocol.js'
import { asBlob } from '../store/body.js'
import { confirmPage } from './confirm-page.js'
import { download, type Expectation, isMadeForUser } from './download.js'
import {
  eachInLanes,
  idOf,
  isScriptOrStyle,
  isPage,
  MAX_RECHECKED,
  precachedIds,
  type PrecacheParts,
  readFile,
  writeFile,
} from './files.js'
import { revisionOf, type Unobtainable } from './receive.js'
import { sparedFiles } from './save-data.js'

const ATTEMPTS = 3
const FIRST_BACKOFF_MS = 250
/** Pages that aren't confirmed by then are confirmed when they are opened. */
const CONFIRMING_MS = 120_000
const MAX_REPORTED = 50

/** HTTP/1.1 gives an origin six connections, and the open pages need theirs. */
const lanes = (): number => (isMultiplexed(location.origin) ? 12 : 4)

/**
 * Downloads the files of a version that the disk lacks, to install the version or to repair it. If an attempt fails,
 * the files that it did get stay for the next one.
 */
export class Filler {
  readonly #parts: PrecacheParts
  readonly #errors: PrecacheError[] = []
  /** The stored files whose headers the origin has not confirmed. The pages among them need that confirmation. */
  readonly #unconfirmed: PrecacheFile[] = []
  #isSpared!: (file: PrecacheFile) => Promise<boolean>
  #held = new Set<string>()
  #room = Infinity

  constructor(parts: PrecacheParts) {
    this.#parts = parts
  }

  /** Rejects if a file that the version needs can't be had. */
  async install(): Promise<void> {
    const { reporter } = this.#parts
    await this.#deleteUsersOwn()
    const files = await this.#begin()
    const kept = files.filter(({ key, isListed }) => isListed && this.#held.has(idOf(key)))
    const unchecked = await this.#unchecked(kept)
    const wanted = files.filter(
      ({ key, isListed }) => !isListed || !this.#held.has(idOf(key)) || unchecked.has(key),
    )
    const total = files.length
    let done = total - wanted.length
    reporter.emit('precacheprogress', { done, total })
    try {
      await eachInLanes(wanted, lanes(), async (file) => {
        if (!unchecked.has(file.key) || !(await this.#checkHeld(file))) await this.#get(file, true, true)
        reporter.emit('precacheprogress', { done: ++done, total })
      })
    } finally {
      await this.#saveErrors()
    }
    await this.#confirmPages([...this.#unconfirmed, ...kept], true)
  }

  async mend(isOnHost: boolean): Promise<void> {
    await this.#parts.store.writer.discardBodiless()
    const files = await this.#begin()
    const rewritten = new Set(await precachedIds(this.#parts.store, 'rewritten'))
    const isWanted = ({ key, hash }: PrecacheFile): boolean =>
      (isOnHost || !!hash) &&
      (!this.#held.has(idOf(key)) || (rewritten.size <= MAX_RECHECKED && rewritten.has(idOf(key))))
    // Pages are fetched last, so that a page isn't restored before its scripts are.
    const wanted = files.filter(isWanted).sort((a, b) => Number(isPage(a.url)) - Number(isPage(b.url)))
    await eachInLanes(wanted, lanes(), (file) =>
      this.#get(file, false, isOnHost && !this.#held.has(idOf(file.key))),
    )
    await this.#saveErrors()
    await this.#confirmPages(this.#unconfirmed, isOnHost)
  }

  async #confirmPages(files: PrecacheFile[], isOnHost: boolean): Promise<void> {
    const until = Date.now() + CONFIRMING_MS
    const pages = files.filter(({ url, hash }) => hash && isPage(url))
    await eachInLanes(pages, lanes(), async (page) => {
      if (Date.now() < until) await confirmPage(this.#parts, page, isOnHost)
    })
  }

  async #begin(): Promise<PrecacheFile[]> {
    const { store, manifest } = this.#parts
    this.#held = new Set(await precachedIds(store))
    this.#room = await store.reader.diskBudget()
    this.#isSpared = await sparedFiles(this.#parts)
    // What is needed comes first, so that an install that has to fail does so early.
    return [...manifest.all().values()].sort((a, b) => Number(b.isNeeded) - Number(a.isNeeded))
  }

  /** An earlier release precached a router's data that the server had made for one user. */
  async #deleteUsersOwn(): Promise<void> {
    const { store, manifest } = this.#parts
    const dynamic = await precachedIds(store, 'dynamic')
    const changed = new Set([...dynamic, ...(await precachedIds(store, 'rewritten'))])
    for (const file of manifest.all().values()) {
      const entry = changed.has(idOf(file.key)) && (await readFile(store, file.key))?.entry
      if (entry && isMadeForUser(file, readerOf(entry.headers))) await store.writer.discard(entry)
    }
  }

  /** The keys of the files that were stored by a release that didn't check their bytes. */
  async #unchecked(files: PrecacheFile[]): Promise<Set<string>> {
    const checks = ['exact', 'rewritten', 'dynamic'] as const
    const checked = new Set(
      (await Promise.all(checks.map((check) => precachedIds(this.#parts.store, check)))).flat(),
    )
    return new Set(files.filter(({ key, hash }) => hash && !checked.has(idOf(key))).map(({ key }) => key))
  }

  async #checkHeld({ key, hash }: PrecacheFile): Promise<boolean> {
    const { store } = this.#parts
    const entry = (await readFile(store, key))?.entry
    const body =
      entry && (entry.body ? asBlob(entry.body) : await (await store.reader.nativeBody(entry))?.blob())
    return (
      !!body && (await revisionOf(body)) === hash && !(await writeFile(store, { ...entry, check: 'exact' }))
    )
  }

  async #get(file: PrecacheFile, isInstalling: boolean, takesRewritten: boolean): Promise<void> {
    const { url } = file
    const expected: Expectation = {
      source: (await this.#isSpared(file)) ? 'browser' : 'either',
      isEarlier: (hash) => this.#held.has(idOf(`precache ${url} ${hash}`)),
      takesRewritten,
      room: () => this.#room,
    }
    for (let attempt = 1; ; attempt++) {
      try {
        const entry = await download(this.#parts, file, expected)
        this.#room -= entry?.bodyBytes ?? 0
        if (entry && !entry.confirmedIn) this.#unconfirmed.push(file)
        return
      } catch (error) {
        const { fault, isFirm } = error as Unobtainable
        // Old code must not become part of a new version. An old picture can simply wait.
        const isNeeded = file.isNeeded || (fault === 'lagging' && (isPage(url) || isScriptOrStyle(url)))
        if (isInstalling && attempt < ATTEMPTS && (isNeeded || !isFirm)) {
          await pause(backoff(attempt, FIRST_BACKOFF_MS))
          continue
        }
        const message = this.#report(url, error as Unobtainable, isNeeded)
        if (isInstalling && isNeeded) throw new Error(message, { cause: error })
        return
      }
    }
  }

  #report(url: string, { fault, message: why }: Unobtainable, needed: boolean): string {
    const { reporter } = this.#parts
    const text = `can't precache ${url}: ${why}`
    const error = { url, cause: fault, message: `Carafe: ${text}`, needed }
    if (needed || this.#errors.length < MAX_REPORTED) {
      this.#errors.push(error)
      reporter.emit('precacheerror', error)
      reporter.problem(text)
    }
    return error.message
  }

  #saveErrors(): Promise<void> {
    const { store, reporter } = this.#parts
    return store.meta.set('precacheErrors', this.#errors).catch(reporter.storageFault)
  }
}
