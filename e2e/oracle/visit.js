import { setTimeout as delay } from 'node:timers/promises'
import { settleWorker } from '../harness/host.js'
import { inPage } from './in-page.js'

const HANG_MS = 15_000
/** What HTTP/1.1 gives an origin. */
const CONNECTIONS = 6

const numbered = (prefix, size) => Array.from({ length: size }, (_, i) => `${prefix}${i}`)

const isOver = (seen) => seen?.error === 'hang' || seen?.error === 'error page'

function orHang(working) {
  const timer = new AbortController()
  const hung = delay(HANG_MS, { seen: { error: 'hang' } }, { signal: timer.signal })
  return Promise.race([working, hung]).finally(() => timer.abort())
}

/** One visitor's actions in one tab. */
export class Visit {
  user = 'nobody'
  /** The last page that was seen. */
  current = {}
  polls = 0
  /** The version of the site that the worker is known to have precached. */
  precached = 1

  constructor(tab, site, origin, scenario) {
    Object.assign(this, { tab, site, origin, scenario })
  }

  async play() {
    const { site, scenario } = this
    if (await orHang(this.arrive()))
      throw new Error('The first visit hangs, before the first action of the case.')
    site.requests.length = 0
    const steps = []
    for (const action of scenario.actions) {
      const startedAt = Date.now()
      const { seen, isControlled = false } = await orHang(this.observe(action))
      steps.push({
        action,
        seen,
        isControlled,
        requests: site.requests.splice(0),
        user: this.user,
        versions: { ...site.versions },
        startedAt,
        endedAt: Date.now(),
      })
      if (isOver(seen)) break
    }
    return steps
  }

  /** Installs the worker, and opens a page that it controls. */
  async arrive() {
    const { tab, origin } = this
    await tab.goto(`${origin}/start`)
    await tab.run(inPage.settle, true)
    await this.navigate(() => tab.run((path) => void location.assign(path), '/home'))
  }

  async observe(action) {
    const seen = await this.act(action)
    if (isOver(seen)) return { seen }
    const hasController = await this.tab.run(() => !!navigator.serviceWorker.controller)
    return { seen, isControlled: hasController && this.wasControlled }
  }

  async navigate(start) {
    const { tab } = this
    await Promise.all([tab.event('Page.loadEventFired'), start()])
    this.current = await tab.run(inPage.page)
    if (this.current.error) return this.current
    this.wasControlled = await tab.run(() => performance.getEntriesByType('navigation')[0].workerStart > 0)
    await tab.run(inPage.settle, false)
    await this.updateWorker()
    // A reload of the sign-out page, or Back to it, signs out again.
    if (this.current.label?.name === 'bye' && this.user !== 'nobody') {
      if (this.scenario.site.partitions) await tab.run(inPage.partition, null, this.user)
      this.user = 'nobody'
    }
    // The app sets the partition at every start, as the manual says.
    if (this.scenario.site.partitions && this.user !== 'nobody') await tab.run(inPage.partition, this.user)
    return this.current
  }

  /** The browser looks for a new worker some time after each navigation. Looking now makes a play repeatable. */
  async updateWorker() {
    const { tab, site, scenario } = this
    if (!site.hasWorker || !scenario.site.precache || this.precached === site.versions.shell) return
    // The new worker would wait some seconds for the old one's timers.
    await this.stopWorker()
    await tab.run(settleWorker)
    this.precached = site.versions.shell
  }

  async fetch(url, init) {
    const [seen] = await this.tab.run(inPage.fetchAll, [url], init)
    return seen
  }

  async act(action) {
    const { tab, site } = this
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
        const { cache, flavour, keepalive } = action
        const mode = cache === 'only-if-cached' ? 'same-origin' : 'cors'
        const headers = flavour ? { 'x-flavour': flavour } : {}
        return this.settled(this.fetch('/data', { cache, mode, keepalive, headers }))
      }
      case 'write':
        return this.settled(this.fetch('/data', { method: action.method, body: `${action.status}` }))
      case 'abort':
        return this.abort([action.body === 'endless' ? '/poll/endless' : `/poll/${this.polls++}`])
      case 'abort-polls': {
        const { reads } = await this.abort(numbered(`/poll/${this.polls++}-`, action.size))
        return { reads: [...reads, await this.fetch('/quick')] }
      }
      case 'burst':
        return { reads: await this.settled(tab.run(inPage.fetchAll, numbered('/slow/', action.size))) }
      case 'sign-in':
        return this.signIn(action.user)
      case 'sign-out':
        return this.signOut(action.by)
      case 'deploy':
        return site.deploy()
      case 'stop-worker':
        return this.stopWorker()
    }
  }

  async stopWorker() {
    const { tab } = this
    await tab.run(inPage.flush)
    await tab.send('ServiceWorker.enable')
    await tab.send('ServiceWorker.stopAllWorkers')
    await tab.send('ServiceWorker.disable')
  }

  async settled(seeing) {
    const seen = await seeing
    await this.tab.run(inPage.settle, false)
    return seen
  }

  get canFetch() {
    return !this.scenario.site.csp.includes("'none'")
  }

  async abort(urls) {
    if (!this.canFetch) return undefined
    // An earlier poll may still hold a connection, so waiting for all that fit could be waiting for ever.
    const room = this.scenario.site.protocol === 'h2' ? urls.length : CONNECTIONS - this.site.openPolls
    const arrived = this.site.arrivalOf(urls, Math.max(1, Math.min(urls.length, room)))
    await this.tab.run(inPage.startPolls, urls)
    await arrived
    return { reads: await this.tab.run(inPage.abortPolls) }
  }

  async signIn(user) {
    if (!this.canFetch) return undefined
    const seen = await this.fetch(`/session?${user}`, { method: 'POST' })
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
    if (by === 'fetch') seen = await this.fetch(signOutPath, { method: 'POST' })
    else if (by === 'form') seen = await this.navigate(() => tab.run(inPage.submit, signOutPath))
    else seen = await this.navigate(() => tab.run((path) => void location.assign(path), signOutPath))
    if (partitions === 'after') await tell()
    return seen
  }
}
