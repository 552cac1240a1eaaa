import { once } from 'node:events'
import { mkdtempSync, rmSync } from 'node:fs'
import { createServer } from 'node:http'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { setTimeout as delay } from 'node:timers/promises'
import { bundle } from '../harness/bundle.js'
import { Browser } from '../harness/unwatched.js'
import { GeneratedSite } from './generated-site.js'

const HANG_MS = 15_000
/** A browser grows slow with the storage of many sites. */
const PLAYS_PER_BROWSER = 200

const app = () => bundle(`import { register } from 'carafe-cache/window'; self.ready = register()`)

// These run in the page.
const inPage = {
  fetch: async (url, init) => {
    try {
      const response = await fetch(url, init)
      const { status, redirected } = response
      const text = (await response.text()).trim()
      return {
        status,
        redirected,
        path: new URL(response.url).pathname,
        label: text[0] === '{' ? JSON.parse(text) : undefined,
      }
    } catch (error) {
      return { error: error.name }
    }
  },
  page: () => {
    if (location.protocol !== 'http:') return { error: 'error page' }
    const [{ responseStatus: status }] = performance.getEntriesByType('navigation')
    return { status, path: location.pathname, label: JSON.parse(document.title), script: self.ran }
  },
  submit: (action) => {
    document.body
      .appendChild(Object.assign(document.createElement('form'), { action, method: 'post' }))
      .submit()
  },
  /** Waits until the worker has heard all that the page has to tell, and has written it. */
  settle: async (isFirst) => {
    const carafe = await self.ready
    if (!carafe) return
    const { serviceWorker } = navigator
    if (isFirst && !serviceWorker.controller)
      await new Promise((resolve) => (serviceWorker.oncontrollerchange = resolve))
    if (serviceWorker.controller && !isFirst) return
    await new Promise((resolve) => requestIdleCallback(resolve, { timeout: 200 }))
    await carafe.stats().catch(() => {})
  },
  partition: async (user, deleted) => {
    const carafe = await self.ready
    // After Clear-Site-Data there is no worker to tell.
    await carafe?.setPartition(user).catch(() => {})
    if (deleted) await carafe?.deletePartition(deleted).catch(() => {})
  },
}

/** Plays cases in one browser. Each play has a host name of its own, and so its own cookies, caches and worker. */
export class Player {
  #sites = new Map()
  #server = createServer((request, response) => {
    const site = this.#sites.get(/\d+/.exec(request.headers.host)[0])
    return site ? site.reply(request, response) : response.destroy()
  })
  #plays = 0
  #browser
  #profile

  /** Returns, for each action, what the page saw, what the origin received and what was true by then. */
  async play(scenario, worker) {
    if (!this.#server.listening) await once(this.#server.listen(0, '127.0.0.1'), 'listening')
    if (this.#plays++ % PLAYS_PER_BROWSER === 0) await this.#newBrowser()
    const id = `${this.#plays}`
    const [origin, away] = ['site', 'away'].map(
      (name) => `http://${name}${id}.localhost:${this.#server.address().port}`,
    )
    // The manual says to bypass a sign-out that clears storage, if a script sends it to an unusual address.
    const isBypassed =
      /storage/.test(scenario.site.clears) && scenario.actions.some(({ by }) => by === 'fetch')
    const options = isBypassed ? { routes: [{ match: '/session/end', bypass: true }] } : {}
    const script = `self.CARAFE_OPTIONS=${JSON.stringify(options)};${worker}`
    const scripts = worker ? { '/app.js': await app(), '/sw.js': script } : { '/app.js': '' }
    const site = new GeneratedSite(scenario, scripts, away)
    this.#sites.set(id, site)
    const tab = await this.#browser.newTab()
    try {
      return await new Visit(tab, site, origin, scenario).play()
    } finally {
      await tab.close()
      this.#sites.delete(id)
      this.#server.closeAllConnections()
    }
  }

  async close() {
    await this.#closeBrowser()
    this.#server.close()
  }

  async #newBrowser() {
    await this.#closeBrowser()
    this.#profile = mkdtempSync(join(tmpdir(), 'carafe-'))
    // Back has to reach the caches, and not a page that was kept alive.
    this.#browser = new Browser(this.#profile, ['--disable-back-forward-cache'])
  }

  async #closeBrowser() {
    await this.#browser?.close()
    if (this.#profile) rmSync(this.#profile, { recursive: true, force: true, maxRetries: 10 })
  }
}

class Visit {
  user = 'nobody'
  /** The last page that was seen. */
  current = {}

  constructor(tab, site, origin, scenario) {
    Object.assign(this, { tab, site, origin, scenario })
  }

