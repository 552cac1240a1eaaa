import { readFileSync } from 'node:fs'
import { asOneScript, workerSource } from '../../dist/site/worker-files.js'
import { bundle, ROOT } from './bundle.js'

export const built = (name) => readFileSync(`${ROOT}dist/${name}`, 'utf8')

/** A value as source text, functions and regular expressions included. */
export function toSource(value) {
  if (typeof value === 'function' || value instanceof RegExp) return String(value)
  if (Array.isArray(value)) return `[${value.map(toSource)}]`
  if (typeof value !== 'object' || !value) return JSON.stringify(value)
  return `{${Object.entries(value).map(([name, part]) => `${JSON.stringify(name)}:${toSource(part)}`)}}`
}

/** Lets a test move the worker's wall clock, so that no test waits for time to pass. */
const MOVABLE_CLOCK = `{
  const now = Date.now
  let offset = 0
  Date.now = () => now() + offset
  addEventListener('message', ({ data, ports }) => {
    if (data?.clockOffset === undefined) return
    offset = data.clockOffset
    ports[0].postMessage(0)
  })
}`

export function workerScript(options = {}, prelude = '') {
  return `${prelude};${MOVABLE_CLOCK};self.CARAFE_OPTIONS=${toSource(options)};\n${built('sw.js')}`
}

/** The one script that the tools write for these options, with only the code that they use. */
export const writtenWorker = (options = {}) => asOneScript(workerSource(options))

/** A worker with a bug planted in it: a built module, a piece of that, and what replaces the piece. */
export function mutantWorker(file, piece, replacement) {
  const transform = (code, id) => {
    if (!id.endsWith(`dist/${file}`)) return null
    if (!code.includes(piece)) throw new Error(`${file} no longer has: ${piece}`)
    return code.replace(piece, replacement)
  }
  const source = `import { createCarafe } from 'carafe-cache/sw'\ncreateCarafe(self.CARAFE_OPTIONS).listen()`
  return bundle(`${source} // ${JSON.stringify([file, piece, replacement])}`, { transform })
}

/** What the test pages have: the package's entries, a fetch that returns plain data, and a log of events. */
export const pageScript = () =>
  bundle(`
    import { register } from 'carafe-cache/window'
    import { createHttpCache } from 'carafe-cache/fetch'
    const events = []
    async function summary(responding) {
      try {
        const response = await responding
        const { status, url, redirected, type } = response
        const headers = Object.fromEntries(response.headers)
        return { status, url, redirected, type, headers, cache: headers['cache-status'], body: await response.text() }
      } catch (error) {
        return { error: error.name }
      }
    }
    function record(cache, ...types) {
      for (const type of types) cache.addEventListener(type, (event) => events.push({ ...event, type }))
    }
    async function connect(options) {
      self.carafe = await register(options)
      record(carafe, 'entrychange', 'offline', 'online', 'storageerror', 'versionready', 'precacheprogress', 'precacheerror')
    }
    async function controlled() {
      const { serviceWorker } = navigator
      if (!serviceWorker.controller) await new Promise((resolve) => (serviceWorker.oncontrollerchange = resolve))
    }
    const load = (tag, attributes) => new Promise((resolve) => {
      const element = Object.assign(document.createElement(tag), attributes)
      element.onload = () => resolve(true)
      element.onerror = () => resolve(false)
      document.head.append(element)
    })
    self.kit = { register, createHttpCache, events, summary, record, connect, controlled, load }
  `)
