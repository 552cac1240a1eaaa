// Usage: npm run bench:engine -- [TRACES_FOLDER] [--quick]
import { join } from 'node:path'
import { parseArgs } from 'node:util'
import { machine } from '../report.js'
import { reportHitRates } from './hit-rates.js'
import { reportSpeed } from './speed.js'
import { readTrace } from './workloads.js'

const { values, positionals } = parseArgs({ options: { quick: { type: 'boolean' } }, allowPositionals: true })
console.log(machine())
reportSpeed(values.quick, positionals[0] && readTrace(join(positionals[0], 'web07-sized.txt.gz')))
reportHitRates(positionals[0])
