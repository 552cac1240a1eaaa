import { once } from 'node:events'
import { createServer } from 'node:http'
import type { AddressInfo } from 'node:net'
import { writeBuild } from '../../site/build.js'
import { type BuildOptions, checkBuildOptions } from '../../site/build-options.js'
import { serveDevelopmentScripts } from '../../site/development.js'
import { describeBuild, type Folders, type NextSettings } from './describe.js'

export type { BuildOptions }

type Rewrites = object[] | { beforeFiles?: object[] }

interface NextConfig extends NextSettings {
  compiler?: { runAfterProductionCompile?: (folders: Folders) => Promise<void> }
  rewrites?: () => Rewrites | Promise<Rewrites>
}

/** Makes a Next.js app offline-first. Takes a config in any form that Next.js does, and returns the same form. */
export function withCarafe<T extends object = object>(
  nextConfig: T = {} as T,
  options: BuildOptions = {},
): T {
  checkBuildOptions(options)
  const extendLater = async (given: unknown): Promise<NextConfig> =>
    extend((await given) as NextConfig, options)
  if (typeof nextConfig === 'function')
    return ((...args: unknown[]) =>
      extendLater((nextConfig as (...args: unknown[]) => unknown)(...args))) as T
  return (nextConfig instanceof Promise ? extendLater(nextConfig) : extend(nextConfig, options)) as T
}

function extend(config: NextConfig, options: BuildOptions): NextConfig {
  if (process.env.NODE_ENV === 'development')
    return { ...config, rewrites: () => withDevelopmentScripts(config) }
  const runAfterProductionCompile = async (folders: Folders): Promise<void> => {
    await config.compiler?.runAfterProductionCompile?.(folders)
    // The pages are prerendered after this hook, and the only later one is the host's adapter's.
    process.once('exit', (code) => {
      if (code) return
      try {
        writeBuild(describeBuild(config, folders), options, console)
      } catch (error) {
        console.error((error as Error).message)
        process.exitCode = 1
      }
    })
  }
  return { ...config, compiler: { ...config.compiler, runAfterProductionCompile } }
}

/** The public folder keeps the last build's scripts, so those for development come from a server on loopback. */
async function withDevelopmentScripts({ rewrites }: NextConfig): Promise<Rewrites> {
  const serve = serveDevelopmentScripts('/')
  const server = createServer((request, response) =>
    serve(request, response, () => response.writeHead(404).end()),
  )
  await once(server.listen(0, '127.0.0.1').unref(), 'listening')
  const origin = `http://127.0.0.1:${(server.address() as AddressInfo).port}`
  const ours = ['/sw.js', '/register.js'].map((source) => ({ source, destination: origin + source }))
  const own = (await rewrites?.()) ?? []
  const lists = Array.isArray(own) ? { afterFiles: own, beforeFiles: [] } : own
  return { ...lists, beforeFiles: [...ours, ...(lists.beforeFiles ?? [])] }
}
