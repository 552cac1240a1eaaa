import { callback, fail, flag, mustBe, shape } from '../cache/checks.js'
import { TaskQueue } from '../cache/task-queue.js'
import { isTransient } from '../http/stale-answers.js'
import { reasonPhrase } from '../http/syntax.js'
import type { Change, Selection } from '../store/changes.js'
import type { Head } from '../store/entry.js'
import { admit } from './admit.js'
import type { CacheVerbs, Selector } from './api.js'
import type { Core } from './core.js'
import { describeOwn, type Exchange, type Occasion } from './exchange.js'
import { keep } from './keep.js'
import { isSameContent } from './same-content.js'
import { MAX_REFRESHES } from './limits.js'
import { destinationOfHead, listEntries, readStats, visibleHeads } from './listing.js'
import { lookUp } from './lookup.js'
import { address, checkRegion, checkSelector } from './options.js'
import { explain, fetchToKeep, prefetch } from './prefetch.js'
import { absolute, select, selectUrl } from './selection.js'
import { NetworkFailure } from './send.js'

const checkPartition = mustBe(
  'a non-empty string, or null for nobody',
  (id) => id === null || (typeof id === 'string' && !!id),
)
const checkPrefetchOptions = shape({
  pin: flag,
  onProgress: callback,
  signal: mustBe('an AbortSignal', (value) => value instanceof AbortSignal),
})

/** The verbs that manage a cache. Relative URLs are resolved against `base`. */
export function createVerbs(core: Core, base: string, occasion: Occasion): CacheVerbs {
  const { store, settings } = core

  function resolve(selector: Selector): Promise<Selection> {
    checkSelector(selector, 'selector')
    const { region } = selector as { region?: string }
    if (region) checkRegion(region, 'selector.region', Object.fromEntries(settings.regionBytes))
    return select(core, selector, base)
  }

  function urlOf(url: string | URL, path: string): string {
    if (!(url instanceof URL)) address(url, path)
    return absolute(url, base)
  }

  async function purge(action: Change['action'], selection: Selection): Promise<void> {
    const flagged = store.state.values.purged ? undefined : store.share('purged', true)
    await Promise.all([store.change([{ action, selection }]), flagged])
  }

  return {
    invalidate: async (selector) => purge('invalidate', await resolve(selector)),
    delete: async (selector) => purge('delete', await resolve(selector)),
    clear: () => purge('delete', { by: 'all' }),

    async refresh(selector) {
      const selection = await resolve(selector)
      await store.ready('last-resort')
      const byUrl = new Map<string, Head[]>(selection.by === 'url' ? [[selection.url, []]] : [])
      for (const head of (await visibleHeads(core, selection)).keys()) {
        const url = selection.by === 'url' ? selection.url : head.url
        if (!head.precached) byUrl.set(url, [...(byUrl.get(url) ?? []), head])
      }
      const queue = new TaskQueue(MAX_REFRESHES)
      await Promise.all(
        [...byUrl].map(([url, heads]) => queue.run(() => refreshUrl(core, url, heads, occasion))),
      )
    },

    async prefetch(urls, options = {}) {
      if (typeof urls === 'string' || !urls?.[Symbol.iterator]) fail('"urls" must be a list of URLs.')
      checkPrefetchOptions(options, '')
      const list = [...urls].map((url, i) => urlOf(url, `urls[${i}]`))
      await store.ready('last-resort')
      return prefetch(core, list, options, occasion)
    },

    async put(url, response, options = {}) {
      mustBe('a Response', (value) => value instanceof Response)(response, 'response')
      shape({ pin: flag })(options, '')
      await put(core, urlOf(url, 'url'), response.clone(), options.pin, occasion)
    },

    async setPartition(id) {
      checkPartition(id, 'id')
      await store.ready()
      const { state } = store
      if (state.knowsPartition && store.owner === (id ?? '')) return state.isLoaded ? state.save() : undefined
      state.stage('purged', true)
      await Promise.all([
        store.share('partition', { id: id ?? '', since: core.clock.now() }),
        store.change([{ action: 'outdate', selection: { by: 'owned' } }]),
      ])
    },

    async deletePartition(id) {
      checkPartition(id, 'id')
      await purge('delete', { by: 'owner', owner: id ?? '' })
    },

    async entries(selector) {
      const selection: Selection = selector === undefined ? { by: 'all' } : await resolve(selector)
      await store.ready('last-resort')
      return listEntries(core, selection)
    },

    async stats() {
      await store.ready('last-resort')
      return readStats(core)
    },
  }
}

/** Only a plain GET can be repeated. Variants that took a credential, headers or a body are invalidated instead. */
async function refreshUrl(core: Core, url: string, heads: Head[], occasion: Occasion): Promise<void> {
  const described = await describeOwn(core, url, heads[0] ? destinationOfHead(heads[0]) : '', occasion)
  if (typeof described === 'string') throw new Error(explain(url, described))
  const exchange: Exchange = { ...described, cache: 'no-cache', keep: { pin: undefined } }
  const lookup = await lookUp(core, exchange, 'last-resort')
  const others = heads.filter(({ id }) => id !== lookup.copy?.entry.id)
  await Promise.all(others.map((head) => core.store.discard(head, 'invalidate')))
  if (others.length && !lookup.copy) return
  const { status } = await fetchToKeep(core, exchange, lookup).catch((error: unknown) => {
    throw error instanceof NetworkFailure
      ? new Error(`Carafe: ${url} could not be reached.`, { cause: error.cause })
      : error
  })
  if (isTransient(status)) throw new Error(`Carafe: ${url} answered with ${status}.`)
}

async function put(
  core: Core,
  url: string,
  response: Response,
  pin: boolean | undefined,
  occasion: Occasion,
): Promise<void> {
  const { store, settings } = core
  const refuse = (reason: Parameters<typeof explain>[1]): never => {
    throw new Error(explain(url, reason))
  }
  if (!response.status || response.status === 206) refuse(response.status ? 'bad-range' : 'opaque')
  const { status, headers } = response
  const statusText = reasonPhrase(response.statusText)
  const body = new Blob([await response.blob()])
  if (body.size > settings.maxEntryBytes) refuse('too-large')
  await store.ready('last-resort')
  const described = await describeOwn(core, url, '', occasion)
  if (typeof described === 'string') return refuse(described)
  const exchange: Exchange = { ...described, keep: { pin } }
  const stored = (await lookUp(core, exchange, 'last-resort')).copy?.entry
  const now = core.time.now()
  const sent = {
    response: new Response(body.size ? body : null, { status, statusText, headers }),
    requestedAt: now,
    receivedAt: now,
  }
  const draft = await admit(core, exchange, sent, stored)
  if (typeof draft === 'string') return refuse(draft)
  const entry = { ...draft, body, bodyBytes: body.size, length: body.size }
  const hasChanged = stored && !(await isSameContent(core, stored, entry, body))

  // The URL's other variants, its fetches in flight and other contexts' copies are all older than this.
  if (store.log.overtook(exchange.mark, entry, 'purges')) refuse('overtaken')
  await store
    .change([{ action: 'invalidate', selection: await selectUrl(core, url) }])
    .catch(core.reporter.storageFault)
  const refusal = await store.flushed(
    keep(core, { ...exchange, mark: store.log.mark() }, entry, stored).written,
  )
  if (hasChanged) core.reporter.emit('entrychange', { url })
  if (refusal && (pin || store.hasDisk)) refuse(refusal)
}
