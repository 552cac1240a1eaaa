import { explain } from '../api/explain.js'
import type { PrefetchOptions, PrefetchResult } from '../api/types.js'
import { TaskQueue } from '../cache/task-queue.js'
import type { Reason } from '../http/types.js'
import type { VerbParts } from './fetch-to-save.js'
import { saveUrl } from './save-url.js'

const PARALLEL = 4

export async function prefetch(
  parts: VerbParts,
  urls: string[],
  options: PrefetchOptions,
): Promise<PrefetchResult[]> {
  const { onProgress, signal } = options
  const queue = new TaskQueue(PARALLEL)
  const saves = new Map<string, Promise<Reason | undefined>>()
  const statuses = new Map<string, number>()
  let done = 0
  const start = (url: string): Promise<Reason | undefined> =>
    queue.run(() => {
      signal?.throwIfAborted()
      return saveUrl(parts, url, {
        pin: options.pin,
        signal,
        onStatus: (status) => statuses.set(url, status),
      })
    })
  const results = await Promise.allSettled(
    urls.map(async (url) => {
      if (!saves.has(url)) saves.set(url, start(url))
      const reason = await saves.get(url)
      signal?.throwIfAborted()
      const result: PrefetchResult = reason
        ? { url, ok: false, reason, message: explain(url, reason, statuses.get(url)) }
        : { url, ok: true }
      onProgress?.({ ...result, done: ++done, total: urls.length })
      return result
    }),
  )
  return results.map((result) => {
    if (result.status === 'rejected') throw result.reason
    return result.value
  })
}
