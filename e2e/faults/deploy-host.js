import { createHash } from 'node:crypto'
import { readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { buildSite } from '../harness/host.js'
import { REVALIDATE } from '../harness/origin.js'
import { MARKER } from '../../dist/site/scripts.js'

export const DISK_BYTES = 400_000

/** Each file says which version it is. Only the library's name changes with its content. */
const filesOf = (version) => ({
  'index.html': `<!doctype html><link rel="icon" href="data:,"><link rel="stylesheet" href="/app.css">
    <script>seen = { page: ${version} }</script><script src="/lib-a${version}b7c9d2e4.js"></script>
    <script src="/app.js"></script><body>`,
  [`lib-a${version}b7c9d2e4.js`]: `seen.library = ${version}`,
  'app.js': `seen.script = ${version} //${' '.repeat(70_000)}`,
  'app.css': `html { order: ${version} }`,
  'lazy.js': `seen.lazy = ${version}`,
  'photo.svg': `<svg xmlns="http://www.w3.org/2000/svg"><title>${version}</title></svg>`,
})

/** A static host whose files can be replaced one by one, refused, rewritten or put behind a sign-in. */
export class DeployHost {
  /** The version that was deployed last. */
  newest = 0
  /** Takes a path and its body, and returns a reply to send in their place, or nothing. */
  fault
  #site
  #worker
  #builds = []
  #live = new Map()

  /** `worker` replaces the worker's code, and leaves its options and files. */
  constructor(site, worker) {
    this.#site = site
    this.#worker = worker
  }

  /** Returns the new version's number. */
  build() {
    const version = this.#builds.length
    const folder = buildSite(this.#site.temporaryFolder(), filesOf(version), { diskBytes: DISK_BYTES })
    const files = new Map(readdirSync(folder).map((name) => [`/${name}`, readFileSync(join(folder, name))]))
    if (this.#worker) {
      const settings = /^self\.CARAFE_OPTIONS=.*$/m.exec(files.get('/sw.js'))[0]
      files.set('/sw.js', `${MARKER}\n${settings}\n${this.#worker}`)
    }
    for (const path of ['/', ...files.keys()]) this.#site.handle(path, () => this.#reply(path))
    this.#builds.push(files)
    return version
  }

  pathsOf(version) {
    return [...this.#builds[version].keys()]
  }

  upload(version, path) {
    this.#live.set(path, this.#builds[version].get(path))
  }

  deploy(version) {
    this.#live = new Map(this.#builds[version])
    this.newest = version
  }

  #reply(path) {
    const file = path === '/' ? '/index.html' : path
    const body = this.#live.get(file)
    const reply = this.fault?.(file, body) ?? (body ? { body } : { status: 404 })
    if (reply.status) return reply
    const etag = `"${createHash('sha1').update(reply.body).digest('hex')}"`
    return { ...reply, headers: { ...REVALIDATE, etag } }
  }
}
