import { spawnSync } from 'node:child_process'
import { mkdirSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { ROOT } from './bundle.js'

/** Writes files into a folder, and runs `carafe-cache add --precache` on it. */
export function buildSite(folder, files, options, flags = []) {
  for (const [path, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, path)), { recursive: true })
    writeFileSync(join(folder, path), content)
  }
  const config = join(folder, '.carafe.json')
  writeFileSync(config, JSON.stringify(options ?? {}))
  const args = [`${ROOT}dist/cli/main.js`, 'add', folder, '--precache', '--config', config, ...flags]
  const { status, stderr } = spawnSync(process.execPath, args, { encoding: 'utf8' })
  if (status) throw new Error(stderr)
  return folder
}

/** A small app whose page and script each say which version they are. */
export const appFiles = (version, more) => ({
  'index.html': `<!doctype html><link rel="icon" href="data:,"><script src="/app.js" defer></script><body>page ${version}`,
  'app.js': `document.body.append(", script ${version}")`,
  'photo.svg': `<svg xmlns="http://www.w3.org/2000/svg"><title>${version}</title></svg>`,
  ...more,
})

/** The browser revalidates a worker's runtime, unless the host says that it is immutable. */
export const isRuntimeCheck = ({ path, status }) => status === 304 && /\/carafe-[\w-]+\.js$/.test(path)

/** In a page: looks for a new worker, and returns the state in which the newest one comes to rest. */
export async function settleWorker() {
  const registration = await navigator.serviceWorker.register('/sw.js').catch(() => undefined)
  const first = registration?.installing
  if (!first) await registration?.update().catch(() => {})
  const worker = first ?? registration?.installing ?? registration?.waiting ?? registration?.active
  while (worker && !['activated', 'redundant'].includes(worker.state))
    await new Promise((resolve) => worker.addEventListener('statechange', resolve, { once: true }))
  return worker?.state
}
