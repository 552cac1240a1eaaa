import type { LoadReport } from '../api/protocol.js'
import { hashOf } from '../cache/hash.js'
import { setRecent } from '../cache/recent.js'
import { destinationOf } from '../http/media-type.js'
import { kindOfPath, withoutFragment, withoutQuery } from '../http/url.js'
import { isMultiplexed } from '../origin/protocol.js'
import type { Fetched } from '../origin/send.js'
import type { Lookup } from '../pipeline/look-up.js'
import type { Front } from '../pipeline/pipeline.js'
import type { Next, Plugin } from '../pipeline/plugins.js'
import type { Answer } from '../pipeline/serve.js'
import type { CacheRequest, RequestEvent } from '../request/cache-request.js'
import { savesData } from '../request/page-headers.js'
import type { Mark } from '../store/changes.js'
import type { Store } from '../store/store.js'
import type { Value } from '../store/values.js'
import {
  asHistory,
  expectedOf,
  type History,
  type PageList,
  revised,
  sharedBy,
  type Use,
  withList,
} from './lists.js'
import { MAX_IDLE_MS, PageLoad } from './page-load.js'
import { Visit } from './visit.js'

const MAX_OPEN_PAGES = 20
/** A page that has no script of ours never says that it has loaded. It is taken to have, once it is quiet. */
const QUIET_MS = 1000

/** The lists of a partition, and those that all share. */
type Histories = [own: History, shared: History]

interface OpenPage {
  url: string
  isFrame: boolean
  owner: string
  mark: Mark
  load: PageLoad
  visit: Visit
  /** The lists as they were before this visit. */
  before: Promise<Histories>
  state: 'loading' | 'quiet' | 'loaded'
  /** How many of its requests are unanswered. */
  waiting: number
  timer?: ReturnType<typeof setTimeout>
}

const idOf = (url: string): number => hashOf(withoutQuery(url))

const listIn = (histories: History[], url: string): PageList | undefined =>
  histories.flatMap(({ pages }) => pages).find(({ id }) => id === idOf(url))

/** Revalidates the files that a page used last time beside the page's own request, and learns which those are. */
export class LookAhead implements Plugin {
  readonly #parts: Front
  readonly #meta: Store['meta']
  readonly #turnedAwayAt: Value<number>
  /** By client. */
  readonly #pages = new Map<string, OpenPage>()

  constructor(parts: Front, { meta, values }: Pick<Store, 'meta' | 'values'>) {
    this.#parts = parts
    this.#meta = meta
    this.#turnedAwayAt = values.declare('earlyTurnedAwayAt', 0)
  }

  answer(request: CacheRequest, next: Next): Promise<Answer> {
    const { clientId = '', resultingClientId } = request.event
    if (request.mode === 'navigate') {
      const isWanted = resultingClientId && request.method === 'GET' && request.rules.lookAhead !== false
      return isWanted ? this.#answerPage(request, resultingClientId, next) : next(request)
    }
    const page = this.#pages.get(clientId)
    return page ? this.#answerFile(page, request, next) : next(request)
  }

  send(request: CacheRequest, lookup: Lookup, next: () => Promise<Fetched>): Promise<Fetched> {
    const page = request.mode === 'navigate' ? undefined : this.#pages.get(request.event.clientId ?? '')
    return page ? page.load.send(request, lookup, next) : next()
  }

  /** `isStored` resolves once what loaded without the worker has been stored. */
  async noteLoaded(
    clientId: string,
    report: LoadReport,
    event: RequestEvent,
    isStored: unknown,
  ): Promise<void> {
    const { ready, settings } = this.#parts
    await ready()
    const url = withoutFragment(report.url)
    const { lookAhead, bypass } = settings.rulesFor(url)
    if (lookAhead === false || bypass || !settings.isSameOrigin(url)) return
    const page = this.#pages.get(clientId) ?? this.#open(clientId, url, !!report.isFrame)
    if (page.state === 'loaded') return
    page.state = 'loaded'
    clearTimeout(page.timer)
    page.load.noteLoaded()
    await isStored
    const learn = async (): Promise<void> => {
      const known = (await page.before).flatMap(({ pages }) => pages.flatMap(({ uses }) => uses))
      await this.#learn(page, await page.visit.usesBy(report, known, event), report.isMultiplexed)
    }
    await learn()
    // An app asks for its data when it has started, which may be after the load event.
    if (settings.namesLookAhead) page.timer = setTimeout(() => this.#inBackground(learn()), MAX_IDLE_MS)
  }

  async #answerPage(request: CacheRequest, clientId: string, next: Next): Promise<Answer> {
    const answering = next(request)
    const page = this.#open(clientId, request.url, request.destination !== 'document')
    // Back takes any copy, and a device that is offline has nobody to ask.
    if (request.cache !== 'force-cache' && navigator.onLine) this.#inBackground(this.#askEarly(page, request))
    try {
      const answer = await answering
      const { type, ok, headers } = answer.response
      const isPage = destinationOf(headers.get('content-type')) === 'document'
      page.load.noteResponse(isPage)
      // An address that leads elsewhere, or to a download, is not to be guessed at again.
      if (type === 'opaqueredirect' || (ok && !isPage)) this.#inBackground(this.#learn(page, []))
      else if (ok && answer.outcome !== 'fallback') this.#awaitQuiet(page)
      // An error page's files are not those of the page.
      else page.state = 'loaded'
      return answer
    } catch (error) {
      page.load.endIn(0)
      throw error
    }
  }

