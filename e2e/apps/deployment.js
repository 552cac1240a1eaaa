import { readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { startNginx } from '../harness/nginx.js'
import { inWork, newFolder } from './work.js'

export const OWN_FILES = ['/sw.js', '/register.js']

const LOG_FORMAT = `log_format whole escape=json
  '{"method":"$request_method","url":"$request_uri","status":$status,"body":"$request_body","agent":"$http_user_agent"}';`
/** Without an icon of the page's own, the browser asks for /favicon.ico whenever it likes. */
const ICON = '<link rel="icon" href="data:,">'
/** A connection that Node kept would be dead after nginx has been stopped. */
const CLOSE = { connection: 'close' }
const TAG = '<script src="/register.js" defer></script>'

/**
 * A new installation of one application behind nginx. `app` has:
 *
 * - `locations(home)`: its nginx directives.
 * - `install({ home, url, code })`: sets it up in the folder `home`, and returns `{ start, rows, close }`. `start()`
 *   starts its server and returns a function that stops it, and `rows()` lists what visitors have written. Some also have
 *   `endSessions()`.
 */
export class Deployment {
  #home
  #server
  #nginx
  #installed
  #stopApp
  #linesRead = 0

  /**
   * `carafe` is the worker's options, or false for a site without it. `code` is added to the application's
   * configuration, in its own language.
   */
  static async start(app, { carafe = {}, code = '' } = {}) {
    const deployment = new Deployment()
    try {
      await deployment.#install(app, carafe, code)
      return deployment
    } catch (error) {
      await deployment.close()
      throw error
    }
  }

  async #install(app, carafe, code) {
    const home = (this.#home = newFolder(app.name))
    this.hasCarafe = Boolean(carafe)
    this.#server = `
      access_log ${home}/requests.log whole;
      error_log ${home}/error.log;
      types { text/html html; text/javascript js; text/css css; image/svg+xml svg; image/png png; image/gif gif; }
      client_body_buffer_size 1m;
      client_body_in_single_buffer on;
      sub_filter '</head>' '${ICON}${carafe ? TAG : ''}</head>';
      sub_filter_last_modified on;
      location = /flush-log { return 204; }
      ${carafe ? addOwnFiles(home, carafe) : ''}
      ${app.locations(home)}`
    await this.#startNginx()
    this.#installed = await app.install({ home, url: this.url, code })
    await this.#startApp()
  }

  async #startApp() {
    this.#stopApp = await this.#installed.start()
    // The first page is slow, and on a busy machine a worker could take that for an outage.
    await (await fetch(this.url, { headers: CLOSE })).arrayBuffer()
  }

  async #startNginx() {
    this.#nginx = await startNginx(this.#home, this.#server, { http: LOG_FORMAT, port: this.#nginx?.port })
    this.url = this.#nginx.url
  }

  /** Does `work` while 'nginx' is stopped, or only 'the application', for which nginx then answers 502. */
  async whileStopped(part, work) {
    await (part === 'nginx' ? this.#nginx.stop() : this.#stopApp())
    const result = await work()
    await (part === 'nginx' ? this.#startNginx() : this.#startApp())
    return result
  }

  /** What the browser has requested since the last call, as `{ method, url, status, body }`. */
  async takeRequests() {
    // nginx logs a request after it has answered. It has one process, so that is done when it answers the next.
    await fetch(`${this.url}/flush-log`, { headers: CLOSE })
    const lines = readFileSync(join(this.#home, 'requests.log'), 'latin1').split('\n').slice(0, -1)
    const requests = lines.slice(this.#linesRead).map((line) => JSON.parse(line))
    this.#linesRead = lines.length
    return requests
      .filter(({ agent }) => agent !== 'node')
      .map(({ method, url, status, body }) => ({ method, url, status, body }))
  }

  rows() {
    return this.#installed.rows()
  }

  endSessions() {
    return this.#installed.endSessions()
  }

  async close() {
    await Promise.all([this.#nginx?.stop(), this.#stopApp?.()])
    await this.#installed?.close?.()
  }
}

/** Copies the package's two files as the manual says to, and returns the directives that serve them. */
function addOwnFiles(home, options) {
  const prelude = Object.keys(options).length ? `self.CARAFE_OPTIONS=${JSON.stringify(options)};` : ''
  for (const file of OWN_FILES) {
    const script = readFileSync(inWork(`package/dist${file}`), 'utf8')
    writeFileSync(join(home, file), file === '/sw.js' ? prelude + script : script)
  }
  return OWN_FILES.map((file) => `location = ${file} { root ${home}; expires epoch; }`).join('\n')
}