  async play() {
    const { tab, site, origin, scenario } = this
    await tab.goto(`${origin}/start`)
    await tab.run(inPage.settle, true)
    await this.navigate(() => tab.run((path) => void location.assign(path), '/home'))
    site.requests.length = 0
    const steps = []
    for (const action of scenario.actions) {
      const timer = new AbortController()
      const hung = delay(HANG_MS, { error: 'hang' }, { signal: timer.signal })
      const seen = await Promise.race([this.act(action), hung])
      timer.abort()
      const isOver = seen?.error === 'hang' || seen?.error === 'error page'
      const isControlled =
        !isOver && (await tab.run(() => !!navigator.serviceWorker.controller)) && this.wasControlled
      steps.push({
        action,
        seen,
        isControlled,
        requests: site.requests.splice(0),
        user: this.user,
        versions: { ...site.versions },
      })
      if (isOver) break
    }
    return steps
  }

  async navigate(start) {
    const { tab } = this
    await Promise.all([tab.event('Page.loadEventFired'), start()])
    this.current = await tab.run(inPage.page)
    if (this.current.error) return this.current
    this.wasControlled = await tab.run(() => performance.getEntriesByType('navigation')[0].workerStart > 0)
    await tab.run(inPage.settle, false)
    // A reload of the sign-out page, or Back to it, signs out again.
    if (this.current.label?.name === 'bye' && this.user !== 'nobody') {
      if (this.scenario.site.partitions) await tab.run(inPage.partition, null, this.user)
      this.user = 'nobody'
    }
    // The app sets the partition at every start, as the manual says.
    if (this.scenario.site.partitions && this.user !== 'nobody') await tab.run(inPage.partition, this.user)
    return this.current
  }

  async act(action) {
    const { tab, site } = this
    const get = (url, init) => tab.run(inPage.fetch, url, init)
    switch (action.type) {
      case 'link':
        return this.navigate(() => tab.run((path) => void location.assign(path), `/${action.to}`))
      case 'form':
        return this.navigate(() => tab.run(inPage.submit, action.redirects ? '/form?redirects' : '/form'))
      case 'back': {
        const { currentIndex, entries } = await tab.send('Page.getNavigationHistory')
        if (currentIndex < 3) return undefined
        return this.navigate(() =>
          tab.send('Page.navigateToHistoryEntry', { entryId: entries[currentIndex - 1].id }),
        )
      }
      case 'reload':
      case 'hard-reload':
        // The browser would ask whether to send the form again.
        if (this.current.label?.method === 'POST') return undefined
        return this.navigate(() => tab.send('Page.reload', { ignoreCache: action.type === 'hard-reload' }))
      case 'fetch': {
        const { cache, flavour } = action
        const mode = cache === 'only-if-cached' ? 'same-origin' : 'cors'
        return this.settled(get('/data', { cache, mode, headers: flavour ? { 'x-flavour': flavour } : {} }))
      }
      case 'write':
        return this.settled(get('/data', { method: action.method, body: '{}' }))
      case 'abort':
        return this.abort(action.body)
      case 'sign-in':
        return this.signIn(action.user)
      case 'sign-out':
        return this.signOut(action.by)
      case 'deploy':
        return site.deploy()
      case 'stop-worker':
        await tab.run(() =>
          self.ready
            ?.then((carafe) => carafe.stats())
            .then(
              () => {},
              () => {},
            ),
        )
        await tab.send('ServiceWorker.enable')
        await tab.send('ServiceWorker.stopAllWorkers')
        return void (await tab.send('ServiceWorker.disable'))
    }
  }

  async settled(seeing) {
    const seen = await seeing
    await this.tab.run(inPage.settle, false)
    return seen
  }

  get canFetch() {
    return !this.scenario.site.csp.includes("'none'")
  }

  async abort(body) {
    if (!this.canFetch) return undefined
    const arrived = this.site.nextPoll()
    await this.tab.run((body) => {
      self.aborter = new AbortController()
      const polling = fetch(`/poll?${body === 'endless' ? body : Math.random()}`, {
        signal: self.aborter.signal,
      })
      self.polled = polling.then((response) => response.text()).catch(({ name }) => ({ error: name }))
    }, body)
    await arrived
    return this.tab.run(() => (self.aborter.abort(), self.polled))
  }

  async signIn(user) {
    if (!this.canFetch) return undefined
    const seen = await this.tab.run(inPage.fetch, `/session?${user}`, { method: 'POST' })
    this.user = user
    if (this.scenario.site.partitions) await this.tab.run(inPage.partition, user)
    return seen
  }

  async signOut(by) {
    const { tab, user } = this
    const { signOutPath, partitions } = this.scenario.site
    if (by === 'fetch' && !this.canFetch) return undefined
    const tell = () => tab.run(inPage.partition, null, user === 'nobody' ? undefined : user)
    if (partitions === 'before') await tell()
    this.user = 'nobody'
    let seen
    if (by === 'fetch') seen = await tab.run(inPage.fetch, signOutPath, { method: 'POST' })
    else if (by === 'form') seen = await this.navigate(() => tab.run(inPage.submit, signOutPath))
    else seen = await this.navigate(() => tab.run((path) => void location.assign(path), signOutPath))
    if (partitions === 'after') await tell()
    return seen
  }
}
