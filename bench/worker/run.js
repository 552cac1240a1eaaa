// Usage: npm run bench -- [PART...] [--rounds N] [--quick] [--against OTHER/sw.js]
import { parseArgs } from 'node:util'
import { machine } from '../report.js'
import { deployBytes } from './deploy.js'
import { downloadsOfFiles } from './downloads.js'
import { inPage, paths } from './paths.js'
import { firstByte, startUp } from './phases.js'
import { largePrecache } from './precache-scale.js'
import { precachedVisits, returningVisits, wellConfiguredVisits } from './returning.js'
import { manyEntries, memory } from './scale.js'
import { largeScript } from './visits.js'
import { queuedWrites } from './writes.js'

const PARTS = {
  paths,
  'start-up': startUp,
  'first-byte': firstByte,
  'in-page': inPage,
  script: largeScript,
  site: returningVisits,
  'good-host': wellConfiguredVisits,
  deploy: deployBytes,
  precached: precachedVisits,
  writes: queuedWrites,
  downloads: downloadsOfFiles,
  entries: manyEntries,
  install: largePrecache,
  memory,
}
const options = {
  against: { type: 'string' },
  quick: { type: 'boolean' },
  rounds: { type: 'string', default: '9' },
}
const { values, positionals } = parseArgs({ options, allowPositionals: true })

console.log(machine())
for (const name of positionals.length ? positionals : Object.keys(PARTS)) {
  if (!Object.hasOwn(PARTS, name))
    throw new Error(`There is no part "${name}". There are: ${Object.keys(PARTS).join(', ')}.`)
  await PARTS[name](values.quick ? 1 : Number(values.rounds), values.quick, values.against)
}
