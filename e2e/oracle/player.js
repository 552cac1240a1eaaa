import { once } from 'node:events'
import { mkdtempSync, rmSync } from 'node:fs'
import { createServer } from 'node:http'
import { createSecureServer } from 'node:http2'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { makeCertificate } from '../harness/certificate.js'
import { bundle } from '../harness/bundle.js'
import { Browser } from '../harness/unwatched.js'
import { GeneratedSite, hostOf } from './generated-site.js'
import { Visit } from './visit.js'
import { workerOptions } from './worker-options.js'

/** A browser grows slow with the storage of many sites. */
const PLAYS_PER_BROWSER = 200

const app = () => bundle(`import { register } from 'carafe-cache/window'; self.ready = register()`)

export class Crashed extends Error {}

/** Plays cases in one browser. Each play has a host name of its own, and so its own cookies, caches and worker. */
export class Player {
  #folder = mkdtempSync(join(tmpdir(), 'carafe-'))
  #certificate = makeCertificate(this.#folder)
  #sites = new Map()
  #reply = (request, response) => {
    const site = this.#sites.get(/\d+/.exec(hostOf(request))[0])
    return site ? site.reply(request, response) : response.destroy()
  }
  #servers = {
    'http/1.1': createServer(this.#reply),
    h2: createSecureServer(this.#certificate.tls, this.#reply),
  }
  #sockets = new Set()
  #plays = 0
  #hasCrashed = false
  #browser
  #profile

  /** Returns, for each action, what the page saw, what the origin received and what was true by then. */
  async play(scenario, worker) {
    const { protocol } = scenario.site
    const port = await this.#listen(this.#servers[protocol])
    if (this.#plays++ % PLAYS_PER_BROWSER === 0 || this.#hasCrashed) await this.#newBrowser()
    const id = `${this.#plays}`
    const scheme = protocol === 'h2' ? 'https' : 'http'
    const [origin, away] = ['site', 'away'].map((name) => `${scheme}://${name}${id}.localhost:${port}`)
    const site = new GeneratedSite(scenario, await scriptsFor(scenario, worker), away)
    this.#sites.set(id, site)
    const visit = async () => {
      const tab = await this.#browser.newTab()
      try {
        return await new Visit(tab, site, origin, scenario).play()
      } finally {
        await tab.close()
      }
    }
    try {
      const steps = await Promise.race([visit(), this.#browser.ended])
      this.#hasCrashed = typeof steps === 'string'
      if (this.#hasCrashed) throw new Crashed(`Chromium has crashed with ${steps}`)
      return steps
    } finally {
      this.#sites.delete(id)
      this.#disconnect()
    }
  }

  async close() {
    await this.#closeBrowser()
    for (const server of Object.values(this.#servers)) server.close()
    this.#disconnect()
    rmSync(this.#folder, { recursive: true, force: true })
  }

  async #listen(server) {
    if (!server.listening) {
      server.on('connection', (socket) => this.#sockets.add(socket))
      await once(server.listen(0, '127.0.0.1'), 'listening')
    }
    return server.address().port
  }

  #disconnect() {
    for (const socket of this.#sockets) socket.destroy()
    this.#sockets.clear()
  }

  async #newBrowser() {
    await this.#closeBrowser()
    this.#profile = mkdtempSync(join(this.#folder, 'profile-'))
    // Back has to reach the caches, and not a page that was kept alive.
    this.#browser = new Browser(this.#profile, ['--disable-back-forward-cache', this.#certificate.flag])
  }

  async #closeBrowser() {
    await this.#browser?.close()
    if (this.#profile) rmSync(this.#profile, { recursive: true, force: true, maxRetries: 10 })
  }
}

async function scriptsFor(scenario, worker) {
  if (!worker) return { '/app.js': () => '' }
  const script = await app()
  return {
    '/app.js': () => script,
    '/sw.js': (version) =>
      `self.CARAFE_OPTIONS=${JSON.stringify(workerOptions(scenario, version))};${worker}`,
  }
}
