import type { Plugin } from 'vite'
import { amount, fail } from '../../cache/checks.js'
import { listOf, text } from '../../options/checks.js'
import { Draft } from '../../site/draft.js'
import { addRegistration, addWorker } from '../../site/install.js'
import { describePrecache, type FileSelection, listPrecache } from '../../site/precache-list.js'
import type { CarafeOptions } from '../../options/types.js'
import { checkCarafeOptions } from '../../options/worker-checks.js'
import { development } from './development.js'
import { bundleWorker } from './own-worker.js'

export interface CarafePluginOptions extends CarafeOptions, FileSelection {
  /** The app's own worker file, for options that are functions. It finds the build's files in `CARAFE_MANIFEST`. */
  worker?: string
}

/** Makes a Vite app offline-first: emits the worker, precaches the build, and registers it from every page. */
export function carafe(given: CarafePluginOptions = {}): Plugin[] {
  checkCarafeOptions(given, {
    worker: text,
    include: listOf(text),
    exclude: listOf(text),
    maxFileBytes: amount,
  })
  const { worker, include, exclude, maxFileBytes, ...options } = given
  checkIsJson(options, '')
  const [misplaced] = Object.keys(options).filter((name) => name !== 'disabled')
  if (worker && misplaced) fail(`with "worker", give "${misplaced}" to createCarafe in that file.`)

  const production: Plugin = {
    name: 'carafe',
    apply: 'build',
    applyToEnvironment: ({ config }) => config.consumer === 'client' && !config.build.lib,
    writeBundle: {
      // By now the folder holds the public files too, and whatever other plugins made of the pages.
      order: 'post',
      sequential: true,
      async handler({ dir }) {
        const config = this.environment.getTopLevelConfig()
        // A worker has to come from the pages' own origin, also where the assets come from a CDN.
        const cdn = /^(https?:)?\/\//.test(config.base) ? config.base : undefined
        const base = cdn ? '/' : config.base
        const draft = new Draft(dir!)
        addRegistration(draft, base, config.html?.cspNonce)
        const list = options.disabled
          ? undefined
          : listPrecache(draft, { include, exclude, maxFileBytes }, config.base)
        for (const entry of (cdn && list?.entries) || []) {
          if (!/\.html?$|^register\.js$/.test(entry.url))
            entry.url = new URL(cdn + entry.url, 'https://site.invalid').href
        }
        if (worker && list) draft.writeScript('sw.js', await bundleWorker(config, worker, list.entries))
        else for (const warning of addWorker(draft, base, options, list)) config.logger.warn(warning)
        draft.commit()
        if (list) config.logger.info(describePrecache(list).join('\n'))
      },
    },
  }
  return [production, development()]
}

function checkIsJson(value: unknown, path: string): void {
  const isPlain = (it: object): boolean => Array.isArray(it) || Object.getPrototypeOf(it) === Object.prototype
  if (value === Infinity) fail(`"${path}" can't be Infinity here. Give a large number.`)
  if (
    typeof value === 'function' ||
    (typeof value === 'object' && value && !isPlain(value) && !(value instanceof URL))
  ) {
    fail(
      `"${path}" can't be written into the worker. Call createCarafe in a file of your own, and name it in "worker".`,
    )
  }
  if (typeof value !== 'object' || !value) return
  for (const [name, part] of Object.entries(value)) {
    checkIsJson(part, Array.isArray(value) ? `${path}[${name}]` : path ? `${path}.${name}` : name)
  }
}
