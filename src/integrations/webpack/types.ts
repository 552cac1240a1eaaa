// As much of webpack 5 and Rspack as is used, so that neither need be installed for its types.
import type { Log } from '../../site/build.js'

interface Hook<Args extends unknown[]> {
  tap(options: string | { name: string; stage: number }, run: (...args: Args) => void): void
  tapPromise(options: string | { name: string; stage: number }, run: (...args: Args) => Promise<void>): void
}

interface Source {
  source(): string | Buffer
}

export interface Compilation {
  errors: Error[]
  hash?: string
  fileDependencies: Iterable<string> & { addAll(paths: Iterable<string>): void }
  outputOptions: { path: string; publicPath?: unknown }
  hooks: { processAssets: Hook<[]> }
  getAssets(): { name: string; source: Source }[]
  getAsset(name: string): { source: Source } | undefined
  getAssetPath(template: unknown, data: { hash?: string }): string
  emitAsset(name: string, source: Source): void
  updateAsset(name: string, source: Source): void
  deleteAsset(name: string): void
  createChildCompiler(name: string, output: object, plugins: object[]): ChildCompiler
}

interface ChildCompiler {
  runAsChild(done: (error: Error | null | undefined, entries?: unknown, child?: Compilation) => void): void
}

export interface Compiler {
  context: string
  outputFileSystem: { stat(path: string, done: (error: unknown) => void): void }
  options: { mode?: string; target?: unknown }
  hooks: { thisCompilation: Hook<[Compilation]>; make: Hook<[Compilation]>; afterEmit: Hook<[Compilation]> }
  getInfrastructureLogger(name: string): Log
  webpack: {
    Compilation: { PROCESS_ASSETS_STAGE_REPORT: number }
    EntryPlugin: new (context: string, entry: string, options: object) => object
    sources: { RawSource: new (content: string | Buffer) => Source }
  }
}
