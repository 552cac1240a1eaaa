import { execFileSync } from 'node:child_process'
import { mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { bundle, ROOT } from '../../e2e/harness/bundle.js'
import { printTable } from '../report.js'
import { POLICIES } from './far-host.js'
import { REGISTER, visit, withSites } from './returning.js'

const LIBRARY = ['reveal.js', 'reveal.css', 'plugin/highlight.js']
const kB = (files) => `${(files.reduce((sum, [, bytes]) => sum + bytes, 0) / 1000).toFixed(1)} kB`

/** An app of one line of its own beside a library, with hashes in the names of its files. Returns their paths. */
function writeApp(folder, version, tag = '') {
  rmSync(join(folder, `app-0000000${version - 1}.js`), { force: true })
  const files = Object.fromEntries(
    LIBRARY.map((path) => [
      path.replace('/', '-').replace('.', '-0a1b2c3d.'),
      readFileSync(`${ROOT}node_modules/reveal.js/dist/${path}`),
    ]),
  )
  files[`app-0000000${version}.js`] = `document.title = ${version}`
  const tags = Object.keys(files).map((path) =>
    path.endsWith('.css') ? `<link rel="stylesheet" href="${path}">` : `<script src="${path}"></script>`,
  )
  files['index.html'] = `<!doctype html><title>App</title>${tags.join('')}${tag}`
  mkdirSync(folder, { recursive: true })
  for (const [path, content] of Object.entries(files)) writeFileSync(join(folder, path), content)
  return Object.keys(files)
}

const BUILDS = {
  Carafe(folder, version) {
    writeApp(folder, version)
    execFileSync(process.execPath, [`${ROOT}dist/cli/main.js`, 'add', folder, '--precache'])
  },
  // In one script, as injectManifest makes it.
  async Workbox(folder, version) {
    const entries = writeApp(folder, version, REGISTER).map((url) => ({
      url,
      revision: url === 'index.html' ? `${version}` : null,
    }))
    const worker = await bundle(`import { precacheAndRoute } from 'workbox-precaching'
      skipWaiting()
      precacheAndRoute(${JSON.stringify(entries)})`)
    writeFileSync(join(folder, 'sw.js'), worker)
  },
}

/** What a precached app costs a visitor in bytes: at the first visit, and after a deploy that changes one line. */
export function deployBytes() {
  return withSites(true, async (arena, _sites, enter, scratch) => {
    const rows = []
    for (const [name, build] of Object.entries(BUILDS)) {
      const folder = join(scratch, name)
      await build(folder, 1)
      await enter('/', { [name]: [folder] }, POLICIES.immutable)
      const [player] = arena.players
      const first = player.firstVisit
      const twice = first.filter(([path], i) => first.findIndex(([other]) => other === path) < i)

      await build(folder, 2)
      const sent = (player.origin.sent = [])
      await visit(arena, player, '/')
      const tab = await arena.browser.newTab()
      await tab.goto(player.origin.url)
      await tab.run(async () => {
        const { installing } = await (await navigator.serviceWorker.ready).update()
        while (installing?.state === 'installing')
          await new Promise((resolve) => (installing.onstatechange = resolve))
      })
      await tab.close()
      const isChanged = ([path]) => /^\/(index\.html|app-)/.test(path)
      if (!sent.some(isChanged)) throw new Error(`${name} did not install the deploy.`)
      const beyond = sent.filter((file) => !isChanged(file))
      rows.push([name, kB(first), `${twice.length}, ${kB(twice)}`, kB(sent.filter(isChanged)), kB(beyond)])
    }
    printTable('A precached app, in gzipped bytes', [
      ['worker', 'first visit', 'files sent twice', "a one-line deploy's changed files", 'beyond those'],
      ...rows,
    ])
  })
}
