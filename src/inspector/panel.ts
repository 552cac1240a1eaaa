import type { CacheControls, DownloadInfo, Reason } from '../api/types.js'
import type { CarafeHandle } from '../window/connect.js'
import { advise, adviseOnUsers } from './advice.js'
import { adviceView } from './advice-view.js'
import { element } from './dom.js'
import { DownloadsView } from './downloads-view.js'
import { type Act, EntriesView } from './entries-view.js'
import { Overview } from './overview.js'
import { PrecacheErrorsView } from './precache-errors.js'
import { RequestsView } from './requests-view.js'
import { describePartition, readSession } from './session.js'
import { tabs } from './tabs.js'
import { WritesView } from './writes-view.js'

const MAX_UNSTORED = 200
const LEAST_PAUSE_MS = 300

/** The inspector's content, kept up to date with one cache until `signal` aborts. */
export class Panel {
  readonly node: HTMLElement
  readonly precacheErrors = new PrecacheErrorsView()
  readonly #status = element('p', { role: 'status', class: 'quiet' })
  readonly #partition = element('p', { class: 'partition' })
  readonly #overview = new Overview()
  readonly #requests = new RequestsView()
  readonly #entries = new EntriesView((...args) => this.#act(...args))
  readonly #writes = new WritesView((...args) => this.#act(...args))
  readonly #downloads = new DownloadsView((...args) => this.#act(...args))
  readonly #advice = element('div')
  readonly #unstored = new Map<string, Reason>()
  readonly #signal: AbortSignal
  #cache: CacheControls | undefined
  #view = 'Requests'
  #isOutdated = false
  #isLoading = false

  constructor(signal: AbortSignal) {
    this.#signal = signal
    const panels = {
      Requests: element('div', {}, ...this.#requests.nodes),
      Entries: element('div', {}, ...this.#entries.nodes),
      Writes: this.#writes.node,
      Downloads: this.#downloads.node,
      Advice: this.#advice,
    }
    const top = element('div', { class: 'top' }, element('strong', {}, 'Carafe'), this.#status)
    const views = tabs(panels, (view) => ((this.#view = view), this.#reload()))
    this.node = element(
      'section',
      { 'aria-label': 'Carafe inspector' },
      top,
      this.#partition,
      this.precacheErrors.node,
      this.#overview.node,
      ...views,
    )
    const timer = setInterval(() => {
      this.#overview.drawChart()
      if (this.#view === 'Entries') this.#entries.list.draw()
      if (this.#view === 'Writes') this.#writes.draw()
    }, 1000)
    signal.addEventListener('abort', () => clearInterval(timer))
  }

  say(text: string): void {
    this.#status.textContent = text
  }

  follow(cache: CacheControls): void {
    const options = { signal: this.#signal }
    this.#cache = cache
    this.say('')
    cache.addEventListener(
      'request',
      (request) => {
        const { url, method, reason, notStored, outcome } = request
        if (reason === 'bypass') return
        this.#requests.add(request)
        if (reason !== 'method' && reason !== 'queued') this.#overview.count(outcome)
        this.#unstored.delete(url)
        if (notStored && method === 'GET' && this.#unstored.size < MAX_UNSTORED)
          this.#unstored.set(url, notStored)
        this.#reload()
      },
      options,
    )
    cache.addEventListener('precacheerror', (error) => this.precacheErrors.add(error), options)
    // Only a worker has a precache, and an older one keeps no errors.
    ;(cache as Partial<CarafeHandle>)
      .precacheErrors?.()
      .then((errors) => this.precacheErrors.add(...errors))
      .catch(() => {})
    cache.addEventListener(
      'downloadchange',
      (download) => {
        if (download.state !== 'deleted') this.#downloads.show(download as DownloadInfo)
        this.#reload()
      },
      options,
    )
    // A worker of an earlier release sends no `storechange`, but does send the others.
    for (const type of [
      'storechange',
      'entrychange',
      'writechange',
      'partitionchange',
      'versionready',
    ] as const)
      cache.addEventListener(type, () => this.#reload(), options)
    cache.addEventListener('offline', () => this.say('Serving offline'), options)
    cache.addEventListener('online', () => this.say('Back online'), options)
    cache.addEventListener('storageerror', ({ message }) => this.say(`Storage failed: ${message}`), options)
    this.#reload()
  }

  readonly #act: Act = (action, done) => {
    if (!this.#cache) return
    void action(this.#cache)
      .then(() => this.say(done), this.#fail)
      .then(() => this.#reload())
  }

  readonly #fail = (error: unknown): void => this.say((error as Error).message)

  #reload(): void {
    this.#isOutdated = true
    if (this.#cache && !this.#isLoading) void this.#load(this.#cache)
  }

  async #load(cache: CacheControls): Promise<void> {
    this.#isLoading = true
    while (this.#isOutdated && !this.#signal.aborted) {
      this.#isOutdated = false
      const startedAt = performance.now()
      try {
        const [stats, entries, session] = await Promise.all([
          cache.stats(),
          this.#view === 'Entries' || this.#view === 'Advice' ? cache.entries() : undefined,
          readSession(cache, this.#view === 'Advice'),
        ])
        this.#partition.textContent = session ? describePartition(session) : ''
        this.#overview.showStats(stats)
        if (this.#view === 'Writes') this.#writes.show(await cache.writes(), cache)
        if (this.#view === 'Downloads') this.#downloads.showAll(await cache.downloads())
        if (entries) this.#entries.show(entries)
        if (entries)
          this.#advice.replaceChildren(
            ...adviceView([
              ...adviseOnUsers(session),
              ...advise(entries, this.#unstored, `${location.origin}/`),
            ]),
          )
      } catch (error) {
        this.#fail(error)
      }
      // However large the cache, looking at it takes at most a quarter of the worker's time.
      const pauseMs = Math.max(LEAST_PAUSE_MS, 3 * (performance.now() - startedAt))
      await new Promise((resolve) => setTimeout(resolve, Math.min(pauseMs, 5000)))
    }
    this.#isLoading = false
  }
}
