import { readFileSync } from 'node:fs'
import { CHROMIUM_FLAGS, launch } from '../harness/chromium.js'
import { Activity } from './activity.js'
import { newFolder } from './work.js'

/** Chromium would reload an error page by itself, and emulating a GPU takes much of a test's time. */
const FLAGS = [...CHROMIUM_FLAGS, '--disable-auto-reload', '--disable-gpu']

/** In the page. */
function describePage() {
  const [{ responseStatus: status }] = performance.getEntriesByType('navigation')
  const brokenImages = [...document.images].filter((image) => image.complete && !image.naturalWidth)
  return {
    url: location.href,
    status,
    text: document.body.innerText,
    brokenImages: brokenImages.map(({ src }) => src),
  }
}

/** A browser on a new profile, at one deployment. Each action ends when the page and the worker have come to rest. */
export class Visitor {
  #deployment
  #context
  #activity

  static async start(deployment) {
    const visitor = new Visitor()
    visitor.#context = await launch(newFolder('profile'), {
      args: FLAGS,
      viewport: { width: 1000, height: 600 },
    })
    visitor.#context.setDefaultTimeout(90_000)
    visitor.#activity = new Activity(visitor.#context)
    visitor.#deployment = deployment
    visitor.page = visitor.#context.pages()[0]
    return visitor
  }

  /** The first visit, which installs the worker if the site has one. */
  async arrive(path) {
    await this.page.goto(this.#deployment.url + path)
    if (this.#deployment.hasCarafe) {
      await this.page.evaluate(async () => {
        const { serviceWorker } = navigator
        if (!serviceWorker.controller)
          await new Promise((resolve) => (serviceWorker.oncontrollerchange = resolve))
      })
    }
    await this.settle()
    return this.look()
  }

  /** Returns the page, or `{ download, text }` with the file's name and bytes, or the browser's `{ error }`. */
  async open(path) {
    const { page } = this
    const downloading = page.waitForEvent('download', { timeout: 0 })
    const loading = page.waitForEvent('load', { timeout: 0 })
    // Only one of the two comes, and the other rejects when the page is closed.
    for (const event of [downloading, loading]) event.catch(() => {})
    const failure = await page.goto(this.#deployment.url + path).then(
      () => undefined,
      (error) => error,
    )
    if (failure?.message.includes('Download is starting')) {
      const download = await downloading
      const text = readFileSync(await download.path(), 'latin1')
      await this.settle()
      return { download: download.suggestedFilename(), text }
    }
    const error = /net::\w+/.exec(failure?.message)?.[0]
    if (failure && !error) throw failure
    // The browser's error page loads too.
    await loading
    await this.settle()
    return error ? { error } : this.look()
  }

  /** Clicks something that leads to another page. */
  async follow(selector) {
    await Promise.all([this.page.waitForEvent('load'), this.page.click(selector)])
    await this.settle()
  }

  async fill(fields) {
    for (const [selector, value] of Object.entries(fields)) await this.page.fill(selector, value)
  }

  async back() {
    await this.page.goBack()
    await this.settle()
  }

  look() {
    return this.page.evaluate(describePage)
  }

  settle() {
    return this.#activity.settle(this.page)
  }

  /** Takes away the browser's own cache, which could answer in the worker's place. */
  async emptyHttpCache() {
    const session = await this.#context.newCDPSession(this.page)
    await session.send('Network.clearBrowserCache')
    await session.detach()
  }

  close() {
    return this.#context.close()
  }
}
