import type { Reporter } from '../api/reporter.js'
import { within } from '../cache/wait.js'
import { invalidatedUrls, parseGroups } from '../http/invalidation.js'
import { answersGet } from '../http/policy.js'
import type { Reason } from '../http/types.js'
import { originOf, withoutFragment } from '../http/url.js'
import type { Settings } from '../options/settings.js'
import type { Rules } from '../options/types.js'
import { type Fetch, type Fetched, NetworkFailure, withReferrer } from '../origin/send.js'
import type { CacheRequest, RequestEvent } from '../request/cache-request.js'
import type { Describer } from '../request/describe.js'
import { selectDeclared, selectUrl } from '../request/selection.js'
import type { Change, Selection } from '../store/changes.js'
import type { Head } from '../store/entry.js'
import type { Store } from '../store/store.js'
import type { Delivery } from './delivery.js'
import { withCacheStatus } from './forward.js'
import type { Partitions } from './partitions.js'
import type { Answer } from './serve.js'
import { isFormUnderWay } from './unseen-writes.js'
import type { Updater } from './update.js'

/** This context obeys an invalidation at once. The page waits no longer than this for the disk and the others. */
const TIMEOUT_MS = 500

interface Parts {
  store: Store
  settings: Settings
  describer: Describer
  updater: Updater
  partitions: Partitions
  delivery: Delivery
  reporter: Reporter
  fetch: Fetch
}

/** RFC 9111 §4.4: sends unsafe requests, and invalidates what they change. */
export class Writes {
  readonly #parts: Parts
  /** Whether a form that we sent was redirected, so that the page that follows has probably changed. */
  #isAfterForm = false

  constructor(parts: Parts) {
    this.#parts = parts
  }

  /** The navigation that follows a form revalidates. */
  afterForm(request: CacheRequest): CacheRequest {
    if (request.mode !== 'navigate' || !(this.#isAfterForm || isFormUnderWay(this.#parts.store)))
      return request
    this.#isAfterForm = false
    return request.cache === 'default' ? { ...request, cache: 'no-cache' } : request
  }

  /**
   * Sends a write as it came, and invalidates before the page sees the result. `notStored` says why a request that its
   * route calls a read has come this way.
   */
  async send(raw: Request, rules: Rules, event: RequestEvent, notStored?: Reason): Promise<Answer> {
    const { store, settings, partitions, fetch, delivery, reporter } = this.#parts
    const url = withoutFragment(raw.url)
    const [requestedAt, mark, partition] = [Date.now(), store.mark(), store.value('partition')]
    const { signal } = event
    partitions.noteWrite()
    event.onOnlyNetwork?.()
    const response = await fetch(raw, signal && withReferrer(raw, { signal })).catch((error: unknown) => {
      throw new NetworkFailure(error)
    })
    const answer = { response, outcome: 'network', reason: 'method', notStored } as const
    try {
      const { status, headers, redirected } = response
      if (settings.isSameOrigin(response.url) && !redirected) partitions.noteDate(headers)
      const isStorable =
        raw.method === 'POST' &&
        !redirected &&
        answersGet(url, status, headers) &&
        !store.overtook(
          mark,
          { id: '', key: url, url, owner: partition.id, groups: [] as string[] } as Head,
          'purges',
        )

      const invalidating = this.#invalidate(raw.method, url, response, rules)
      event.waitUntil(invalidating)
      if (response.type === 'opaqueredirect' && raw.mode === 'navigate') this.#isAfterForm = true
      await within(TIMEOUT_MS, invalidating)

      const isSameUser = store.value('partition').since === partition.since
      const fetched = { response, requestedAt, receivedAt: Date.now() }
      const stored = isStorable && isSameUser && (await this.#store(raw, rules, event, fetched))
      return {
        ...answer,
        response: stored || withCacheStatus(delivery, response, { forwarded: 'method', detail: notStored }),
      }
    } catch (error) {
      // The write has happened, and must not be sent again.
      reporter.exception(error)
      return answer
    }
  }

  /** Stores a POST's response for the GETs of its URL. Gives the page's response, if it is being stored. */
  async #store(
    raw: Request,
    rules: Rules,
    event: RequestEvent,
    fetched: Fetched,
  ): Promise<Response | undefined> {
    const { describer, updater, delivery } = this.#parts
    const { headers, credentials } = raw
    const get = await describer.describe(new Request(raw.url, { headers, credentials }), rules, event)
    if (typeof get === 'string') return undefined
    const { response, download, saved, draft } = await updater.update(get, fetched, { variants: 0 })
    event.waitUntil(saved.then(({ written }) => written))
    const body = download?.open(raw.signal)
    void download?.run()
    if (!draft) return undefined
    return body ? withCacheStatus(delivery, response, { forwarded: 'method', stored: true }, body) : response
  }

  async #invalidate(method: string, url: string, response: Response, rules: Rules): Promise<void> {
    const { store, settings, reporter } = this.#parts
    const { status, headers, redirected } = response
    const root = `${originOf(url)}/`
    const isOwnOrigin = !redirected || response.url.startsWith(root)
    // RFC 9875 §3
    const groups = isOwnOrigin ? parseGroups(headers.get('cache-group-invalidation')) : []
    const selections = groups.map((group): Selection => ({ by: 'group', group, within: root }))
    // A hidden status is 0, and is taken for success. So is a redirect, wherever it ended.
    if (status < 400 || redirected) {
      const urls = redirected
        ? [url, ...(isOwnOrigin ? [withoutFragment(response.url)] : [])]
        : invalidatedUrls(url, headers)
      const named = await Promise.all(urls.map((target) => selectUrl(settings, target)))
      selections.push(...named, ...(await selectDeclared(settings, rules)))
    }
    if (!selections.length) return
    const isOwnUrl = (selection: Selection): boolean => selection.by === 'url' && selection.url === url
    // What is deleted must not come back offline. After a redirect, which may be to a sign-in page, we can't know.
    const isGone = method === 'DELETE' && (status === 200 || status === 204) && !redirected
    const changes = selections.map((selection): Change => ({
      action: isGone && isOwnUrl(selection) ? 'delete' : 'invalidate',
      isByWrite: true,
      selection,
    }))
    // The browser's cache drops a write's own URL by itself.
    await (selections.every(isOwnUrl) ? store.change(changes) : store.purge(changes)).catch(
      reporter.storageFault,
    )
  }
}
