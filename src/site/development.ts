import type { IncomingMessage, ServerResponse } from 'node:http'
import { EVENTS } from '../api/event-channel.js'
import { basePath } from './install.js'
import { workerScript } from './scripts.js'

/**
 * Open tabs may be showing the production build, so they load again once the worker is gone. No sooner: the browser
 * stops an unregistered worker when its last tab leaves, even if it is still deleting its data.
 */
const RELOAD_TABS = `
new BroadcastChannel('${EVENTS}' + registration.scope).onmessage = async ({ data }) => {
  if (data.type !== 'unregistered') return
  for (const tab of await clients.matchAll({ type: 'window' })) tab.navigate(tab.url)
}`
const LOOK_FOR_LEFTOVER = `self[Symbol.for('carafe.script')] = 'off'
navigator.serviceWorker?.getRegistration().then((found) => found?.update())`

export type Middleware = (request: IncomingMessage, response: ServerResponse, next: () => void) => void

/** The two scripts in development: they cache nothing, and have a worker that a build left on the port step aside. */
export function developmentScripts(): Record<string, string> {
  return { 'sw.js': workerScript({ disabled: true }) + RELOAD_TABS, 'register.js': LOOK_FOR_LEFTOVER }
}

export function serveDevelopmentScripts(base: string): Middleware {
  const scripts = new Map(
    Object.entries(developmentScripts()).map(([name, code]) => [basePath(base) + name, code]),
  )
  return (request, response, next) => {
    const script = scripts.get((request as { originalUrl?: string }).originalUrl ?? request.url ?? '')
    if (!script) return next()
    response.writeHead(200, { 'content-type': 'text/javascript', 'cache-control': 'no-store' }).end(script)
  }
}
