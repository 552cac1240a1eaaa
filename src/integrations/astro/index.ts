import { fileURLToPath } from 'node:url'
import { fromCdn, isCdn, type Log, routerRules, writeBuild } from '../../site/build.js'
import { type BuildOptions, checkBuildOptions } from '../../site/build-options.js'
import { type Middleware, serveDevelopmentScripts } from '../../site/development.js'
import { Draft } from '../../site/draft.js'
import { basePath } from '../../site/base.js'
import { tagAdder } from '../../site/scripts.js'

export type { BuildOptions }

interface AstroConfig {
  base: string
  build: { assets: string; assetsPrefix?: unknown }
}

/** As much of an `AstroIntegration` as is used, so that Astro need not be installed for its types. */
export interface Integration {
  name: string
  hooks: {
    'astro:config:setup'(setup: {
      config: AstroConfig
      command: string
      injectScript(stage: 'page', code: string): void
    }): void
    'astro:config:done'(done: { config: AstroConfig }): void
    'astro:server:setup'(setup: { server: { middlewares: { use(middleware: never): unknown } } }): void
    'astro:build:done'(done: { dir: URL; logger: Log }): void
  }
}

/** Makes an Astro site offline-first: `integrations: [carafe()]`. */
export function carafe(options: BuildOptions = {}): Integration {
  checkBuildOptions(options)
  let config: AstroConfig
  return {
    name: 'carafe',
    hooks: {
      'astro:config:setup': (setup) =>
        setup.injectScript('page', tagAdder(basePath(setup.config.base), setup.command === 'dev')),
      'astro:config:done': (done) => void (config = done.config),
      'astro:server:setup': ({ server }) =>
        void server.middlewares.use(serveDevelopmentScripts(config.base) satisfies Middleware as never),
      'astro:build:done'({ dir, logger }) {
        const { assets, assetsPrefix } = config.build
        const cdn = typeof assetsPrefix === 'string' && isCdn(assetsPrefix) ? assetsPrefix : undefined
        const draft = new Draft(fileURLToPath(dir))
        const defaults = routerRules(assets, cdn)
        writeBuild(
          { draft, base: basePath(config.base), prefix: cdn, defaults, relocate: fromCdn(`${assets}/`, cdn) },
          options,
          logger,
        )
      },
    },
  }
}
