import { once } from 'node:events'
import { createServer } from 'node:http'
import type { AddressInfo } from 'node:net'
import { env } from 'node:process'
import { writeBuild } from '../../site/build.js'
import { type BuildOptions, checkBuildOptions } from '../../site/build-options.js'
import { serveDevelopmentScripts } from '../../site/development.js'
import { type BuildHooks, hookingBuild } from './after-compile.js'
import { describeBuild, wideScopeOf } from './describe.js'

export type { BuildOptions }

type Rewrites = object[] | { beforeFiles?: object[] }

interface NextConfig extends BuildHooks {
  headers?: () => object[] | Promise<object[]>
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

function extend(given: NextConfig, options: BuildOptions): NextConfig {
  const scope = wideScopeOf(given)
  const allowScope = { source: '/sw.js', headers: [{ key: 'Service-Worker-Allowed', value: scope }] }
  const headers = async (): Promise<object[]> => [...((await given.headers?.()) ?? []), allowScope]
  const config = scope && given.output !== 'export' ? { ...given, headers } : given
  if (env.NODE_ENV === 'development') return { ...config, rewrites: () => withDevelopmentScripts(config) }
  const hooks = hookingBuild(config, (folders) => {
    // The pages are prerendered after this hook, and the only later one is the host's adapter's.
    process.once('exit', (code) => {
      if (code) return
      try {
        if (scope && config.output === 'export')
          console.warn(
            `Warning: ${scope} is outside the worker's scope, so it won't open offline. Set trailingSlash: true.`,
          )
        writeBuild(describeBuild(config, folders), options, console)
      } catch (error) {
        console.error((error as Error).message)
        process.exitCode = 1
      }
    })
  })
  return { ...config, ...hooks }
}

/** The public folder keeps the last build's scripts, so those for development come from a server on loopback. */
async function withDevelopmentScripts(config: NextConfig): Promise<Rewrites> {
  const serve = serveDevelopmentScripts('/')
  const server = createServer((request, response) =>
    serve(request, response.setHeader('service-worker-allowed', '/'), () => response.writeHead(404).end()),
  )
  await once(server.listen(0, '127.0.0.1').unref(), 'listening')
  const origin = `http://127.0.0.1:${(server.address() as AddressInfo).port}`
  const ours = ['/sw.js', '/register.js'].map((source) => ({ source, destination: origin + source }))
  const own = (await config.rewrites?.()) ?? []
  const lists = Array.isArray(own) ? { afterFiles: own, beforeFiles: [] } : own
  return { ...lists, beforeFiles: [...ours, ...(lists.beforeFiles ?? [])] }
}
