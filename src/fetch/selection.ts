import type { Selection } from '../store/changes.js'
import type { Selector } from './api.js'
import type { Core } from './core.js'
import { keyOf, urlKey, withoutFragment } from './keys.js'

export function absolute(url: string | URL, base: string): string {
  return withoutFragment(new URL(url, base).href)
}

/** A URL's entries: those stored for it, and those that its key would find. */
export async function selectUrl(core: Core, url: string): Promise<Selection & { by: 'url' }> {
  try {
    const request = new Request(url)
    const { rules } = core.settings.route(request)
    const keyed = rules.key ? await keyOf(request, url, rules) : 'bypass'
    return { by: 'url', url, key: typeof keyed === 'string' ? urlKey(url, rules) : keyed.key }
  } catch {
    // A user's function may well fail on this made-up GET, as one that reads a POST's body does. The URL still selects.
    return { by: 'url', url, key: url }
  }
}

export async function select(core: Core, selector: Selector, base: string): Promise<Selection> {
  if (typeof selector === 'string' || selector instanceof URL)
    return selectUrl(core, absolute(selector, base))
  const { prefix, group, region } = selector as Partial<Record<'prefix' | 'group' | 'region', string>>
  if (prefix !== undefined) return { by: 'prefix', prefix: absolute(prefix, base) }
  return group !== undefined ? { by: 'group', group, within: '' } : { by: 'region', region: region! }
}
