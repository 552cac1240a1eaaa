import type { Reporter } from '../api/reporter.js'
import { within } from '../cache/wait.js'
import { invalidatedUrls, parseGroups } from '../http/invalidation.js'
import { answersGet } from '../http/policy.js'
import type { Reason } from '../http/types.js'
import { originOf, withoutFragment } from '../http/url.js'
import type { Settings } from '../options/settings.js'
import type { Rules } from '../options/types.js'
import { type Fetch, NetworkFailure } from '../origin/send.js'
import type { CacheRequest, RequestEvent } from '../request/cache-request.js'
import type { Describer } from '../request/describe.js'
import { select, selectUrl } from '../request/selection.js'
import type { Selection } from '../store/changes.js'
import type { Store } from '../store/store.js'
import type { Delivery } from './delivery.js'
import { withCacheStatus } from './forward.js'
import type { Answer } from './serve.js'
import type { Updater } from './update.js'

/** This context obeys an invalidation at once. The page waits no longer than this for the disk and the others. */
const PATIENCE_MS = 500

interface Parts {
  store: Store
  settings: Settings
  describer: Describer
  updater: Updater
  delivery: Delivery
  reporter: Reporter
  fetch: Fetch
}

/** RFC 9111 §4.4: invalidates what unsafe requests change. */
export class Writes {
  readonly #parts: Parts
  /** Whether a form was just submitted, so that the page that follows has probably changed. */
  #isAfterForm = false

  constructor(parts: Parts) {
    this.#parts = parts
  }

  /** The navigation that follows a form revalidates. */
  afterForm(request: CacheRequest): CacheRequest {
    if (request.mode !== 'navigate' || !this.#isAfterForm) return request
    this.#isAfterForm = false
    return { ...request, cache: 'no-cache' }
  }

  /** For a write whose result we won't see: invalidates now, and distrusts what is stored while it may still run. */
  async noteUnseen(raw: Request, rules: Rules): Promise<void> {
    if (raw.mode === 'navigate') this.#isAfterForm = true
    const selection = await selectUrl(this.#parts.settings, withoutFragment(raw.url))
    this.#parts.store.noteUpload(selection.key)
    await this.#invalidate([selection, ...(await this.#declared(rules))])
  }

  /**
   * Sends a write as it came, and invalidates before the page sees the result. `notStored` says why a request that its
   * route calls a read has come this way.
   */
  async send(raw: Request, rules: Rules, event: RequestEvent, notStored?: Reason): Promise<Answer> {
    const { fetch, delivery, describer, updater, reporter } = this.#parts
    const url = withoutFragment(raw.url)
    const requestedAt = Date.now()
    const response = await fetch(raw).catch((error: unknown) => {
      throw new NetworkFailure(error)
    })
    const answer = { response, outcome: 'network', reason: 'method', notStored } as const
    try {
      const invalidating = this.#outdatedBy(url, response, rules).then((all) => this.#invalidate(all))
      event.waitUntil(invalidating)
      if (response.type === 'opaqueredirect' && raw.mode === 'navigate') this.#isAfterForm = true
      await within(PATIENCE_MS, invalidating)

      if (
        raw.method === 'POST' &&
        !response.redirected &&
        answersGet(url, response.status, response.headers)
      ) {
        const { headers, credentials } = raw
        const get = await describer.describe(new Request(url, { headers, credentials }), rules, event)
        if (typeof get !== 'string') {
          const fetched = { response, requestedAt, receivedAt: Date.now() }
          const { download, saved, draft } = await updater.update(get, fetched, { variants: 0 })
          event.waitUntil(saved.then(({ written }) => written))
          const body = download?.open(raw.signal)
          void download?.run()
          const status = { forwarded: 'method', stored: true } as const
          if (draft)
            return body ? { ...answer, response: withCacheStatus(delivery, response, status, body) } : answer
        }
      }
      return {
        ...answer,
        response: withCacheStatus(delivery, response, { forwarded: 'method', detail: notStored }),
      }
    } catch (error) {
      // The write has happened, and must not be sent again.
      reporter.exception(error)
      return answer
    }
  }

  async #outdatedBy(url: string, response: Response, rules: Rules): Promise<Selection[]> {
    const { headers, redirected } = response
    const root = `${originOf(url)}/`
    const isOwnOrigin = !redirected || response.url.startsWith(root)
    // RFC 9875 §3
    const groups = isOwnOrigin ? parseGroups(headers.get('cache-group-invalidation')) : []
    const selections = groups.map((group): Selection => ({ by: 'group', group, within: root }))
    // A hidden status is 0, and is taken for success. So is a redirect, wherever it ended.
    if (response.status >= 400 && !redirected) return selections
    const urls = redirected
      ? [url, ...(isOwnOrigin ? [withoutFragment(response.url)] : [])]
      : invalidatedUrls(url, headers)
    const named = await Promise.all(urls.map((target) => selectUrl(this.#parts.settings, target)))
    return [...selections, ...named, ...(await this.#declared(rules))]
  }

  #declared({ invalidates = [] }: Rules): Promise<Selection[]> {
    const { settings } = this.#parts
    return Promise.all(invalidates.map((selector) => select(settings, selector, settings.base)))
  }

  async #invalidate(selections: Selection[]): Promise<void> {
    if (!selections.length) return
    const { store, reporter } = this.#parts
    await store
      .change(selections.map((selection) => ({ action: 'invalidate', selection })))
      .catch(reporter.storageFault)
  }
}
