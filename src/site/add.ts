import { basePath } from './base.js'
import type { BuildOptions } from './build-options.js'
import { Draft } from './draft.js'
import { addRegistration, addWorker } from './install.js'
import { otherWorkers, refuseServerBuild } from './obstacles.js'
import { listPrecache, type PrecacheList } from './precache-list.js'

export interface Addition extends BuildOptions {
  base: string
  skip: string[] | undefined
  listsFiles: boolean
}

export interface Added {
  pageCount: number
  changed: string[]
  list: PrecacheList | undefined
  warnings: string[]
}

/** Adds Carafe to a built site, for options that have been checked. After an error it has written nothing. */
export function add(folder: string, addition: Addition): Added {
  const { base, skip, listsFiles, include, exclude, maxFileBytes, ...options } = addition
  const draft = new Draft(folder)
  refuseServerBuild(folder)
  const warnings = [...addRegistration(draft, base, { skip }), ...otherWorkers(draft)]
  const list = listsFiles
    ? listPrecache(draft, { include, exclude, maxFileBytes }, basePath(base))
    : undefined
  warnings.push(...(list?.warnings ?? []), ...addWorker(draft, base, options, list))
  return { pageCount: draft.pages().length, changed: draft.commit(), list, warnings }
}
