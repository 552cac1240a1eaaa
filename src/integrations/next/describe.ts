import { mkdirSync } from 'node:fs'
import { join } from 'node:path'
import type { BuiltFile } from '../../options/file-list.js'
import { type Build, fromCdn, isCdn, routerRules, withPageAddress } from '../../site/build.js'
import { Draft } from '../../site/draft.js'
import { basePath } from '../../site/base.js'

const STATIC = '_next/static/'
/** Error pages, the shells of dynamic routes, and the parts of pages that only a prefetch asks for. */
const NOT_PAGES = ['{_not-found,_global-error,404,500}.*', '**/*\\[*', '**/*\\[*/**', '**/*.segments/**']

export interface NextSettings {
  basePath?: string
  assetPrefix?: string
  output?: string
  distDir?: string
  trailingSlash?: boolean
}

export interface Folders {
  projectDir: string
  distDir: string
}

/** The home page under a base path has no slash at its end, which is outside the worker's folder. */
export function wideScopeOf({ basePath, trailingSlash }: NextSettings): string | undefined {
  return basePath && !trailingSlash ? basePath : undefined
}

/** Throws unless the app has the tag. */
export function describeBuild(settings: NextSettings, { projectDir, distDir }: Folders): Build {
  const base = basePath(settings.basePath ?? '')
  const cdn = isCdn(settings.assetPrefix) ? settings.assetPrefix : undefined
  const common = { base, prefix: cdn, defaults: routerRules(STATIC, cdn) }
  checkHasTag(new Draft(join(distDir, 'server')), base)
  if (settings.output === 'export') {
    const draft = new Draft(join(projectDir, settings.distDir ?? 'out'))
    return { ...common, draft, relocate: fromCdn(STATIC, cdn) }
  }

  const folder = join(projectDir, 'public')
  mkdirSync(folder, { recursive: true })
  const publicFiles = new Set(new Draft(folder).list(['**']))
  const draft = new Draft(folder, [
    { folder: join(distDir, 'static'), at: STATIC },
    { folder: join(distDir, 'server/app'), only: ['**/*.{html,rsc}'], except: NOT_PAGES },
    { folder: join(distDir, 'server/pages'), only: ['**/*.html'], except: NOT_PAGES },
  ])
  const relocate = (file: BuiltFile): BuiltFile => {
    if (publicFiles.has(decodeURIComponent(file.url)) || !/\.(html|rsc)$/.test(file.url))
      return fromCdn(STATIC, cdn)(file)
    const { url } = withPageAddress({ ...file, url: file.url.replace(/\.rsc$/, '.html') })
    const page =
      url === './'
        ? settings.trailingSlash
          ? url
          : base.slice(0, -1) || url
        : url + (settings.trailingSlash ? '/' : '')
    // A link asks for the page's own address, with this header and a query that varies.
    return file.url.endsWith('.rsc')
      ? { ...file, url: `${page}?_rsc`, headers: { rsc: '1', 'next-router-prefetch': null } }
      : { ...file, url: page }
  }
  return { ...common, draft, relocate, scope: wideScopeOf(settings) }
}

function checkHasTag(server: Draft, base: string): void {
  const src = `${base}register.js`
  // Error pages do without the app's layout.
  const pages = server.pages(['**/{_global-error,_not-found,404,500}.html'])
  // With no page prerendered, the tag is only in the server's code, which may work out its address.
  const hasTag = pages.length
    ? pages.some((page) => server.read(page).includes(`"${src}`))
    : server.list(['**/*.js']).some((path) => server.read(path).includes('register.js'))
  if (!hasTag)
    throw new Error(
      `Carafe: no page registers the worker. Add <script src="${src}" defer /> to the root layout.`,
    )
}
