// Usage: npm run bench:engine -- [TRACES_FOLDER] [--quick]
import { parseArgs } from 'node:util'
import { machine } from '../report.js'
import { reportHitRates } from './hit-rates.js'
import { reportSpeed } from './speed.js'

const { values, positionals } = parseArgs({ options: { quick: { type: 'boolean' } }, allowPositionals: true })
console.log(machine())
reportSpeed(values.quick)
reportHitRates(positionals[0])
