import type { Plugin, ResolvedConfig } from 'vite'
import { fail } from '../../cache/checks.js'
import { withoutQuery } from '../../http/url.js'
import { listOf, text } from '../../options/checks.js'
import { type Build, fromCdn, isCdn, listBuild, writeBuild } from '../../site/build.js'
import { type BuildOptions, checkBuildOptions } from '../../site/build-options.js'
import { serveDevelopmentScripts } from '../../site/development.js'
import { Draft } from '../../site/draft.js'
import { addRegistration, basePath } from '../../site/install.js'
import { registerUrl, tagAdder } from '../../site/scripts.js'
import { type Framework, frameworkOf } from './frameworks.js'
import { bundleWorker } from './own-worker.js'

export interface CarafePluginOptions extends BuildOptions {
  /** The app's own worker file, for options that are functions. It finds the build's files in `CARAFE_MANIFEST`. */
  worker?: string
  /** Globs of pages that are not to get the tag. */
  skip?: string[]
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
  const cure = 'Call createCarafe in a file of your own, and name it in "worker".'
  checkBuildOptions(given, { worker: text, skip: listOf(text) }, cure)
  const { worker, skip, ...options } = given
  const misplaced = Object.keys(options).find(
    (name) => !/^(disabled|include|exclude|maxFileBytes|inlineRuntime)$/.test(name),
  )
  if (worker && misplaced) fail(`with "worker", give "${misplaced}" to createCarafe in that file.`)

  let config: ResolvedConfig
  let framework: Framework | string | undefined

  async function write(build: Build): Promise<void> {
    const list = listBuild(build, options)
    const source =
      worker && list ? await bundleWorker(config, worker, list.entries, build.defaults) : undefined
    // With the assets on a CDN, a deploy may give the origin only the files that it knows by name.
    const { inlineRuntime = isCdn(config.base) } = options
    // VitePress turns Vite's own report off.
    writeBuild(
      build,
      { ...options, inlineRuntime },
      vitePressOf(config) ? console : config.logger,
      list,
      source,
    )
  }

  /** For a build whose pages are all files in one folder. */
  function writePages(folder: string, more?: Partial<Build>): Promise<void> {
    // A worker has to come from the pages' own origin, also where the assets come from a CDN.
    const cdn = isCdn(config.base) ? config.base : undefined
    const [draft, base] = [new Draft(folder), cdn ? '/' : config.base]
    for (const warning of addRegistration(draft, base, { nonce: config.html?.cspNonce, skip }))
      config.logger.warn(warning)
    const relocate: Build['relocate'] = (file) =>
      /\.x?html?$|^register\.js$/.test(file.url) ? file : fromCdn('', cdn)(file)
    return write({ draft, base, prefix: config.base, relocate, ...more })
  }

  const finishing = (hasAdapter: boolean): Plugin => ({
    name: `carafe:${hasAdapter ? 'before-adapter' : 'after-pages'}`,
    apply: 'build',
    enforce: hasAdapter ? 'pre' : 'post',
    buildApp: {
      order: 'post',
      async handler() {
        if (typeof framework === 'object' && framework.hasAdapter === hasAdapter)
          await write(framework.describe())
      },
    },
  })
  const afterPages = finishing(false)

  const main: Plugin = {
    name: 'carafe',
    configResolved(resolved) {
      // React Router resolves the config again for servers of its own, in the middle of a build.
      if (config?.command === 'build' && resolved.command !== 'build') return
      config = resolved
      framework = frameworkOf(config)
      if (typeof framework === 'string')
        config.logger.warn(`Warning: Carafe's Vite plugin does nothing here. ${framework}`)
      // Hooks of one rank run in the order of the app's list, and ours has to follow the one that writes the pages.
      const plugins = config.plugins as Plugin[]
      const position = plugins.findIndex(({ name }) => name === afterPages.name)
      if (position >= 0 && framework) plugins.push(...plugins.splice(position, 1))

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
      return {
        code: `${code}\n;${tagAdder(framework.base, config.command !== 'build')}`,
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
      },
    },
    configureServer({ middlewares }) {
      if (typeof framework !== 'string')
        middlewares.use(serveDevelopmentScripts(framework?.base ?? config.base))
    },
  }
  const developmentTag: Plugin = {
    name: 'carafe:development-tag',
    apply: 'serve',
    configResolved: {
      // SvelteKit warns, in its own turn, of any plugin that has the other hook.
      order: 'pre',
      handler(resolved) {
        if (frameworkOf(resolved)) delete developmentTag.transformIndexHtml
      },
    },
    transformIndexHtml() {
      const nonce = config.html?.cspNonce
      const attrs = { src: registerUrl(basePath(config.base), true), defer: true, ...(nonce && { nonce }) }
      return [{ tag: 'script', attrs: { ...attrs, 'data-carafe': 'off' }, injectTo: 'head' }]
    },
  }
  return [main, developmentTag, finishing(true), afterPages]
}
