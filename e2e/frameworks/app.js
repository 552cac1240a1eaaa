import { execFile, spawn } from 'node:child_process'
import { once } from 'node:events'
import {
  cpSync,
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  rmSync,
  statSync,
  writeFileSync,
} from 'node:fs'
import { connect } from 'node:net'
import { dirname, join } from 'node:path'
import { promisify } from 'node:util'
import { globSync } from 'tinyglobby'
import { ROOT } from '../harness/bundle.js'
import { Origin, REVALIDATE } from '../harness/origin.js'
import { eventually } from '../harness/test.js'
import { PREVIOUS } from './previous.js'
import { TARBALL, WORK } from './set-up.js'

const TYPES = { html: 'text/html', js: 'text/javascript', css: 'text/css', json: 'application/json' }
const QUIET = {
  NEXT_TELEMETRY_DISABLED: '1',
  NUXT_TELEMETRY_DISABLED: '1',
  ASTRO_TELEMETRY_DISABLED: '1',
  CI: '1',
}

/** A static host with clean URLs. */
class StaticHost extends Origin {
  serveSite(folder, base, headers) {
    this.handleRest(({ path }) => {
      const stem = join(folder, decodeURIComponent(path.slice(base.length)))
      const file = [stem, `${stem}.html`, join(stem, 'index.html')].find((name) =>
        statSync(name, { throwIfNoEntry: false })?.isFile(),
      )
      if (!file || !path.startsWith(base)) return { status: 404 }
      return {
        body: readFileSync(file),
        headers: { ...REVALIDATE, ...headers, 'content-type': TYPES[file.split('.').at(-1)] ?? 'text/plain' },
      }
    })
  }
}

/** A copy of one example, with the packed package in it, to build and to serve on one port. */
export class App {
  #process
  #host = new StaticHost()

  constructor(name, { isStatic, base }) {
    Object.assign(this, { name, isStatic, base, folder: join(WORK, name) })
  }

  async install(...morePackages) {
    const { folder } = this
    const old = existsSync(folder)
      ? readdirSync(folder).filter((name) => !/^(node_modules|package-lock\.json)$/.test(name))
      : []
    for (const name of old) rmSync(join(folder, name), { recursive: true })
    const isSource = (path) => !/\/(node_modules|package-lock\.json)$/.test(path)
    const { example = this.name, packages, files } = PREVIOUS[this.name] ?? {}
    cpSync(`${ROOT}examples/${example}`, folder, { recursive: true, filter: isSource })
    const manifest = JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8'))
    Object.assign(manifest.dependencies, packages)
    this.write({ 'package.json': JSON.stringify(manifest), ...files })
    this.sources = globSync('**/*.{js,jsx,vue,svelte,astro,md}', {
      cwd: folder,
      dot: true,
      ignore: ['node_modules'],
      absolute: true,
    })
    await this.npm('install', '--prefer-offline', '--no-audit', '--no-fund', TARBALL, ...morePackages)
    await this.takePort()
  }

  async takePort() {
    await this.#host.start()
    await this.#host.stop()
    this.url = this.#host.url + this.base
  }

  write(files) {
    for (const [path, content] of Object.entries(files)) {
      mkdirSync(dirname(join(this.folder, path)), { recursive: true })
      writeFileSync(join(this.folder, path), content)
    }
  }

  edit(pattern, replacement) {
    for (const file of this.sources.filter(existsSync))
      writeFileSync(file, readFileSync(file, 'utf8').replaceAll(pattern, replacement))
  }

  /** A static export can have no page that is rendered for each request. */
  removeLivePage() {
    for (const file of this.sources) if (/\/live[./]/.test(file)) rmSync(file)
    this.edit(/^.*(>Live<|route\('live').*$/gm, '')
  }

  get #options() {
    const { port } = this.#host
    const env = {
      ...process.env,
      ...QUIET,
      NODE_ENV: undefined,
      HOST: '127.0.0.1',
      PORT: port,
      ORIGIN: this.#host.url,
    }
    return {
      cwd: this.folder,
      env: { ...env, BASE: this.base || undefined, STATIC: this.isStatic ? '1' : undefined },
    }
  }

  /** Returns what it printed. */
  async npm(...args) {
    const { stdout, stderr } = await promisify(execFile)('npm', args, this.#options).catch(
      ({ stdout, stderr }) => {
        throw new Error(`npm ${args.join(' ')} failed:\n${stdout}${stderr}`)
      },
    )
    return stdout + stderr
  }

  async serveFolder(folder, headers) {
    this.#host.serveSite(join(this.folder, folder), this.base, headers)
    await this.#host.start()
  }

  async run(script, flags = [], env = {}) {
    const { port } = this.#host
    const args = ['run', script, '--', ...flags.map((flag) => flag.replace('PORT', port))]
    this.#process = spawn('npm', args, {
      cwd: this.folder,
      env: { ...this.#options.env, ...env },
      detached: true,
      stdio: ['pipe', 'ignore', 'pipe'],
    })
    this.errorOutput = ''
    this.#process.stderr.on('data', (text) => (this.errorOutput += text)).pipe(process.stderr)
    await eventually(() => this.#isListening()).toBe(true)
  }

  async stop() {
    await this.#host.stop()
    if (this.#process?.exitCode === null) process.kill(-this.#process.pid, 'SIGKILL')
    this.#process = undefined
    await eventually(() => this.#isListening()).toBe(false)
  }

  #isListening() {
    const socket = connect(this.#host.port, '127.0.0.1')
    return once(socket, 'connect')
      .then(
        () => true,
        () => false,
      )
      .finally(() => socket.destroy())
  }
}
