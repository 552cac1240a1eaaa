import type { Plugin } from 'vite'
import { basePath } from '../../site/install.js'
import { workerScript } from '../../site/scripts.js'

/** Open tabs may be showing the production build, so they load again once the worker is gone. */
const RELOAD_TABS = `
addEventListener('activate', () => {
  const tabs = clients.matchAll({ type: 'window' })
  registration.unregister().then(async () => (await tabs).forEach((tab) => tab.navigate(tab.url)))
})`
const LOOK_FOR_LEFTOVER = 'navigator.serviceWorker?.getRegistration().then((found) => found?.update())'

/** Caches nothing, and answers a leftover production worker's update check with one that steps aside. */
export function development(): Plugin {
  let base = '/'
  let nonce: string | undefined
  return {
    name: 'carafe:development',
    apply: 'serve',
    configureServer(server) {
      base = basePath(server.config.base)
      nonce = server.config.html?.cspNonce
      const scripts = new Map([
        [`${base}sw.js`, workerScript({ disabled: true }) + RELOAD_TABS],
        [`${base}register.js`, LOOK_FOR_LEFTOVER],
      ])
      server.middlewares.use((request, response, next) => {
        const script = scripts.get(request.url ?? '')
        if (script)
          response
            .writeHead(200, { 'content-type': 'text/javascript', 'cache-control': 'no-store' })
            .end(script)
        else next()
      })
    },
    transformIndexHtml: () => [
      {
        tag: 'script',
        attrs: { src: `${base}register.js`, defer: true, nonce, 'data-carafe': 'off' },
        injectTo: 'head',
      },
    ],
  }
}
