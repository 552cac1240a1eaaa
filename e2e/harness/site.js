import { once } from 'node:events'
import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { launch } from './chromium.js'
import { dumpStorage } from './database.js'
import { Origin, REVALIDATE } from './origin.js'
import { Browser } from './unwatched.js'
import { built, pageScript, workerScript } from './scripts.js'

export const html = (body = '') =>
  `<!doctype html><link rel="icon" href="data:,"><script src="/kit.js"></script><body>${body}`

/** For a page with no icon the browser asks for /favicon.ico whenever it likes, which would race with any test. */
function declareIcon() {
  addEventListener('DOMContentLoaded', () => {
    if (document.querySelector('link[rel~=icon]')) return
    document.head?.append(Object.assign(document.createElement('link'), { rel: 'icon', href: 'data:,' }))
  })
}

/** An origin, and a browser on a profile on disk that visits it. */
export class Site extends Origin {
  #folders = []
  #others = []
  #unwatched
  #firstContext

  /** `browser` is one that an earlier site has handed on, since starting one takes longer than most tests. */
  async launch(browser) {
    await this.start()
    this.serve('/', REVALIDATE, html())
    this.serve('/kit.js', { 'cache-control': 'public, max-age=31536000' }, await pageScript())
    this.serve('/register.js', REVALIDATE, built('register.js'))
    this.profile = browser?.profile ?? mkdtempSync(join(tmpdir(), 'carafe-'))
    if (browser) Object.assign(this, browser)
    else await this.startBrowser()
    this.#firstContext = this.context
    return this
  }

  async startBrowser(options) {
    this.context = await launch(this.profile, options)
    await this.context.addInitScript(declareIcon)
    this.page = this.context.pages()[0] ?? (await this.context.newPage())
  }

  async restartBrowser() {
    await this.context.close()
    await this.startBrowser()
  }

  /** Kills the browser as a crash would, with no time to write anything. */
  async killBrowser() {
    const session = await this.context.browser().newBrowserCDPSession()
    const { processInfo } = await session.send('SystemInfo.getProcessInfo')
    const closed = once(this.context, 'close')
    // Playwright makes the browser the leader of its own process group.
    process.kill(-processInfo.find(({ type }) => type === 'browser').id, 'SIGKILL')
    await closed
  }

  setQuota(quotaSize) {
    return this.devtools('Storage.overrideQuotaForOrigin', { origin: this.url, quotaSize })
  }

  wipeStorage() {
    return this.devtools('Storage.clearDataForOrigin', {
      origin: this.url,
      storageTypes: 'indexeddb,cache_storage',
    })
  }

