import { backoff, TaskQueue } from '../cache/task-queue.js'
import type { Core } from '../fetch/core.js'
import type { Kept } from '../fetch/keep.js'
import { canKeepNative, keepNative, MIN_CODE_BYTES, mayBeLargeCode } from '../fetch/keep-native.js'
import { explain } from '../fetch/prefetch.js'
import { destinationOf } from '../http/media-type.js'
import { withoutQuery } from '../http/no-vary-search.js'
import { reasonPhrase } from '../http/syntax.js'
import type { Policy } from '../http/types.js'
import { fieldsToStore } from '../http/validation.js'
import { LATE, pause, within } from '../store/deadline.js'
import type { Entry } from '../store/entry.js'
import type { PrecacheFile } from './manifest.js'

const PARALLEL = 6
const ATTEMPTS = 3
const FIRST_BACKOFF_MS = 250
const HEADERS_PATIENCE_MS = 30_000

/** A precached file is current for as long as its version is, whatever its headers say. */
const PRECACHED: Policy = {
  lifetimeMs: 0,
  staleWhileRevalidateMs: 0,
  staleIfErrorMs: 0,
  noCache: false,
  mustRevalidate: false,
  immutable: true,
  public: true,
  private: false,
  variesByCookie: false,
}

export const idOf = (key: string): string => `${key}\n`

/** Downloads the files that the disk lacks. Rejects if any can't be had; those that could stay for the next try. */
export async function installFiles(core: Core, files: PrecacheFile[]): Promise<void> {
  const { store, reporter, clock } = core
  const held = new Set(await store.reader.precachedIds())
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
          await queue.run(async () => failure ?? download(core, file))
          return failure ?? reporter.emit('precacheprogress', { done: ++done, total })
        } catch (cause) {
          const why = cause instanceof Error ? cause.message.replace(/^Carafe: /, '') : String(cause)
          if (attempt < ATTEMPTS) await pause(clock, backoff(attempt, FIRST_BACKOFF_MS))
          else failure ??= new Error(`Carafe: can't precache ${file.url}: ${why}`, { cause })
        }
      }
    }),
  )
  if (failure) throw failure
}

async function download(core: Core, { url, key, integrity }: PrecacheFile): Promise<void> {
  const { store, clock, host } = core
  const requestedAt = clock.now()
  const aborter = new AbortController()
  // 'reload' passes the browser's cache, which may hold the last version's file under the same URL.
  const fetching = host.fetch(new Request(url, { cache: 'reload', integrity, signal: aborter.signal }))
  const response = await within(clock, integrity ? 4 * HEADERS_PATIENCE_MS : HEADERS_PATIENCE_MS, fetching)
  if (response === LATE) throw (aborter.abort(), new Error('the server did not answer.'))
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
  const keepsAddress = response.redirected && !isPage && canKeepNative(core, response)
  const original = keepsAddress || mayBeLargeCode(core, response) ? response.clone() : undefined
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
    receivedAt: clock.now(),
    initialAgeMs: 0,
    clockEpoch: core.time.epoch,
    invalid: false,
    pinned: true,
    precached: true,
    uses: 0,
    fetchMs: clock.now() - requestedAt,
    bodyId: host.newId(),
    bodyBytes: body.size,
    length: body.size,
  }
  const record = (entry: Entry): Kept => ({ entry, written: store.flushed(store.put({ entry, pin: true })) })
  const native: Entry = { ...entry, native: keepsAddress ? 'redirected' : 'code' }
  const isNative = original && (keepsAddress || body.size >= MIN_CODE_BYTES)
  const kept = isNative
    ? await keepNative(core, native, original, () => record(native))
    : record({ ...entry, body })
  const refusal = await kept.written
  if (refusal) throw new Error(explain('it', refusal))
}
