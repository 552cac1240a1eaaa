import { parseArgs } from 'node:util'
import { mutantWorker } from '../harness/scripts.js'
import { faultRun } from './fault-run.js'
import { MUTANTS } from './mutants.js'

const options = {
  seed: { type: 'string', default: '1' },
  requests: { type: 'string', default: '10000' },
  mutants: { type: 'boolean' },
}
const { values } = parseArgs({ options })
const seed = Number(values.seed)

if (values.mutants) {
  for (const name of Object.keys(MUTANTS)) {
    const { problems } = await faultRun({
      seed,
      requests: 1500,
      worker: await mutantWorker(...MUTANTS[name]),
    })
    const caught = problems.filter(([check]) => check === name).length
    console.log(`${name.padEnd(8)}${caught ? `caught ${caught} times` : 'NOT CAUGHT'}`)
    if (!caught) process.exitCode = 1
  }
} else {
  const { problems, ...summary } = await faultRun({ seed, requests: Number(values.requests) })
  console.log(JSON.stringify({ seed, ...summary, problems: problems.length }))
  for (const problem of problems.slice(0, 20)) console.error(JSON.stringify(problem))
  if (problems.length) process.exitCode = 1
}
