// Plays generated sites and visits with Carafe and with no worker, and compares what the page and the origin see.
// Usage: npm run test:oracle -- [--seed N] [--cases N] [--mutants] [--no-shrink]
import { parseArgs } from 'node:util'
import { built, mutantWorker } from '../harness/scripts.js'
import { generateCase, simplerCases } from './cases.js'
import { compare } from './compare.js'
import { MUTANTS } from './mutants.js'
import { Player } from './player.js'

const options = {
  seed: { type: 'string', default: '1' },
  cases: { type: 'string', default: '100' },
  mutants: { type: 'boolean' },
  'no-shrink': { type: 'boolean' },
}
const { values } = parseArgs({ options })
const seeds = Array.from({ length: Number(values.cases) }, (_, i) => Number(values.seed) + i)
const player = new Player()

async function problemIn(scenario, worker) {
  return compare(scenario, await player.play(scenario), await player.play(scenario, worker))
}

/** The simplest case that still fails the same check. */
async function shrink(scenario, problem, worker) {
  let smallest = { scenario: { ...scenario, actions: scenario.actions.slice(0, problem.step + 1) }, problem }
  for (let skipped = 0; ;) {
    const candidate = [...simplerCases(smallest.scenario)][skipped]
    if (!candidate) return smallest
    const found = await problemIn(candidate, worker)
    if (found?.check === problem.check) smallest = { scenario: candidate, problem: found }
    else skipped++
  }
}

async function checkMutants() {
  for (const [check, mutant] of Object.entries(MUTANTS)) {
    const worker = await mutantWorker(...mutant)
    let caughtBy
    for (const seed of seeds) {
      if ((await problemIn(generateCase(seed), worker))?.check !== check) continue
      caughtBy = seed
      break
    }
    console.log(`${check.padEnd(10)}${caughtBy === undefined ? 'NOT CAUGHT' : `caught by case ${caughtBy}`}`)
    if (caughtBy === undefined) process.exitCode = 1
  }
}

async function checkCarafe() {
  const worker = built('sw.js')
  let failures = 0
  for (const seed of seeds) {
    const scenario = generateCase(seed)
    const problem = await problemIn(scenario, worker)
    if (!problem) continue
    failures++
    const report = values['no-shrink'] ? { scenario, problem } : await shrink(scenario, problem, worker)
    console.error(JSON.stringify({ seed, ...report }))
  }
  console.log(
    `${seeds.length} cases from seed ${seeds[0]}: ${failures} differ from the browser with no worker`,
  )
  if (failures) process.exitCode = 1
}

try {
  await (values.mutants ? checkMutants() : checkCarafe())
} finally {
  await player.close()
}