  async #answerFile(page: OpenPage, request: CacheRequest, next: Next): Promise<Answer> {
    page.visit.note(request)
    page.waiting++
    try {
      return await page.load.answer(request, next)
    } finally {
      page.waiting--
      this.#awaitQuiet(page)
    }
  }

  #open(clientId: string, url: string, isFrame: boolean): OpenPage {
    const { session, log } = this.#parts
    const owner = session.partition
    const page: OpenPage = {
      url,
      isFrame,
      owner,
      mark: log.mark(),
      // After a redirect, the same client goes on to another page, which may well use the same files.
      load: this.#pages.get(clientId)?.load ?? new PageLoad(this.#parts, this.#turnedAwayAt),
      visit: new Visit(this.#parts),
      before: this.#read(owner),
      state: 'loading',
      waiting: 0,
    }
    setRecent(this.#pages, clientId, page, MAX_OPEN_PAGES)
    return page
  }

  async #askEarly(page: OpenPage, request: CacheRequest): Promise<void> {
    const histories = await page.before
    const list = listIn(histories, page.url)
    // A precached page has no list if its files are precached too.
    const mayGuess =
      !page.isFrame && kindOfPath(page.url) !== 'file' && !this.#parts.plugins.covers(page.url, true)
    const uses = list ? expectedOf(list) : mayGuess ? sharedBy(histories.flatMap(({ pages }) => pages)) : []
    const wanted = savesData(request.headers) ? uses.filter(({ isBlocking }) => isBlocking) : uses
    const isMultiplexed = histories.some((history) => history.isMultiplexed)
    page.load.askEarly(wanted, { page: request, isKnown: !!list, isMultiplexed })
  }

  #awaitQuiet(page: OpenPage): void {
    if (page.state !== 'loading') return
    clearTimeout(page.timer)
    page.timer = setTimeout(() => {
      if (page.waiting) return
      page.state = 'quiet'
      this.#inBackground(this.#learn(page, page.visit.guessUses()))
    }, QUIET_MS)
  }

  async #learn(page: OpenPage, used: Use[], isSaidMultiplexed = false): Promise<void> {
    const { url, isFrame, owner, mark, before } = page
    const { reader, session, settings, plugins } = this.#parts
    const list = { ...revised(idOf(url), listIn(await before, url), used), ...(isFrame && { isFrame }) }
    const [own, shared] = await this.#read(owner)
    // A site that is precached whole has nothing to learn.
    if (session.partition !== owner || (!used.length && !own.pages.length && !shared.pages.length)) return
    const isShared = (entryUrl: string): boolean =>
      reader.peek(entryUrl).every((entry) => entry.owner === null)
    const isPublic = plugins.covers(url, true) || (reader.peek(url).length > 0 && isShared(url))
    const isOwn = !isPublic || !used.every(({ file }) => isShared(file.url)) || !!listIn([own], url)
    const history = isOwn ? own : shared
    const multiplexed = history.isMultiplexed || isSaidMultiplexed || isMultiplexed(settings.origin)
    const isSame = JSON.stringify(listIn([history], url)) === JSON.stringify(list)
    if (isSame && multiplexed === history.isMultiplexed) return
    const changed: History = { pages: withList(history.pages, list), isMultiplexed: multiplexed }
    await this.#meta.setOwned(isOwn ? owner : null, changed, mark)
  }

  async #read(owner: string): Promise<Histories> {
    const [own, shared] = await Promise.all([this.#meta.getOwned(owner), this.#meta.getOwned(null)])
    return [asHistory(own), asHistory(shared)]
  }

  #inBackground(work: Promise<void>): void {
    work.catch(this.#parts.reporter.exception)
  }
}
