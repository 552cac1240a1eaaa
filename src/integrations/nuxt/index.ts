import { fromCdn, isCdn, routerRules, writeBuild } from '../../site/build.js'
import { type BuildOptions, checkBuildOptions } from '../../site/build-options.js'
import { developmentScripts } from '../../site/development.js'
import { Draft } from '../../site/draft.js'
import { basePath } from '../../site/base.js'
import { registerUrl } from '../../site/scripts.js'

export type { BuildOptions }

/** As much of Nuxt as is used, so that it need not be installed for its types. */
interface Nuxt {
  options: {
    dev: boolean
    carafe?: BuildOptions
    app: { baseURL: string; buildAssetsDir: string; cdnURL: string; head: { script?: object[] } }
    devServerHandlers: object[]
  }
  hook(
    name: 'nitro:build:public-assets',
    run: (nitro: { options: { output: { publicDir: string } } }) => void,
  ): void
}

/** Makes a Nuxt app offline-first: `modules: ['carafe-cache/nuxt']`. Its options go under `carafe` in the config. */
export default function carafe(inline: BuildOptions | undefined, untyped: unknown): void {
  const nuxt = untyped as Nuxt
  const { dev, app, devServerHandlers } = nuxt.options
  const options = { ...nuxt.options.carafe, ...inline }
  checkBuildOptions(options)
  const base = basePath(app.baseURL)
  ;(app.head.script ??= []).push({
    src: registerUrl(base, dev),
    defer: true,
    'data-carafe': dev ? 'off' : '',
  })

  if (dev) {
    const headers = { 'content-type': 'text/javascript', 'cache-control': 'no-store' }
    for (const [name, code] of Object.entries(developmentScripts())) {
      const handler = Object.assign(() => new Response(code, { headers }), { __is_handler__: true })
      devServerHandlers.push({ route: base + name, handler })
    }
    return
  }
  // The pages are prerendered by now, and the server has yet to note the files' names and sizes.
  nuxt.hook('nitro:build:public-assets', (nitro) => {
    const folder = basePath(app.buildAssetsDir).slice(1)
    const cdn = isCdn(app.cdnURL) ? app.cdnURL : undefined
    const defaults = routerRules(folder, cdn)
    // This one is how the app learns of a deploy.
    const latest = `${folder}builds/latest.json`
    defaults.routes!.unshift({ match: `./${latest}`, bypass: true })
    const draft = new Draft(nitro.options.output.publicDir)
    writeBuild(
      { draft, base, prefix: cdn, defaults, never: [latest], relocate: fromCdn(folder, cdn) },
      options,
      console,
    )
  })
}
