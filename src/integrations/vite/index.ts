import type { Plugin, ResolvedConfig } from 'vite'
import { flag } from '../../cache/checks.js'
import { withoutQuery } from '../../http/url.js'
import { type Build, describePages, isCdn, writeBuild } from '../../site/build.js'
import { type BundlerOptions, checkBundlerOptions } from '../../site/build-options.js'
import { developmentWorker, serveDevelopmentScripts } from '../../site/development.js'
import { tagAdder } from '../../site/scripts.js'
import { developmentTag, markProjectFiles, passOutagesOn } from './development.js'
import { type Framework, frameworkOf, hasFramework } from './frameworks.js'
import { bundleWorker } from './own-worker.js'

export interface CarafePluginOptions extends BundlerOptions {
  /** Runs the routes and the queue on the development server too, with no precache. Default: false. */
  dev?: boolean
}

interface VitePressSite {
  outDir: string
  buildEnd?: ((site: VitePressSite) => unknown) | undefined
}

const vitePressOf = (config: ResolvedConfig): VitePressSite | undefined =>
  (config as { vitepress?: VitePressSite }).vitepress

/**
 * Makes a Vite app offline-first, also under SvelteKit, React Router and VitePress: emits the worker, precaches the
 * build, and registers it from every page.
 */
export function carafe(given: CarafePluginOptions = {}): Plugin[] {
  checkBundlerOptions(given, { dev: flag })
  const { worker, skip, dev, ...options } = given
  const runsInDevelopment = !!dev && !options.disabled

  let config: ResolvedConfig
  let framework: Framework | string | undefined

  const ownWorker = async (): Promise<string | undefined> =>
    worker && !options.disabled ? bundleWorker(config, worker) : undefined

  async function write(build: Build): Promise<void> {
    // With the assets on a CDN, a deploy may give the origin only the files that it knows by name.
    const { inlineRuntime = isCdn(config.base) } = options
    // VitePress turns Vite's own report off.
    const log = vitePressOf(config) ? console : config.logger
    writeBuild(build, { ...options, inlineRuntime }, log, await ownWorker())
  }

  /** For a build whose pages are all files in one folder. */
  function writePages(folder: string, more?: Partial<Build>): Promise<void> {
    const tag = { nonce: config.html?.cspNonce, skip }
    return write({ ...describePages(folder, config.base, tag, config.logger), ...more })
  }

  const finishing = (moment: Framework['moment']): Plugin => ({
    name: `carafe:${moment}`,
    apply: 'build',
    enforce: moment === 'before-adapter' ? 'pre' : 'post',
    buildApp: {
      order: 'post',
      async handler() {
        if (typeof framework === 'object' && framework.moment === moment) await write(framework.describe())
      },
    },
  })
  const afterPages = finishing('end')

  const main: Plugin = {
    name: 'carafe',
    async configResolved(resolved) {
      // React Router resolves the config again for servers of its own, in the middle of a build.
      if (config?.command === 'build' && resolved.command !== 'build') return
      config = resolved
      // Hooks of one rank run in the order of the app's list, and ours has to follow the one that writes the pages.
      const plugins = config.plugins as Plugin[]
      const position = plugins.findIndex(({ name }) => name === afterPages.name)
      if (position >= 0 && hasFramework(config)) plugins.push(...plugins.splice(position, 1))
      framework = await frameworkOf(config)
      if (typeof framework === 'string')
        config.logger.warn(`Warning: Carafe's Vite plugin does nothing here. ${framework}`)

      const site = vitePressOf(config)
      if (!site || config.command !== 'build' || config.build.ssr) return
      const { buildEnd } = site
      site.buildEnd = async (ended) => {
        await buildEnd?.(ended)
        // The router asks for this when a chunk is missing, to learn of a deploy.
        await writePages(site.outDir, { never: ['hashmap.json'] })
      }
    },
    transform(code, id, options) {
      if (typeof framework !== 'object' || options?.ssr || !framework.entry.test(withoutQuery(id)))
        return undefined
      const isDevelopment = config.command !== 'build'
      return {
        code: `${code}\n;${tagAdder(framework.base, isDevelopment, isDevelopment && !runsInDevelopment)}`,
        map: null,
      }
    },
    writeBundle: {
      // By now the folder holds the public files too, and whatever other plugins made of the pages.
      order: 'post',
      sequential: true,
      async handler({ dir }) {
        // Vite 5 has no environments.
        const { build, consumer = build.ssr ? 'server' : 'client' } = this.environment?.config ?? config
        if (consumer === 'client' && !build.lib && !framework && !vitePressOf(config)) await writePages(dir!)
        if (consumer === 'server' && typeof framework === 'object' && framework.moment === 'server-bundle')
          await write(framework.describe())
      },
    },
    configureServer({ middlewares }) {
      if (typeof framework === 'string') return
      const base = framework?.base ?? config.base
      if (!runsInDevelopment) return void middlewares.use(serveDevelopmentScripts(base))
      passOutagesOn(config)
      middlewares.use(markProjectFiles(config))
      middlewares.use(
        serveDevelopmentScripts(base, async () => developmentWorker(options, await ownWorker())),
      )
    },
  }
  return [main, developmentTag(!runsInDevelopment), finishing('before-adapter'), afterPages]
}
