import { requestPersistence } from '../api/persistence.js'
import type { CacheEvents, DownloadVerbs } from '../api/types.js'
import { MAX_DOWNLOAD_URLS, urlList } from '../api/url-list.js'
import { callback, fail, mustBe, shape } from '../cache/checks.js'
import { resolve } from '../http/url.js'
import type { Downloads } from './downloads.js'

const MAX_NAME_LENGTH = 1000
const MAX_LIST_LENGTH = 100e6

const checkOptions = shape({
  onProgress: callback,
  signal: mustBe('an AbortSignal', (value) => value instanceof AbortSignal),
})

function checkName(name: unknown): void {
  mustBe('a non-empty string', (it) => typeof it === 'string' && !!it)(name, 'name')
  if ((name as string).length > MAX_NAME_LENGTH)
    fail(`"name" may have at most ${MAX_NAME_LENGTH} characters.`)
}

function absoluteUrls(urls: Iterable<string | URL>, base: string): string[] {
  let length = 0
  const absolute = urlList(urls, MAX_DOWNLOAD_URLS).map((text, i) => {
    if ((length += text.length) > MAX_LIST_LENGTH)
      fail(`"urls" may have at most ${MAX_LIST_LENGTH} characters in all.`)
    const url = resolve(text, base) ?? ''
    return /^https?:\/\/[^/@]*\//.test(url)
      ? url
      : fail(`"urls[${i}]" must be an HTTP or HTTPS URL with no password in it.`)
  })
  return [...new Set(absolute)]
}

/** The verbs for downloads. Relative URLs are resolved against `base`. */
export function createDownloadVerbs(
  downloads: Downloads,
  events: CacheEvents,
  base: () => string,
): DownloadVerbs {
  return {
    async download(name, urls, options = {}) {
      checkName(name)
      checkOptions(options, '')
      const { onProgress, signal } = options
      const list = absoluteUrls(urls, base())
      signal?.throwIfAborted()
      requestPersistence({ pin: true })
      const listening = new AbortController()
      try {
        events.addEventListener(
          'downloadchange',
          ({ name: changed, state, done, total, bytes, totalBytes }) => {
            if (changed === name && state !== 'deleted') onProgress?.({ done, total, bytes, totalBytes })
          },
          listening,
        )
        const key = await downloads.prepare(name, list)
        let pausing = signal?.aborted ? downloads.pause(key) : undefined
        signal?.addEventListener('abort', () => void (pausing = downloads.pause(key)), listening)
        const info = await downloads.run(key)
        await pausing
        signal?.throwIfAborted()
        if (!info) throw new Error(`Carafe: the download "${name}" was deleted before it had ended.`)
        return info
      } finally {
        listening.abort()
      }
    },

    downloads: () => downloads.list(),

    async deleteDownload(name) {
      checkName(name)
      return downloads.delete(name)
    },
  }
}
