// Runs the same checks in Chromium, Firefox and WebKit, or in those named as arguments.
import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { setTimeout as delay } from 'node:timers/promises'
import { BROWSERS } from './browsers.js'
import { startSite } from './origin.js'

const names = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(BROWSERS)
for (const name of names) {
  if (!Object.hasOwn(BROWSERS, name))
    throw new Error(`There is no browser "${name}". There are: ${Object.keys(BROWSERS).join(', ')}.`)
  const results = []
  const { url, finished, stop } = await startSite((result) => results.push(result))
  const profile = mkdtempSync(join(tmpdir(), 'carafe-'))
  const close = await BROWSERS[name](url, profile)
  const userAgent = await Promise.race([finished, delay(240_000, undefined, { ref: false })])
  await close()
  await stop()
  rmSync(profile, { recursive: true, force: true, maxRetries: 10 })

  if (!userAgent) results.push({ name: 'the checks finish', error: `They stopped after ${results.length}.` })
  const failures = results.filter(({ error }) => error)
  console.log(`${name}: ${results.length - failures.length} passed, ${failures.length} failed`)
  for (const failure of failures) console.error(`  ${failure.name}: ${failure.error}`)
  if (failures.length) process.exitCode = 1
}
