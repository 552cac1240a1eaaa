import { existsSync, readFileSync } from 'node:fs'
import { join, resolve } from 'node:path'
import { pathToFileURL } from 'node:url'
import type { ResolvedConfig } from 'vite'
import { type Build, fromCdn, isCdn, routerRules, withPageAddress } from '../../site/build.js'
import { Draft } from '../../site/draft.js'
import { basePath } from '../../site/base.js'

/** The longest address that React Router itself asks for. */
const MAX_MANIFEST_URL = 7680

/** A framework that writes its pages after Vite has built the client. */
export interface Framework {
  base: string
  /** The module that starts the app in the browser, which is made to add the tag. */
  entry: RegExp
  /**
   * When its files are all there: at the end of the whole build, just before an adapter that ends the build and has to
   * find our scripts, or once the server's bundle has been written.
   */
  moment: 'end' | 'before-adapter' | 'server-bundle'
  describe(): Build
}

interface KitOptions {
  outDir: string
  appDir: string
  paths: { base: string; assets: string }
}

interface KitApi {
  options?: Partial<KitOptions> & { kit?: Partial<KitOptions> }
}

interface RouterContext {
  reactRouterConfig: {
    basename: string
    buildDirectory: string
    ssr: boolean
    future?: { unstable_previewServerPrerendering?: boolean }
    routeDiscovery?: { mode: string; manifestPath?: string }
  }
}

const pluginNamed = (
  { plugins }: ResolvedConfig,
  name: string,
): ResolvedConfig['plugins'][number] | undefined => plugins.find((plugin) => plugin.name === name)

const has = ({ plugins }: ResolvedConfig, prefix: string): boolean =>
  plugins.some(({ name }) => name.startsWith(prefix))

const FRAMEWORKS = ['astro:', 'nuxt:', 'vite-plugin-sveltekit-', 'react-router/rsc']

export function hasFramework(config: ResolvedConfig): boolean {
  return !!pluginNamed(config, 'react-router') || FRAMEWORKS.some((prefix) => has(config, prefix))
}

/** A string says why the plugin can't work here. */
export async function frameworkOf(config: ResolvedConfig): Promise<Framework | string | undefined> {
  if (!hasFramework(config)) return undefined
  if (has(config, 'astro:')) return 'In Astro, use integrations: [carafe()] from carafe-cache/astro.'
  if (has(config, 'nuxt:')) return "In Nuxt, use modules: ['carafe-cache/nuxt']."
  if (has(config, 'vite-plugin-sveltekit-')) return svelteKit(config, await kitOptionsOf(config))
  const context = (config as { __reactRouterPluginContext?: RouterContext }).__reactRouterPluginContext
  return context
    ? reactRouter(config, context)
    : "It needs React Router's framework mode. Use that, or run carafe-cache add on a static build."
}

async function kitOptionsOf(config: ResolvedConfig): Promise<KitOptions> {
  const told = (pluginNamed(config, 'vite-plugin-sveltekit-setup')?.api as KitApi | undefined)?.options
  // SvelteKit 2 keeps them under `kit`, and its earlier releases don't tell them to other plugins.
  const file = pathToFileURL(join(config.root, 'svelte.config.js')).href
  const given = told ?? ((await import(file)) as { default: NonNullable<KitApi['options']> }).default
  const { outDir = '.svelte-kit', appDir = '_app', paths } = given.kit ?? given
  return { outDir, appDir, paths: { base: '', assets: '', ...paths } }
}

function svelteKit(config: ResolvedConfig, { outDir, appDir, paths }: KitOptions): Framework {
  const output = resolve(config.root, outDir, 'output')
  const [folder, cdn] = [`${appDir}/immutable/`, paths.assets || undefined]
  const base = basePath(paths.base)
  return {
    base,
    entry: /\/kit\/src\/runtime\/client\/(entry|bundle|start)\.js$/,
    moment: pluginNamed(config, 'vite-plugin-sveltekit-compile')?.buildApp
      ? 'before-adapter'
      : 'server-bundle',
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
  // React Router 7 writes its pages along with the server's bundle.
  const isLate =
    pluginNamed(config, 'react-router-build-end') ??
    context.reactRouterConfig.future?.unstable_previewServerPrerendering
  return { base, entry: /\/entry\.client\.[jt]sx?$/, moment: isLate ? 'end' : 'server-bundle', describe }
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
