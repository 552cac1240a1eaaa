import type { IncomingMessage, ServerResponse } from 'node:http'
import { EVENTS } from '../api/event-channel.js'
import { withoutQuery } from '../http/url.js'
import { basePath } from './base.js'
import type { BuildOptions } from './build-options.js'
import { withTag } from './html.js'
import { importing } from './own-scripts.js'
import { built, registerScript, registerUrl } from './scripts.js'
import { asOneScript, ownWorkerSource, workerSource } from './worker-files.js'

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

export type Middleware = (
  request: IncomingMessage,
  response: ServerResponse,
  next: (error?: unknown) => void,
) => void

/** The two scripts in development: they cache nothing, and have a worker that a build left on the port step aside. */
export function developmentScripts(): Record<'sw.js' | 'register.js', string> {
  return {
    'sw.js': asOneScript(workerSource({ disabled: true })) + RELOAD_TABS,
    'register.js': LOOK_FOR_LEFTOVER,
  }
}

/** The worker that runs an app's routes and queue in development. `ownWorker` is its bundled worker, if it has one. */
export function developmentWorker(
  { importScripts, inlineRuntime, include, exclude, maxFileBytes, ...options }: BuildOptions,
  ownWorker?: string,
): string {
  const { settings, code } = ownWorker
    ? ownWorkerSource(ownWorker, [])
    : { ...workerSource(options), code: built('sw.js') }
  return asOneScript(importing({ settings, code: built('development.js') + code }, importScripts))
}

/** Serves sw.js and register.js. With `worker`, which is asked at each request, Carafe runs. */
export function serveDevelopmentScripts(base: string, worker?: () => Promise<string>): Middleware {
  const off = developmentScripts()
  return (request, response, next) => {
    const path = withoutQuery((request as { originalUrl?: string }).originalUrl ?? request.url ?? '')
    const send = (script: string): void =>
      void response
        .writeHead(200, { 'content-type': 'text/javascript', 'cache-control': 'no-store' })
        .end(script)
    if (path === `${basePath(base)}register.js`) send(worker ? registerScript() : off['register.js'])
    else if (path !== `${basePath(base)}sw.js`) next()
    else if (worker) worker().then(send, next)
    else send(off['sw.js'])
  }
}

/** A page with a tag that tells `register()` that nothing is cached. */
export function withTagTurnedOff(page: Buffer, base: string): Buffer {
  const tagged = withTag(page, registerUrl(basePath(base), true)).toString('latin1')
  return Buffer.from(tagged.replace(' defer data-carafe>', ' defer data-carafe="off">'), 'latin1')
}
