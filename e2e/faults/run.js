// Usage: node e2e/faults/run.js [PART...] [--seed N] [--requests N] [--deploys N] [--writes N] [--changes N] [--mutants]
import { parseArgs } from 'node:util'
import { mutantWorker } from '../harness/scripts.js'
import { deployRun } from './deploy-run.js'
import { faultRun } from './fault-run.js'
import { MUTANTS } from './mutants.js'
import { userRun } from './user-run.js'
import { writeRun } from './write-run.js'

const options = {
  seed: { type: 'string', default: '1' },
  requests: { type: 'string', default: '10000' },
  deploys: { type: 'string', default: '6' },
  writes: { type: 'string', default: '10000' },
  changes: { type: 'string', default: '30' },
  mutants: { type: 'boolean' },
}
const { values, positionals } = parseArgs({ options, allowPositionals: true })
const seed = Number(values.seed)

const PARTS = {
  reads: (worker) => faultRun({ seed, requests: worker ? 1500 : Number(values.requests), worker }),
  deploys: (worker) => deployRun({ seed, rounds: worker ? 3 : Number(values.deploys), worker }),
  writes: (worker) => writeRun({ seed, writes: worker ? 1500 : Number(values.writes), worker }),
  users: (worker) => userRun({ seed, changes: worker ? 9 : Number(values.changes), worker }),
}

for (const part of positionals.length ? positionals : Object.keys(PARTS)) {
  if (!Object.hasOwn(PARTS, part))
    throw new Error(`There is no part "${part}". There are: ${Object.keys(PARTS).join(', ')}.`)
  if (values.mutants) {
    for (const [name, mutant] of Object.entries(MUTANTS[part])) {
      const { problems } = await PARTS[part](await mutantWorker(...mutant))
      const caught = problems.filter(([check]) => check === name).length
      console.log(`${name.padEnd(12)}${caught ? `caught ${caught} times` : 'NOT CAUGHT'}`)
      if (!caught) process.exitCode = 1
    }
  } else {
    const { problems, ...summary } = await PARTS[part]()
    console.log(JSON.stringify({ part, seed, ...summary, problems: problems.length }))
    for (const problem of problems.slice(0, 20)) console.error(JSON.stringify(problem))
    if (problems.length) process.exitCode = 1
  }
}
