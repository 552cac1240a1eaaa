import { destinationOf } from '../http/media-type.js'
import type { PrecacheFile } from '../options/manifest.js'
import { revisionOf } from './receive.js'

declare const self: ServiceWorkerGlobalScope

const LOOPBACK = /^(127\.[\d.]+|\[::1\]|(.+\.)?localhost)$/

/**
 * On a developer's machine, another project's server may have taken the port: it lacks this worker's script and serves
 * a different page. The precache would hide that site for ever, so the worker unregisters, keeps its data, and reloads
 * its tabs.
 */
export async function stepAsideIfReplaced(page: PrecacheFile): Promise<void> {
  if (!LOOPBACK.test(location.hostname)) return
  // A server that is down, or that redirects, has replaced nothing.
  const get = (url: string): Promise<Response> =>
    fetch(url, { cache: 'no-store', redirect: 'error' }).catch(() => Response.error())
  const script = await get(location.href)
  void script.body?.cancel()
  const isGone =
    script.status === 404 || (script.ok && destinationOf(script.headers.get('content-type')) === 'document')
  if (!isGone) return
  const served = await get(page.url)
  if (!served.ok && served.status !== 404) return
  const body = await served.blob()
  const isOurs = page.hash
    ? (await revisionOf(body)) === page.hash ||
      (await body.text()).includes('register.js" defer data-carafe>')
    : served.ok
  if (isOurs) return
  const tabs = await self.clients.matchAll({ type: 'window' })
  await self.registration.unregister()
  // A tab may have closed meanwhile.
  for (const tab of tabs) tab.navigate(tab.url).catch(() => {})
}
