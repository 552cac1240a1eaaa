import type { Selector } from '../api/types.js'
import { absolute } from '../http/url.js'
import type { Settings } from '../options/settings.js'
import type { Rules } from '../options/types.js'
import type { Selection } from '../store/changes.js'
import { keyOf, urlKey } from './keys.js'

/** A URL's entries: those stored for it, and those that its key would find. */
export async function selectUrl(settings: Settings, url: string): Promise<Selection & { by: 'url' }> {
  try {
    const request = new Request(url)
    const { rules } = settings.route(request)
    const keyed = rules.key ? await keyOf(request, url, rules) : 'bypass'
    return { by: 'url', url, key: typeof keyed === 'string' ? urlKey(url, rules) : keyed.key }
  } catch {
    // A user's function may well fail on this made-up GET, as one that reads a POST's body does. The URL still selects.
    return { by: 'url', url, key: url }
  }
}

export async function select(settings: Settings, selector: Selector, base: string): Promise<Selection> {
  if (typeof selector === 'string' || selector instanceof URL)
    return selectUrl(settings, absolute(selector, base))
  const { prefix, group, region } = selector as Partial<Record<'prefix' | 'group' | 'region', string>>
  if (prefix !== undefined) return { by: 'prefix', prefix: absolute(prefix, base) }
  return group !== undefined ? { by: 'group', group, within: '' } : { by: 'region', region: region! }
}

/** What a route says that its writes invalidate. */
export function selectDeclared(settings: Settings, { invalidates = [] }: Rules): Promise<Selection[]> {
  return Promise.all(invalidates.map((selector) => select(settings, selector, settings.base)))
}
