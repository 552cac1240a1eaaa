import { resolve } from 'node:path'
import type { Compilation, Compiler } from './types.js'

const NAME = 'carafe-own-worker.js'

/** Bundles an app's worker into one classic script, with the app's loaders. Undefined if the build has errors to show. */
export function bundleWorker(
  { webpack, context }: Compiler,
  compilation: Compilation,
  file: string,
): Promise<string | undefined> {
  const entry = { name: 'carafe', filename: NAME, asyncChunks: false, chunkLoading: false, publicPath: '' }
  const output = { filename: NAME, module: false, iife: true, library: undefined }
  const plugins = [new webpack.EntryPlugin(context, resolve(context, file), entry)]
  return new Promise((done, fail) => {
    compilation.createChildCompiler('carafe', output, plugins).runAsChild((error, _, child) => {
      if (error) return fail(error)
      // Rspack doesn't watch a child's files by itself.
      compilation.fileDependencies.addAll(child?.fileDependencies ?? [])
      // A child's errors are not shown, and in Rspack don't count.
      for (const { message } of child?.errors ?? [])
        compilation.errors.push(new Error(`Carafe: can't bundle ${file}: ${message}`))
      const code = child?.errors.length ? undefined : compilation.getAsset(NAME)?.source.source().toString()
      for (const { name } of compilation.getAssets()) if (name.startsWith(NAME)) compilation.deleteAsset(name)
      // Its source map has just been deleted.
      done(code?.replace(/\n\/\/# sourceMappingURL=.*\s*$/, ''))
    })
  })
}
