import { execPath } from 'node:process'
import { fail } from '../../cache/checks.js'
import { isHashed, withoutQuery } from '../../http/url.js'
import { describePages, isCdn, writeBuild } from '../../site/build.js'
import { type BundlerOptions, checkBundlerOptions } from '../../site/build-options.js'
import { developmentScripts, withTagTurnedOff } from '../../site/development.js'
import { isDocument } from '../../site/html.js'
import { runtimeFiles } from '../../site/worker-files.js'
import { bundleWorker } from './own-worker.js'
import type { Compilation, Compiler } from './types.js'

export type CarafePluginOptions = BundlerOptions

const NAME = 'Carafe'

/** Makes a webpack 5 or Rspack app offline-first: emits the worker, precaches the build, and registers it from every page. */
export class CarafePlugin {
  readonly #options: CarafePluginOptions

  constructor(options: CarafePluginOptions = {}) {
    checkBundlerOptions(options)
    this.#options = options
  }

  apply(untyped: object): void {
    const compiler = untyped as Compiler
    if (!compiler.webpack)
      fail('CarafePlugin needs webpack 5 or Rspack. Upgrade, or run carafe-cache add on the build.')
    const { mode, target } = compiler.options
    // A server's build may share its list of plugins with the browser's.
    if ([target].flat().some((name) => /^(async-)?node|^electron|worker$/.test(String(name)))) return
    const { hooks, webpack } = compiler
    const worker = this.#options.disabled ? undefined : this.#options.worker
    let main: Compilation | undefined
    let isDevelopment = false
    let ownWorker: string | undefined

    hooks.thisCompilation.tap(NAME, (compilation) => {
      main = compilation
      // By this stage the pages have their scripts' final names.
      const stage = webpack.Compilation.PROCESS_ASSETS_STAGE_REPORT
      compilation.hooks.processAssets.tap(
        { name: NAME, stage },
        () => isDevelopment && turnOff(compiler, compilation),
      )
    })
    hooks.make.tapPromise(NAME, async (compilation) => {
      // Child compilers, such as the one that renders the pages, may share this hook.
      if (compilation !== main) return
      isDevelopment = mode === 'development' || !(await writesToDisk(compiler))
      if (worker && !isDevelopment) ownWorker = await bundleWorker(compiler, compilation, worker)
    })
    // By now the folder holds the public files too, and whatever other plugins made of the pages.
    hooks.afterEmit.tap(NAME, (compilation) => {
      if (!isDevelopment && !compilation.errors.length) this.#write(compiler, compilation, ownWorker)
    })
  }

  #write(compiler: Compiler, compilation: Compilation, ownWorker: string | undefined): void {
    const { worker, skip, ...options } = this.#options
    const { path: folder } = compilation.outputOptions
    const publicPath = publicPathOf(compilation)
    const names = compilation.getAssets().map(({ name }) => withoutQuery(name))
    checkLayout(publicPath, names)
    const log = compiler.getInfrastructureLogger(NAME)
    const build = describePages(folder, publicPath, { skip }, log)
    const known = new Set([...names, ...runtimeFiles(build.draft)])
    const leftover = build.draft.list(['**/*.{js,css}']).find((path) => isHashed(path) && !known.has(path))
    if (leftover)
      log.warn(
        `Warning: ${leftover} looks like a file of an earlier build, and is precached too. Set output.clean.`,
      )
    // With the assets on a CDN, a deploy may give the origin only the files that it knows by name.
    const { inlineRuntime = isCdn(publicPath) } = options
    writeBuild(build, { ...options, inlineRuntime }, log, ownWorker)
  }
}

function publicPathOf(compilation: Compilation): string {
  const { publicPath = 'auto' } = compilation.outputOptions
  const path = publicPath === 'auto' ? '' : compilation.getAssetPath(publicPath, { hash: compilation.hash })
  return path || './'
}

function checkLayout(publicPath: string, names: string[]): void {
  const command = 'Take the plugin out, and run carafe-cache add on the folder that you deploy.'
  const outside = names.find((name) => /^\.\.[\\/].*\.html?$/.test(name))
  if (outside)
    fail(`the page ${outside} lies outside output.path, where a worker in there can't serve it. ${command}`)
  if (!/^(\.\/$|\/|https?:)/.test(publicPath))
    fail(`output.publicPath is "${publicPath}", so the pages lie outside output.path. ${command}`)
  if (isCdn(publicPath) && !names.some((name) => /\.html?$/.test(name)))
    fail(
      `this build has no page and goes to a CDN, but a worker has to come from the pages' own origin. ${command}`,
    )
}

/** A development server keeps its builds in a file system in memory, which has no Node in it. */
function writesToDisk({ outputFileSystem }: Compiler): Promise<boolean> {
  return new Promise((resolve) => outputFileSystem.stat(execPath, (error) => resolve(!error)))
}

/** In development nothing is cached, and a worker that a production build has left on the port steps aside. */
function turnOff({ webpack }: Compiler, compilation: Compilation): void {
  const { RawSource } = webpack.sources
  const publicPath = publicPathOf(compilation)
  for (const { name, source } of compilation.getAssets()) {
    const page = /\.html?$/.test(name) && Buffer.from(source.source())
    if (page && isDocument(page, name))
      compilation.updateAsset(name, new RawSource(withTagTurnedOff(page, publicPath)))
  }
  for (const [name, code] of Object.entries(developmentScripts()))
    if (!compilation.getAsset(name)) compilation.emitAsset(name, new RawSource(code))
}
