import { directivesOf } from '../http/directives.js'
import { cancelBody } from '../http/syntax.js'
import { withoutFragment } from '../http/url.js'
import { findFile, type PrecacheFile } from '../options/manifest.js'
import { fromBrowsersCache } from '../origin/browser-cache.js'
import { savesData } from '../request/page-headers.js'
import { addressesOf, isPage, isScriptOrStyle, type PrecacheParts } from './files.js'

declare const self: ServiceWorkerGlobalScope

/** Returns a function that says whether to skip a file's download because the visitor has asked to save data. */
export async function sparedFiles(parts: PrecacheParts): Promise<(file: PrecacheFile) => Promise<boolean>> {
  if (!savesData()) return () => Promise.resolve(false)
  const tabs = await self.clients.matchAll({ includeUncontrolled: true })
  const open = new Set(tabs.map(({ url }) => findFile(parts.manifest, withoutFragment(url), true)?.file.key))
  return async ({ url, key, isNeeded }) => {
    if (isNeeded || open.has(key)) return false
    // If a page, script or style were skipped, a cached copy from another version could answer for it.
    const addresses = isPage(url) || isScriptOrStyle(url) ? addressesOf(url) : []
    return !(await Promise.all(addresses.map((address) => hasReusableCopy(parts, address)))).includes(true)
  }
}

/** Whether we or the browser hold a copy that may be used without asking the origin. */
async function hasReusableCopy({ reader, settings }: PrecacheParts, url: string): Promise<boolean> {
  const entries = await reader.read(url, 'last-resort')
  if (entries.some(({ policy }) => policy.lifetimeMs + policy.staleWhileRevalidateMs > 0)) return true
  const held = settings.isSameOrigin(url) ? await fromBrowsersCache(url) : undefined
  cancelBody(held)
  if (!held) return false
  const directives = directivesOf(held.headers)
  const isAlwaysStale = directives.get('max-age') === '0' && !directives.has('stale-while-revalidate')
  return !isAlwaysStale && !directives.has('no-cache')
}
