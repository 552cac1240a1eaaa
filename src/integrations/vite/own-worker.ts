import { resolve } from 'node:path'
import type { ResolvedConfig } from 'vite'
import type { CarafeOptions, PrecacheEntry } from '../../options/types.js'
import type { WorkerSource } from '../../site/worker-files.js'

/** Bundles an app's worker. The manifest and its framework's rules are its settings. */
export async function bundleWorker(
  config: ResolvedConfig,
  file: string,
  manifest: PrecacheEntry[],
  defaults: CarafeOptions | undefined,
): Promise<WorkerSource> {
  const { root, mode, base, envDir, envPrefix } = config
  const { build } = await import('vite')
  const result = await build({
    root,
    mode,
    base,
    envDir,
    envPrefix,
    configFile: false,
    publicDir: false,
    logLevel: 'warn',
    resolve: { alias: config.resolve.alias },
    // Workbox's modules read it, and a library build leaves it alone.
    define: {
      'process.env.NODE_ENV': JSON.stringify(config.isProduction ? 'production' : 'development'),
      ...config.define,
    },
    build: {
      write: false,
      minify: config.build.minify,
      lib: { entry: resolve(root, file), name: 'worker', formats: ['iife'] },
    },
  })
  const [{ output }] = result as unknown as [{ output: [{ code: string }] }]
  const rules = defaults ? `self.CARAFE_DEFAULTS=${JSON.stringify(defaults)};` : ''
  return {
    settings: `${rules}self.CARAFE_MANIFEST=self.__WB_MANIFEST=${JSON.stringify(manifest)};`,
    code: `\n${output[0].code}`,
  }
}
