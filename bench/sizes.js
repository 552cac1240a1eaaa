// Prints each bundle's size, minified and gzipped, and fails if one has outgrown its ceiling.
import { gzipSync } from 'node:zlib'
import { asSeparateScripts, workerSource } from '../dist/site/worker-files.js'
import { bundle } from '../e2e/harness/bundle.js'
import { built } from '../e2e/harness/scripts.js'
import { printTable } from './report.js'

const only = (name, entry) => bundle(`import { ${name} } from '${entry}'; self.used = ${name}`)

const [front, rest, loader] = Object.values(asSeparateScripts(workerSource({ precache: ['a'] })))

/** A ceiling is today's size with a little room, so that no bundle grows unseen. */
const BUNDLES = [
  { name: 'dist/sw.js', code: built('sw.js'), ceiling: 91_800 },
  { name: 'written worker, no options', code: built('workers/basic.js'), ceiling: 70_400 },
  { name: 'written worker, with a precache inline', code: built('workers/precache.js'), ceiling: 77_100 },
  { name: 'its sw.js, less the list', code: loader, ceiling: 1100 },
  { name: "its runtime's front", code: front, ceiling: 49_500 },
  { name: "its runtime's rest", code: rest, ceiling: 31_000 },
  { name: 'dist/register.js', code: built('register.js'), ceiling: 3600 },
  { name: 'dist/inspector.js', code: built('inspector.js'), ceiling: 13_750 },
  { name: 'register', code: await only('register', 'carafe-cache/window'), ceiling: 6150 },
  { name: 'createHttpCache', code: await only('createHttpCache', 'carafe-cache/fetch'), ceiling: 71_900 },
  { name: 'createCache', code: await only('createCache', 'carafe-cache'), ceiling: 10_850 },
  { name: 'lru-cache', code: await only('LRUCache', 'lru-cache') },
]

const kB = (bytes) => `${(bytes / 1000).toFixed(1)} kB`
const rows = BUNDLES.map(({ name, code, ceiling = Infinity }) => {
  const bytes = gzipSync(code, { level: 9 }).length
  if (bytes > ceiling) process.exitCode = 1
  const note = bytes > ceiling ? `${bytes} bytes, OVER ITS CEILING of ${kB(ceiling)}` : ''
  return [`\`${name}\``, kB(bytes), note]
})
printTable('Sizes', [['bundle', 'minified and gzipped', ''], ...rows])
