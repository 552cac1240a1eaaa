import { statSync } from 'node:fs'
import { join } from 'node:path'
import type { Plugin, ResolvedConfig } from 'vite'
import { withoutQuery } from '../../http/url.js'
import { PROJECT_FILE } from '../../options/development.js'
import { basePath } from '../../site/base.js'
import type { Middleware } from '../../site/development.js'
import { registerUrl } from '../../site/scripts.js'
import { hasFramework } from './frameworks.js'

/** Gives the development server's pages the tag. A framework's get it from its entry module. */
export function developmentTag(isOff: boolean): Plugin {
  let config: ResolvedConfig
  const plugin: Plugin = {
    name: 'carafe:development-tag',
    apply: 'serve',
    configResolved: {
      // SvelteKit warns, in its own turn, of any plugin that has the other hook.
      order: 'pre',
      handler(resolved) {
        config = resolved
        if (hasFramework(resolved)) delete plugin.transformIndexHtml
      },
    },
    transformIndexHtml() {
      const nonce = config.html?.cspNonce
      const attrs = { src: registerUrl(basePath(config.base), true), defer: true, ...(nonce && { nonce }) }
      return [{ tag: 'script', attrs: { ...attrs, 'data-carafe': isOff ? 'off' : '' }, injectTo: 'head' }]
    },
  }
  return plugin
}

/** Vite's proxy answers for an API that is down with an error of its own. Carafe is to meet an outage, as it would in production. */
export function passOutagesOn({ server: { proxy = {} } }: ResolvedConfig): void {
  for (const [path, given] of Object.entries(proxy)) {
    const options = typeof given === 'string' ? { target: given, changeOrigin: true } : given
    proxy[path] = {
      ...options,
      configure(server, ...rest) {
        server.on('error', (_error, _request, response) => void response?.destroy())
        options.configure?.(server, ...rest)
      },
    }
  }
}

/** Tells the worker which of the responses to a script's `fetch` are files that the developer may edit. */
export function markProjectFiles({ base, root, publicDir }: ResolvedConfig): Middleware {
  function isProjectFile(url: string): boolean {
    try {
      const path = decodeURIComponent(withoutQuery(url)).slice(basePath(base).length)
      const isIn = (folder: string): boolean =>
        !!statSync(join(folder, path), { throwIfNoEntry: false })?.isFile()
      return (
        /^@(fs|id|vite)\//.test(path) ||
        (!path.includes('..') && [root, publicDir].filter(Boolean).some(isIn))
      )
    } catch {
      // No file has such a name.
      return false
    }
  }
  return (request, response, next) => {
    if (isProjectFile(request.url ?? '')) response.setHeader(PROJECT_FILE, '1')
    next()
  }
}
