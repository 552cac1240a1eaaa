import { setTimeout as delay } from 'node:timers/promises'
import { launch } from '../harness/chromium.js'
import { HOUR, NO_STORE } from '../harness/origin.js'
import { seededRandom } from '../harness/random.js'
import { html, Site } from '../harness/site.js'
import { DeployHost, DISK_BYTES } from './deploy-host.js'

/** How long the origin has heard nothing before a visitor, who has been reading, loads a page again. */
const READING_MS = 1200

/** Runs in a page: the version of each of its files. One that failed to load has none. */
const versionsSeen = () =>
  self.seen && {
    library: null,
    script: null,
    ...self.seen,
    style: parseInt(getComputedStyle(document.documentElement).order),
  }

const loadLazily = () =>
  new Promise((resolve) => {
    self.seen.lazy = null
    const script = Object.assign(document.createElement('script'), { src: '/lazy.js' })
    document.head.append(Object.assign(script, { onload: resolve, onerror: resolve }))
  })

async function isInstalling() {
  return !!(await navigator.serviceWorker.getRegistration())?.installing
}

/**
 * Deploys to two visitors while the host misbehaves. They only open pages, and each keeps the last one open.
 * The checks: no page runs files of two versions, and two loads after a fault has ended, each has the newest.
 */
export async function deployRun({ seed, rounds, worker }) {
  const random = seededRandom(seed)
  const pick = (list) => list[Math.floor(random() * list.length)]
  const shuffled = (list) =>
    list
      .map((item) => [random(), item])
      .sort(([a], [b]) => a - b)
      .map(([, item]) => item)
  const site = await new Site().launch()
  const host = new DeployHost(site, worker)
  const visitors = [{ context: site.context }, { context: await launch(site.temporaryFolder()) }]
  const [problems, faultCounts] = [[], {}]
  let [fault, loads] = ['none', 0]

  async function judge(tab) {
    const seen = await tab.evaluate(versionsSeen)
    if (seen && new Set(Object.values(seen)).size > 1) problems.push(['mixed', { fault, seen }])
    return seen?.page
  }

  async function load(visitor) {
    const tab = await visitor.context.newPage()
    const response = await tab.goto(site.url)
    const version = await judge(tab)
    // A page from the network gets its later files from there too, as with no worker.
    if (visitor.isPrecached) await visitor.tab.evaluate(loadLazily).then(() => judge(visitor.tab))
    await visitor.tab?.close()
    Object.assign(visitor, { tab, isPrecached: /precached/.test(response.headers()['cache-status']) })
    loads++
    return version
  }

  async function read() {
    for (let heard; heard !== site.requests.length;) {
      heard = site.requests.length
      await delay(READING_MS)
      for (const { tab } of visitors) if (await tab.evaluate(isInstalling)) heard = -1
    }
  }

  const everyoneLoads = () => Promise.all(visitors.map(load))
  const browse = () => everyoneLoads().then(read)
  async function deployUnder(misbehaviour) {
    host.fault = misbehaviour
    host.deploy(host.build())
    await browse()
    await browse()
    host.fault = undefined
  }

  const faults = {
    async piecemeal() {
      const version = host.build()
      for (const path of shuffled(host.pathsOf(version))) {
        host.upload(version, path)
        await load(pick(visitors))
        await (path === '/sw.js' ? read() : delay(random() * 500))
      }
      host.deploy(version)
    },
    async rollback() {
      const earlier = host.newest
      host.deploy(host.build())
      await everyoneLoads()
      await delay(random() * 1500)
      host.deploy(earlier)
    },
    refused() {
      const [refused, status] = [pick(['/app.js', '/app.css', '/photo.svg']), pick([403, 404, 503])]
      return deployUnder((path) => (path === refused ? { status } : undefined))
    },
    rewritten() {
      const rewritten = pick(['/index.html', '/app.js', '/app.css'])
      return deployUnder((path, body) => (path === rewritten ? { body: `${body} ` } : undefined))
    },
    proxy: () => deployUnder(() => ({ status: 302, headers: { location: '/login/' } })),
    async budget() {
      const urls = Array.from({ length: 12 }, (_, i) => `/saved?${i}`)
      await site.visit(site.page, '/tools/')
      const pinned = (await site.call('prefetch', urls, { pin: true })).filter(({ ok }) => ok)
      await deployUnder(undefined)
      const held = (await site.dump()).heads.map(({ url }) => url)
      for (const { url } of pinned) if (!held.includes(url)) problems.push(['lost', url])
      await site.page.goto('about:blank')
    },
  }

  try {
    site.serve('/login/', NO_STORE, 'sign in')
    site.serve('/tools/', NO_STORE, html())
    site.serve('/saved', HOUR, 'x'.repeat(DISK_BYTES / 10))
    host.deploy(host.build())
    await browse()
    for (let pending = []; rounds--;) {
      if (!pending.length) pending = shuffled(Object.keys(faults))
      fault = pending.pop()
      faultCounts[fault] = (faultCounts[fault] ?? 0) + 1
      await faults[fault]()
      await read()
      await browse()
      const versions = await everyoneLoads()
      if (versions.some((version) => version !== host.newest))
        problems.push(['behind', { fault, versions, newest: host.newest }])
      await read()
    }
  } finally {
    await visitors[1].context.close()
    await site.close()
  }
  return { loads, faults: faultCounts, problems }
}
