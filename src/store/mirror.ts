import { LATE, within } from '../cache/wait.js'

const TIMEOUT_MS = 5000
/** The seal is stored last, so a mirror without it was cut short or deleted. */
const SEAL = 'carafe-sealed'

/** After a wipe, Chromium's Cache Storage can stop answering. */
async function inTime<T>(call: Promise<T>): Promise<T> {
  const result = await within(TIMEOUT_MS, call)
  if (result === LATE) throw new DOMException('Cache Storage does not answer.', 'TimeoutError')
  return result
}

const mirrorName = (storeName: string, version: string): string => `${storeName} ${version}`

/** Deletes a store's mirrors, but for those of the given versions. */
export async function deleteMirrors(
  storeName: string,
  keptVersions: (string | undefined)[] = [],
): Promise<void> {
  if (typeof caches === 'undefined') return
  const kept = keptVersions.map((version) => mirrorName(storeName, version ?? ''))
  const names = (await inTime(caches.keys())).filter(
    (name) => name.startsWith(mirrorName(storeName, '')) && !kept.includes(name),
  )
  await inTime(Promise.all(names.map((name) => caches.delete(name))))
}

export async function hasMirror(storeName: string, version: string): Promise<boolean> {
  return typeof caches !== 'undefined' && inTime(caches.has(mirrorName(storeName, version)))
}

/** Copies of one version's files under their own URLs, from which the browser answers without the worker. */
export class Mirror {
  readonly name: string

  constructor(storeName: string, version: string) {
    this.name = mirrorName(storeName, version)
  }

  async put(url: string, response: Response): Promise<void> {
    await inTime(caches.open(this.name).then((cache) => cache.put(url, response)))
  }

  seal(): Promise<void> {
    return this.put(SEAL, new Response())
  }

  async isSealed(): Promise<boolean> {
    return !!(await inTime(caches.match(SEAL, { cacheName: this.name })))
  }

  async delete(): Promise<void> {
    await inTime(caches.delete(this.name))
  }
}
