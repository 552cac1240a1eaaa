import { changePartition, type ChangeSteps, withHeadersAfterChange } from '../api/change-partition.js'
import type {
  CacheControls,
  DownloadFailure,
  DownloadInfo,
  PrecacheError,
  Stats,
  Status,
} from '../api/types.js'
import type { EventChannel } from '../api/event-channel.js'
import { requestPersistence } from '../api/persistence.js'
import { type Call, DESCRIBE_SESSION } from '../api/protocol.js'
import { MAX_DOWNLOAD_URLS, urlList } from '../api/url-list.js'
import { NO_QUEUE, type PlainQueueVerbs, queueVerbsOf } from '../api/write-content.js'
import { activeWorker, call, type CallOptions, stateChange } from './call.js'
import { askToMakeWay, checkForUpdate } from './updates.js'

export interface CarafeHandle extends CacheControls {
  /** False where no worker could be registered. The verbs then act on an empty cache that stores nothing. */
  available: boolean
  /** Why it is not available. */
  reason: string | undefined
  /** Looks for a new version now. Resolves with whether one is being installed or is waiting. */
  checkForUpdate(): Promise<boolean>
  /** The files that the last install, or the last try to mend the precache, could not get. */
  precacheErrors(): Promise<PrecacheError[]>
  /** Lets a waiting version take over. Resolves, once it has, with whether there was one. */
  activateUpdate(): Promise<boolean>
  /** Deletes Carafe's data, but for queued writes, and unregisters its worker. */
  unregister(): Promise<void>
}

/** The handle on a registration's worker, or on nothing if there is only a reason why there is none. */
export function connect(target: ServiceWorkerRegistration | string, channel: EventChannel): CarafeHandle {
  const reason = typeof target === 'string' ? target : undefined
  const registration = target as ServiceWorkerRegistration
  const ask = <T>(name: Call['carafe'], args: unknown[], empty?: T, options?: CallOptions): Promise<T> =>
    reason
      ? Promise.resolve(empty!)
      : (call(() => activeWorker(registration), name, args, options) as Promise<T>)
  // A URL object can't be sent.
  const plain = (value: unknown): unknown => (value instanceof URL ? value.href : value)
  const unsaved = (url: string): DownloadFailure => ({ url, reason: 'bypass', message: reason! })
  const tier = { entries: 0, bytes: 0, budgetBytes: 0 }
  const queue: PlainQueueVerbs = {
    writes: () => ask('writes', []),
    sendWrites: (id) => ask('sendWrites', [id]),
    deleteWrite: (id) => ask('deleteWrite', [id]),
    readWrite: (id) => ask('readWrite', [id]),
    updateWrite: (id, changes) => ask('updateWrite', [id, changes]),
  }
  const steps: ChangeSteps = {
    // The sign-in has to run whatever becomes of the worker. One of an earlier release can at least be nobody's meanwhile.
    beginChange: (change) =>
      ask<void>('beginChange', [change]).catch(() => ask<void>('setPartition', [null]).catch(() => {})),
    endChange: (change, id) =>
      ask<void>('endChange', [change, id]).catch(async (error: Error) => {
        if (/too old/.test(error.message)) return ask<void>('setPartition', [id ?? null])
        // A sign-out may have wiped the site's storage, and the worker with it.
        if (id || (await navigator.serviceWorker.getRegistration(registration.scope))) throw error
      }),
  }

  const handle: CarafeHandle = {
    ...channel.events,
    ...{ [DESCRIBE_SESSION]: (readsPages: boolean) => ask('describeSession', [readsPages]) },
    changePartition: (work) => changePartition(steps, work),
    setSessionHeaders: (headers, origin) =>
      ask('setSessionHeaders', [
        headers instanceof Headers ? Object.fromEntries(headers) : headers,
        plain(origin),
      ]),
    status: () => ask<Status>('status', [], { partition: null, unreachable: [] }),
    invalidate: (selector) => ask('invalidate', [plain(selector)]),
    delete: (selector) => ask('delete', [plain(selector)]),
    clear: () => ask('clear', []),
    refresh: (selector) => ask('refresh', [plain(selector)]),
    setPartition: (id) => ask('setPartition', [plain(id)]),
    deletePartition: (id) => ask('deletePartition', [plain(id)]),
    unregister: () => ask('unregister', []),
    checkForUpdate: async () => !reason && checkForUpdate(registration),
    precacheErrors: () => ask('precacheErrors', [], []),
    ...queueVerbsOf(reason ? NO_QUEUE : queue, () => document.baseURI),
    available: !reason,
    reason,
    entries: (selector) => ask('entries', [plain(selector)], []),
    stats: () =>
      ask<Stats>('stats', [], {
        hits: { memory: 0, disk: 0 },
        revalidations: 0,
        misses: 0,
        bytesSaved: 0,
        timeSavedMs: 0,
        lookAhead: { asked: 0, unused: 0 },
        memory: tier,
        disk: { ...tier, pinnedBytes: 0 },
        regions: {},
      }),
    async prefetch(urls, { onProgress, signal, ...options } = {}) {
      const list = urlList(urls)
      if (!reason) requestPersistence(options)
      return ask(
        'prefetch',
        [list, options],
        list.map((url) => ({ ...unsaved(url), ok: false })),
        { onProgress, signal },
      )
    },
    async download(name, urls, { onProgress, signal, ...options } = {}) {
      const list = urlList(urls, MAX_DOWNLOAD_URLS)
      requestPersistence({ pin: !reason })
      const counts = { done: 0, total: list.length, bytes: 0, totalBytes: 0 }
      const failed: DownloadInfo = {
        name,
        state: 'failed',
        ...counts,
        failures: list.slice(0, 100).map(unsaved),
      }
      return ask('download', [name, list, options], failed, { onProgress, signal })
    },
    downloads: () => ask('downloads', [], []),
    deleteDownload: (name) => ask('deleteDownload', [name], false),
    async put(url, response, options) {
      const { status, statusText, headers } = response
      if (!reason) requestPersistence(options)
      await ask('put', [
        plain(url),
        await response.clone().blob(),
        { status, statusText, headers: [...headers] },
        options,
      ])
    },
    async activateUpdate() {
      const worker = reason ? null : (registration.installing ?? registration.waiting)
      if (!worker) return false
      if (worker.state === 'installing') await stateChange(worker)
      if (worker.state === 'installed') await askToMakeWay(registration)
      if (worker.state === 'installed') await call(() => Promise.resolve(worker), 'activateUpdate')
      while (!['activated', 'redundant'].includes(worker.state)) await stateChange(worker)
      return worker.state === 'activated'
    },
  }
  return withHeadersAfterChange(handle)
}
