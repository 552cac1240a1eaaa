import { requestPersistence } from '../api/persistence.js'
import type { CacheVerbs, Selector } from '../api/types.js'
import { urlList } from '../api/url-list.js'
import { callback, flag, mustBe, shape } from '../cache/checks.js'
import { absolute } from '../http/url.js'
import { address, checkRegion, checkSelector } from '../options/checks.js'
import { select } from '../request/selection.js'
import type { Change, Selection } from '../store/changes.js'
import { listEntries, readStats } from './entries.js'
import type { VerbParts } from './fetch-to-save.js'
import { prefetch } from './prefetch.js'
import { put } from './put.js'
import { refresh } from './refresh.js'
import { createUserVerbs } from './users.js'

const checkPrefetchOptions = shape({
  pin: flag,
  onProgress: callback,
  signal: mustBe('an AbortSignal', (value) => value instanceof AbortSignal),
})

/** The verbs that manage a cache. Relative URLs are resolved against `base`, which a page can change. */
export function createVerbs(parts: VerbParts, base: () => string): CacheVerbs {
  const { ready, settings, distrusts } = parts

  function resolve(selector: Selector): Promise<Selection> {
    checkSelector(selector, 'selector')
    const { region } = selector as { region?: string }
    if (region) checkRegion(region, 'selector.region', Object.fromEntries(settings.regionBytes))
    return select(settings, selector, base())
  }

  function urlOf(url: string | URL, path: string): string {
    if (!(url instanceof URL)) address(url, path)
    return absolute(url, base())
  }

  const purge = (action: Change['action'], selection: Selection): Promise<void> =>
    distrusts.purge([{ action, selection }])

  return {
    ...createUserVerbs(parts),
    invalidate: async (selector) => purge('invalidate', await resolve(selector)),
    delete: async (selector) => purge('delete', await resolve(selector)),
    // A download that is still running would store its next file again.
    clear: () =>
      parts.plugins
        .noteClear()
        .catch(parts.reporter.storageFault)
        .then(() => purge('delete', { by: 'all' })),

    async refresh(selector) {
      const selection = await resolve(selector)
      await ready('last-resort')
      await refresh(parts, selection)
    },

    async prefetch(urls, options = {}) {
      checkPrefetchOptions(options, '')
      const list = urlList(urls).map((url, i) => urlOf(url, `urls[${i}]`))
      requestPersistence(options)
      await ready('last-resort')
      return prefetch(parts, list, options)
    },

    async put(url, response, options = {}) {
      mustBe('a Response', (value) => value instanceof Response)(response, 'response')
      shape({ pin: flag })(options, '')
      requestPersistence(options)
      await put(parts, urlOf(url, 'url'), response.clone(), options.pin)
    },

    async entries(selector) {
      const selection: Selection = selector === undefined ? { by: 'all' } : await resolve(selector)
      await ready('last-resort')
      return listEntries(parts, selection)
    },

    async stats() {
      await ready('last-resort')
      return readStats(parts)
    },
  }
}
