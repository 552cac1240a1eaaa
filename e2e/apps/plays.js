import { existsSync, readFileSync, writeFileSync } from 'node:fs'
import { test as base } from '@playwright/test'
import { django } from './django/app.js'
import { mediawiki } from './mediawiki/app.js'
import { normalise } from './normalise.js'
import { play } from './script.js'
import { wordpress } from './wordpress/app.js'
import { inWork } from './work.js'

/** Playwright starts a new process after a failed test, so a play is kept on disk, and so is its failure. */
async function playOnce(app, name, options) {
  const file = inWork(`${app.name}-${name}.json`)
  if (!existsSync(file)) {
    const outcome = await play(app, options).catch((error) => ({ failure: error.stack }))
    writeFileSync(file, JSON.stringify(outcome))
  }
  const record = JSON.parse(readFileSync(file, 'utf8'))
  if (record.failure) throw new Error(`The script could not be played (${name}): ${record.failure}`)
  return normalise(record, app)
}

/** Gives a test its project's application, and the records of the script with no worker and with Carafe. */
export const test = base.extend({
  app: ({}, use, { project }) => use({ django, mediawiki, wordpress }[project.name]),
  noWorker: async ({ app }, use) => use(await playOnce(app, 'no-worker', { carafe: false })),
  withCarafe: async ({ app }, use) => use(await playOnce(app, 'with-carafe', { carafe: {} })),
})