  /**
   * Gives up the browser, unless it was restarted. The next site has another port, and so nothing in common with this
   * one but cookies.
   */
  async handOnBrowser() {
    const { context, profile } = this
    if (context !== this.#firstContext || !context.browser()?.isConnected()) return undefined
    const pages = context.pages()
    this.page = await context.newPage()
    await Promise.all(pages.map((page) => page.close()))
    await Promise.all([this.devtools('ServiceWorker.stopAllWorkers'), context.clearCookies()])
    await this.session.detach()
    this.context = this.profile = undefined
    return { context, profile, page: this.page }
  }

  async close() {
    await Promise.all([this.context?.close(), this.#unwatched?.close()])
    if (this.profile) this.#folders.push(this.profile)
    await Promise.all([this, ...this.#others].map((origin) => origin.stop()))
    for (const folder of this.#folders) rmSync(folder, { recursive: true, force: true, maxRetries: 5 })
  }

  /** A tab of another browser, with no debugger on its worker. That one stops workers and keeps pages for Back. */
  unwatchedTab() {
    this.#unwatched ??= new Browser(this.temporaryFolder())
    return this.#unwatched.newTab()
  }

  temporaryFolder() {
    this.#folders.push(mkdtempSync(join(tmpdir(), 'carafe-')))
    return this.#folders.at(-1)
  }

  async otherOrigin() {
    this.#others.push(await new Origin().start())
    return this.#others.at(-1)
  }

  deploy(options, prelude) {
    this.serve('/sw.js', { 'cache-control': 'no-cache' }, workerScript(options, prelude))
  }

  /** Deploys a worker, and opens a page that it controls, with the handle in `carafe`. */
  async open(options, prelude) {
    this.deploy(options, prelude)
    await this.visit()
  }

  async visit(page = this.page, path = '/') {
    await page.goto(this.url + path)
    await page.evaluate(() => kit.connect().then(kit.controlled))
    return page
  }

  async newTab(path) {
    return this.visit(await this.context.newPage(), path)
  }

  /** Has the browser look for a new worker, and returns the state in which that one comes to rest. */
  update(restingStates = ['activated', 'redundant']) {
    return this.page.evaluate(async (states) => {
      const registration = await navigator.serviceWorker.getRegistration()
      await registration.update()
      const worker = registration.installing ?? registration.waiting ?? registration.active
      while (!states.includes(worker.state)) await new Promise((resolve) => (worker.onstatechange = resolve))
      return worker.state
    }, restingStates)
  }

  /** Fetches from the page. Returns `{ status, body, cache, headers }`, or `{ error }`. */
  get(url, init, page = this.page) {
    return page.evaluate(([url, init]) => kit.summary(fetch(url, init)), [url, init])
  }

  async text(url, init, page) {
    const { body, error } = await this.get(url, init, page)
    return body ?? error
  }

  /** Adds an element to the page, and says whether it loaded. */
  load(tag, attributes) {
    return this.page.evaluate((args) => kit.load(...args), [tag, attributes])
  }

  /** Navigates a new tab, and returns the text that it shows, or the browser's error. */
  async navigate(path) {
    const tab = await this.context.newPage()
    try {
      const response = await tab.goto(this.url + path)
      return { url: tab.url(), status: response.status(), text: (await tab.innerText('body')).trim() }
    } catch (error) {
      return { error: /net::\w+/.exec(error.message)[0] }
    } finally {
      await tab.close()
    }
  }

  call(verb, ...args) {
    return this.page.evaluate(([verb, args]) => carafe[verb](...args), [verb, args])
  }

  /** The paths of the stored entries under a prefix. */
  async stored(prefix = '/') {
    return (await this.call('entries', { prefix })).map(({ url }) => url.slice(this.url.length)).sort()
  }

  events(type, page = this.page) {
    return page.evaluate((type) => kit.events.filter((event) => event.type === type), type)
  }

  /** Moves the clocks of the worker and the origin. A worker that restarts has to be told again. */
  async advance(seconds, { origin = true } = {}) {
    this.workerOffset = (this.workerOffset ?? 0) + seconds * 1000
    if (origin) this.clockOffset += seconds * 1000
    await this.page.evaluate((clockOffset) => {
      const { port1, port2 } = new MessageChannel()
      navigator.serviceWorker.controller.postMessage({ clockOffset }, [port2])
      return new Promise((resolve) => (port1.onmessage = () => resolve()))
    }, this.workerOffset)
  }

  async devtools(method, parameters) {
    if (this.session?.page !== this.page) {
      this.session = Object.assign(await this.context.newCDPSession(this.page), { page: this.page })
      await this.session.send('ServiceWorker.enable')
    }
    return this.session.send(method, parameters)
  }

  /** Stops the worker, by default once its writes are on disk. */
  async stopWorker({ settle = true } = {}) {
    if (settle) await this.call('stats')
    await this.devtools('ServiceWorker.stopAllWorkers')
    if (this.workerOffset) await this.advance(0)
  }

  emptyHttpCache() {
    return this.devtools('Network.clearBrowserCache')
  }

  /** Stops the origin, and takes away the browser's own cache, which could answer in our place. */
  async goOffline() {
    await this.stop()
    await this.emptyHttpCache()
  }

  async dump() {
    await this.call('stats')
    return this.page.evaluate(dumpStorage)
  }
}
