import { explain } from '../api/explain.js'
import type { Reporter } from '../api/reporter.js'
import { backoff, TaskQueue } from '../cache/task-queue.js'
import { LATE, pause, within } from '../cache/wait.js'
import { destinationOf } from '../http/media-type.js'
import { reasonPhrase } from '../http/syntax.js'
import type { Policy } from '../http/types.js'
import { withoutQuery } from '../http/url.js'
import { fieldsToStore } from '../http/validation.js'
import type { PrecacheFile } from '../options/manifest.js'
import { type Delivery, MIN_CODE_BYTES } from '../pipeline/delivery.js'
import { NO_REUSE } from '../pipeline/marker.js'
import { canSaveNative, type Saved, saveNative } from '../pipeline/save.js'
import { type Entry, newId } from '../store/entry.js'
import type { Store } from '../store/store.js'

export interface InstallParts {
  store: Store
  reporter: Reporter
  delivery: Delivery
}

/** HTTP/1.1 gives an origin six connections, and the open pages need theirs. */
const PARALLEL = 4
const ATTEMPTS = 3
const FIRST_BACKOFF_MS = 250
const HEADERS_PATIENCE_MS = 30_000

/** A precached file is current for as long as its version is, whatever its headers say. */
const PRECACHED: Policy = { ...NO_REUSE, immutable: true, public: true }

export const idOf = (key: string): string => `${key}\n`

/** Downloads the files that the disk lacks. Rejects if any can't be had; those that could stay for the next try. */
export async function installFiles(parts: InstallParts, files: PrecacheFile[]): Promise<void> {
  const { store, reporter } = parts
  const held = new Set(await store.precachedIds())
  const wanted = files.filter(({ key, isListed }) => !isListed || !held.has(idOf(key)))
  const total = files.length
  let done = total - wanted.length
  reporter.emit('precacheprogress', { done, total })

  const queue = new TaskQueue(PARALLEL)
  let failure: Error | undefined
  await Promise.all(
    wanted.map(async (file) => {
      for (let attempt = 1; !failure; attempt++) {
        try {
          await queue.run(async () => failure ?? download(parts, file))
          return failure ?? reporter.emit('precacheprogress', { done: ++done, total })
        } catch (cause) {
          const why = cause instanceof Error ? cause.message.replace(/^Carafe: /, '') : String(cause)
          if (attempt < ATTEMPTS) await pause(backoff(attempt, FIRST_BACKOFF_MS))
          else failure ??= new Error(`Carafe: can't precache ${file.url}: ${why}`, { cause })
        }
      }
    }),
  )
  if (failure) throw failure
}

async function download(parts: InstallParts, { url, key, integrity }: PrecacheFile): Promise<void> {
  const { store, delivery } = parts
  const requestedAt = Date.now()
  const aborter = new AbortController()
  // 'reload' passes the browser's cache, which may hold the last version's file under the same URL.
  const fetching = fetch(new Request(url, { cache: 'reload', integrity, signal: aborter.signal }))
  const response = await within(integrity ? 4 * HEADERS_PATIENCE_MS : HEADERS_PATIENCE_MS, fetching)
  if (response === LATE) {
    aborter.abort()
    throw new Error('the server did not answer.')
  }
  if (!response.ok) throw new Error(`the server answered with ${response.status}.`)
  const isPage = destinationOf(response.headers.get('content-type')) === 'document'
  if (isPage && /\.(m?js|css|json|wasm|png|jpe?g|svg|webp|avif|woff2?)$/i.test(withoutQuery(url))) {
    throw new Error('the server answered with a web page, so the file is probably missing.')
  }
  // A host may redirect /index.html to /, but a page that leads anywhere else is likely a login screen.
  const stem = (href: string): string => withoutQuery(href).replace(/(\/index)?(\.html)?\/?$/, '')
  if (isPage && response.redirected && stem(response.url) !== stem(url))
    throw new Error(`it redirects to ${response.url}.`)

  // A redirected stylesheet or module needs its final address. A page must lose it, to answer a navigation.
  const keepsAddress = response.redirected && !isPage && canSaveNative(store, response)
  const original =
    keepsAddress || (delivery.mayCompile(response) && canSaveNative(store, response))
      ? response.clone()
      : undefined
  const body = await response.blob()
  const entry: Entry = {
    id: idOf(key),
    key,
    url,
    owner: null,
    audience: '',
    vary: [],
    groups: [],
    authorized: false,
    integrity,
    status: response.status,
    statusText: reasonPhrase(response.statusText),
    headers: fieldsToStore(response.headers),
    policy: PRECACHED,
    receivedAt: Date.now(),
    initialAgeMs: 0,
    clockEpoch: store.clockEpoch,
    invalid: false,
    pinned: true,
    precached: true,
    uses: 0,
    fetchMs: Date.now() - requestedAt,
    bodyId: newId(),
    bodyBytes: body.size,
    length: body.size,
  }
  const record = (entry: Entry): Saved => ({ entry, written: store.flushed(store.put({ entry, pin: true })) })
  const native: Entry = { ...entry, native: keepsAddress ? 'redirected' : 'code' }
  const isNative = original && (keepsAddress || body.size >= MIN_CODE_BYTES)
  const saved = isNative
    ? await saveNative(store, native, original, () => record(native))
    : record({ ...entry, body })
  const refusal = await saved.written
  if (refusal) throw new Error(explain('it', refusal))
}
