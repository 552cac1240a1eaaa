import type { IncomingMessage, ServerResponse } from 'node:http'
import { EVENTS } from '../api/event-channel.js'
import { withoutQuery } from '../http/url.js'
import { basePath } from './install.js'
import { asOneScript, workerSource } from './worker-files.js'

/**
 * Open tabs may be showing the production build, so they load again once the worker is gone. No sooner: the browser
 * stops an unregistered worker when its last tab leaves, even if it is still deleting its data.
 */
const RELOAD_TABS = `
new BroadcastChannel('${EVENTS}' + registration.scope).onmessage = async ({ data }) => {
  if (data.type !== 'unregistered') return
  for (const tab of await clients.matchAll({ type: 'window' })) tab.navigate(tab.url)
}`
/** A busy worker keeps its replacement waiting for up to five minutes, so it is also asked to leave by itself. */
const LOOK_FOR_LEFTOVER = `self[Symbol.for('carafe.script')] = 'off'
{
  const { serviceWorker } = navigator
  const ours = new URL('sw.js', document.currentScript.src).href
  const reloadIfGone = async () => (await serviceWorker.getRegistration()) ?? location.reload()
  serviceWorker?.getRegistration().then((found) => {
    found?.update().catch(() => {})
    if (serviceWorker.controller?.scriptURL !== ours) return
    if (!found) return location.reload()
    const { port1, port2 } = new MessageChannel()
    port1.onmessage = ({ data }) => data.done && reloadIfGone()
    serviceWorker.controller.postMessage({ carafe: 'unregister', args: [], base: location.href }, [port2])
  })
}`

export type Middleware = (request: IncomingMessage, response: ServerResponse, next: () => void) => void

/** The two scripts in development: they cache nothing, and have a worker that a build left on the port step aside. */
export function developmentScripts(): Record<string, string> {
  return {
    'sw.js': asOneScript(workerSource({ disabled: true })) + RELOAD_TABS,
    'register.js': LOOK_FOR_LEFTOVER,
  }
}

export function serveDevelopmentScripts(base: string): Middleware {
  const scripts = new Map(
    Object.entries(developmentScripts()).map(([name, code]) => [basePath(base) + name, code]),
  )
  return (request, response, next) => {
    const url = (request as { originalUrl?: string }).originalUrl ?? request.url ?? ''
    const script = scripts.get(withoutQuery(url))
    if (!script) return next()
    response.writeHead(200, { 'content-type': 'text/javascript', 'cache-control': 'no-store' }).end(script)
  }
}
