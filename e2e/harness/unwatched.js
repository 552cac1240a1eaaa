import { execFileSync, spawn } from 'node:child_process'
import { EventEmitter, once } from 'node:events'
import { CHROMIUM_FLAGS, findChromium } from './chromium.js'
import { isRoot } from './programs.js'

const FLAGS = [
  ...CHROMIUM_FLAGS,
  ...['--headless', '--disable-gpu', '--no-first-run', '--disable-sync', '--remote-debugging-pipe'],
  // Each contender has a tab, and none may be slowed for being behind another.
  ...[
    '--disable-renderer-backgrounding',
    '--disable-background-timer-throttling',
    '--disable-backgrounding-occluded-windows',
  ],
  ...(isRoot ? ['--no-sandbox'] : []),
]

/** A Chromium that nothing watches: no request is reported to us, and no debugger is attached to a worker. */
export class Browser {
  /** Resolves once it has ended, with its status and the last that it printed. */
  ended
  #process
  #replies = new EventEmitter()
  #lastId = 0

  constructor(profile, flags = []) {
    const stdio = ['ignore', 'ignore', 'pipe', 'pipe', 'pipe']
    this.#process = spawn(findChromium(), [...FLAGS, ...flags, `--user-data-dir=${profile}`, 'about:blank'], {
      stdio,
    })
    let lastWords = ''
    this.#process.stderr
      .setEncoding('utf8')
      .on('data', (text) => (lastWords = (lastWords + text).slice(-600)))
    this.ended = once(this.#process, 'exit').then(([code, signal]) => `${signal ?? code}: ${lastWords}`)
    // A browser that has ended takes no more commands, and `ended` says why.
    this.#process.stdio[3].on('error', () => {})
    let pending = ''
    this.#process.stdio[4].setEncoding('utf8').on('data', (text) => {
      const messages = (pending + text).split('\0')
      pending = messages.pop()
      for (const message of messages.map((json) => JSON.parse(json))) {
        this.#replies.emit(`${message.id ?? `${message.sessionId} ${message.method}`}`, message)
      }
    })
  }

  async send(method, params, sessionId) {
    const id = ++this.#lastId
    this.#process.stdio[3].write(`${JSON.stringify({ id, method, params, sessionId })}\0`)
    const [{ result, error }] = await once(this.#replies, `${id}`)
    if (error) throw new Error(`${method}: ${error.message}`)
    return result
  }

  async attach(targetId) {
    const { sessionId } = await this.send('Target.attachToTarget', { targetId, flatten: true })
    const send = (method, params) => this.send(method, params, sessionId)
    return {
      send,
      close: () => this.send('Target.closeTarget', { targetId }),
      detach: () => this.send('Target.detachFromTarget', { sessionId }),
      /** Resolves at the next DevTools event of this name. */
      event: (name, signal) => once(this.#replies, `${sessionId} ${name}`, { signal }),
      goto: (url) =>
        Promise.all([
          once(this.#replies, `${sessionId} Page.loadEventFired`),
          send('Page.navigate', { url }),
        ]),
      async run(fn, ...args) {
        const expression = `(${fn})(...${JSON.stringify(args)})`
        const { result, exceptionDetails } = await send('Runtime.evaluate', {
          expression,
          awaitPromise: true,
          returnByValue: true,
        })
        if (exceptionDetails) throw new Error(exceptionDetails.exception.description)
        return result.value
      },
    }
  }

  async newTab() {
    const tab = await this.attach((await this.send('Target.createTarget', { url: 'about:blank' })).targetId)
    await tab.send('Page.enable')
    return tab
  }

  /** The resident memory of all the browser's processes. */
  async residentBytes() {
    const ids = (await this.send('SystemInfo.getProcessInfo')).processInfo.map(({ id }) => id)
    const kilobytes = execFileSync('ps', ['-o', 'rss=', '-p', ids.join()], { encoding: 'utf8' })
      .trim()
      .split(/\s+/)
    return kilobytes.reduce((sum, size) => sum + size * 1024, 0)
  }

  async close() {
    void this.send('Browser.close')
    await this.ended
  }
}
