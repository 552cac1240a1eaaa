import { mkdtempSync } from 'node:fs'
import { join } from 'node:path'

/** A path in the folder that set-up.js makes for this run, and deletes after it. */
export const inWork = (path) => join(process.env.CARAFE_APPS_WORK, path)

export const newFolder = (name) => mkdtempSync(inWork(`${name}-`))
