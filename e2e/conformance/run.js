import { readFileSync } from 'node:fs'
import { parseArgs } from 'node:util'
import { CONTENDERS } from './contenders.js'
import { runCases } from './suite.js'

const { values, positionals } = parseArgs({ options: { peers: { type: 'boolean' } }, allowPositionals: true })
if (positionals.length !== 1) {
  console.error('Usage: npm run conformance -- CASES.json [--peers]')
  process.exit(2)
}
const suites = JSON.parse(readFileSync(positionals[0], 'utf8'))
const expected = JSON.parse(readFileSync(new URL('expected-failures.json', import.meta.url), 'utf8'))

for (const [name, script] of Object.entries(CONTENDERS)) {
  const isOurs = name.startsWith('Carafe')
  if (!isOurs && !values.peers) continue
  const outcomes = await runCases(suites, await script())
  const score = (kind) => {
    const all = outcomes.filter((outcome) => outcome.kind === kind)
    return `${all.filter(({ failure }) => !failure).length}/${all.length} ${kind}`
  }
  console.log(`${name.padEnd(28)}${score('required')}   ${score('optimal')}`)
  for (const { id, failure } of isOurs ? outcomes : []) {
    const isExpected = Object.hasOwn(expected, id) || Object.hasOwn(expected, `${id} (${name})`)
    if (Boolean(failure) === isExpected) continue
    console.error(
      failure ? `  ${id} fails: ${failure}` : `  ${id} passes, but is listed in expected-failures.json`,
    )
    process.exitCode = 1
  }
}
