// Plays generated sites and visits with Carafe and with no worker, and compares what the page and the origin see.
// Usage: npm run test:oracle -- [--seed N] [--cases N] [--mutants] [--no-shrink]
import { parseArgs } from 'node:util'
import { built, mutantWorker } from '../harness/scripts.js'
import { generateCase, isSlow, simplerCases } from './cases.js'
import { compare } from './compare.js'
import { missingRows, usesTable } from './exemption-report.js'
import { MUTANTS } from './mutants.js'
import { Crashed, Player } from './player.js'

const options = {
  seed: { type: 'string', default: '1' },
  cases: { type: 'string', default: '100' },
  mutants: { type: 'boolean' },
  'no-shrink': { type: 'boolean' },
}
const { values } = parseArgs({ options })
const seeds = Array.from({ length: Number(values.cases) }, (_, i) => Number(values.seed) + i)

const missing = missingRows()
if (missing.length)
  throw new Error(
    `"What remains" in docs/differences.md must name each exemption in its section. Add (heading: id): ${missing.join(', ')}.`,
  )

const player = new Player()

/** Chromium itself aborts in about one play in several hundred. That case says nothing, and more than these say something. */
const MAX_CRASHES = 2
let crashes = 0

/** With no worker a case always plays alike, so that is done once. */
const barePlays = new Map()

async function judge(scenario, worker) {
  const id = JSON.stringify(scenario)
  try {
    if (!barePlays.has(id)) barePlays.set(id, await player.play(scenario))
    return compare(scenario, barePlays.get(id), await player.play(scenario, worker))
  } catch (error) {
    if (!(error instanceof Crashed) || ++crashes > MAX_CRASHES) throw error
    console.error(`NOT COMPARED: ${id}\n${error.message}`)
    return { uses: [] }
  }
}

/** The simplest case that still fails in the same way. */
async function shrink(scenario, problem, worker) {
  let smallest = { scenario: { ...scenario, actions: scenario.actions.slice(0, problem.step + 1) }, problem }
  for (let skipped = 0; ;) {
    const candidate = [...simplerCases(smallest.scenario)][skipped]
    if (!candidate) return smallest
    const { problem: found } = await judge(candidate, worker)
    if (found?.check === problem.check && found.kind === problem.kind)
      smallest = { scenario: candidate, problem: found }
    else skipped++
  }
}

async function checkMutants() {
  for (const [check, mutant] of Object.entries(MUTANTS)) {
    const worker = await mutantWorker(...mutant)
    let caughtBy
    // Only a slow case can fail the check of bursts, and any other check is failed sooner by a quick one.
    for (const seed of seeds.filter((seed) => isSlow(seed) === (check === 'burst'))) {
      const { problem } = await judge(generateCase(seed), worker)
      if (problem?.check !== check) continue
      caughtBy = seed
      break
    }
    console.log(`${check.padEnd(10)}${caughtBy === undefined ? 'NOT CAUGHT' : `caught by case ${caughtBy}`}`)
    if (caughtBy === undefined) process.exitCode = 1
  }
}

async function checkCarafe() {
  const worker = built('sw.js')
  const usesByCase = []
  let failures = 0
  for (const seed of seeds) {
    const scenario = generateCase(seed)
    const { problem, uses } = await judge(scenario, worker)
    usesByCase.push(uses)
    if (!problem) continue
    failures++
    const report = values['no-shrink'] ? { scenario, problem } : await shrink(scenario, problem, worker)
    console.error(JSON.stringify({ seed, ...report }))
  }
  console.log(usesTable(usesByCase))
  console.log(
    `${seeds.length} cases from seed ${seeds[0]}: ${failures} differ from the browser with no worker, and Chromium crashed in ${crashes}`,
  )
  if (failures) process.exitCode = 1
}

try {
  await (values.mutants ? checkMutants() : checkCarafe())
} finally {
  await player.close()
}
