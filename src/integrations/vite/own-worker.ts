import { resolve } from 'node:path'
import type { ResolvedConfig } from 'vite'

/** Bundles an app's worker into one classic script. */
export async function bundleWorker(config: ResolvedConfig, file: string): Promise<string> {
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
      // Without a file's name, Vite 5 wants one in package.json.
      lib: { entry: resolve(root, file), name: 'worker', fileName: 'worker', formats: ['iife'] },
    },
  })
  const [{ output }] = result as unknown as [{ output: [{ code: string }] }]
  return output[0].code
}
