import { existsSync, readFileSync } from 'node:fs'
import { join, resolve } from 'node:path'
import type { ResolvedConfig } from 'vite'
import { type Build, fromCdn, isCdn, routerRules, withPageAddress } from '../../site/build.js'
import { Draft } from '../../site/draft.js'
import { basePath } from '../../site/install.js'

/** The longest address that React Router itself asks for. */
const MAX_MANIFEST_URL = 7680

/** A framework that writes its pages after Vite has built the client. */
export interface Framework {
  base: string
  /** The module that starts the app in the browser, which is made to add the tag. */
  entry: RegExp
  /** Whether its build ends with an adapter, which has to find our scripts there. */
  hasAdapter: boolean
  describe(): Build
}

interface KitOptions {
  outDir: string
  appDir: string
  paths: { base: string; assets: string }
}

interface KitApi {
  options?: KitOptions
}

interface RouterContext {
  reactRouterConfig: {
    basename: string
    buildDirectory: string
    ssr: boolean
    routeDiscovery?: { mode: string; manifestPath?: string }
  }
}

const pluginNamed = (
  { plugins }: ResolvedConfig,
  name: string,
): ResolvedConfig['plugins'][number] | undefined => plugins.find((plugin) => plugin.name === name)

/** A string says why the plugin can't work here. */
export function frameworkOf(config: ResolvedConfig): Framework | string | undefined {
  const has = (prefix: string): boolean => config.plugins.some(({ name }) => name.startsWith(prefix))
  if (has('astro:')) return 'In Astro, use integrations: [carafe()] from carafe-cache/astro.'
  if (has('nuxt:')) return "In Nuxt, use modules: ['carafe-cache/nuxt']."
  if (has('vite-plugin-sveltekit-')) {
    // The development server has no plugin that compiles, so there only the options tell the version.
    const options = (pluginNamed(config, 'vite-plugin-sveltekit-setup')?.api as KitApi | undefined)?.options
    const compile = pluginNamed(config, 'vite-plugin-sveltekit-compile')
    return options?.paths && (!compile || compile.buildApp)
      ? svelteKit(config, options)
      : 'It needs SvelteKit 3. Upgrade, or run carafe-cache add on a static build.'
  }
  if (!pluginNamed(config, 'react-router') && !has('react-router/rsc')) return undefined
  const context = (config as { __reactRouterPluginContext?: RouterContext }).__reactRouterPluginContext
  return context && pluginNamed(config, 'react-router-build-end')
    ? reactRouter(config, context)
    : "It needs React Router 8's framework mode. Upgrade, or run carafe-cache add on a static build."
}

function svelteKit(config: ResolvedConfig, { outDir, appDir, paths }: KitOptions): Framework {
  const output = resolve(config.root, outDir, 'output')
  const [folder, cdn] = [`${appDir}/immutable/`, paths.assets || undefined]
  const base = basePath(paths.base)
  return {
    base,
    entry: /\/kit\/src\/runtime\/client\/(entry|bundle)\.js$/,
    hasAdapter: true,
    describe: () => ({
      draft: new Draft(
        join(output, 'client'),
        ['pages', 'dependencies', 'data'].map((name) => ({ folder: join(output, 'prerendered', name) })),
      ),
      base,
      defaults: routerRules(folder, cdn),
      never: [`${appDir}/{version.json,env.js}`],
      relocate: (file) => {
        const isPrerendered = existsSync(join(output, 'prerendered/pages', decodeURIComponent(file.url)))
        return isPrerendered ? withPageAddress(file) : fromCdn(folder, cdn)(file)
      },
    }),
  }
}

function reactRouter(config: ResolvedConfig, context: RouterContext): Framework {
  const cdn = isCdn(config.base) ? config.base : undefined
  const base = cdn ? '/' : basePath(config.base)
  const assets = `${config.build.assetsDir}/`
  const describe = (): Build => {
    const { basename, buildDirectory, ssr, routeDiscovery } = context.reactRouterConfig
    const client = join(buildDirectory, 'client')
    // Pages are written under the whole of their path, and the other files from the base on.
    const pages = base === '/' ? [] : [{ folder: join(client, base) }]
    const draft = new Draft(client, pages)
    const defaults = routerRules(assets, cdn)
    const shell = ['__spa-fallback.html', 'index.html'].find((path) => draft.has(path))
    if (!ssr && shell) defaults.offlinePage = shell
    if (ssr && routeDiscovery?.mode === 'lazy') {
      // A link asks the server about its route. Offline, the answer about all routes will do.
      const match = basePath(basename) + (routeDiscovery.manifestPath ?? '/__manifest').slice(1)
      const [manifest] = draft.list([`${assets}manifest-*.js`])
      const fallback = `${match}?${allRoutesQuery(readFileSync(join(client, manifest!), 'utf8'), basename)}`
      if (fallback.length < MAX_MANIFEST_URL) defaults.routes!.push({ match, fallback })
      else
        config.logger.warn(
          "Warning: for links to work offline among so many routes, set routeDiscovery: { mode: 'initial' }.",
        )
    }
    const relocate = fromCdn(assets, cdn)
    return {
      draft,
      base,
      defaults,
      prefix: config.base,
      never: pages.length ? [`${base.slice(1)}**`] : [],
      relocate: (file) =>
        ssr && /(^|\/)index\.html$/.test(file.url) ? withPageAddress(file) : relocate(file),
    }
  }
  return { base, entry: /\/entry\.client\.[jt]sx?$/, hasAdapter: false, describe }
}

/** A route's pattern is a path that the route matches. */
function allRoutesQuery(script: string, basename: string): string {
  const { routes, version } = JSON.parse(script.slice(script.indexOf('{'), script.lastIndexOf('}') + 1)) as {
    routes: Record<string, { path?: string; parentId?: string }>
    version: string
  }
  const pathOf = (id: string | undefined): string => {
    const { path = '', parentId } = routes[id ?? ''] ?? {}
    return id && !path.startsWith('/') ? `${pathOf(parentId)}/${path}` : path
  }
  const paths = Object.keys(routes).map((id) =>
    `${basename}/${pathOf(id)}`.replace(/\/+/g, '/').replaceAll('?', ''),
  )
  return `${new URLSearchParams({ paths: [...new Set(paths)].join(), version }).toString()}`
}
