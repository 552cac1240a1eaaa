import { fail } from '../cache/checks.js'

/** A list of URLs as text, which a message can hold. */
export function urlList(urls: Iterable<string | URL>, most = Infinity): string[] {
  if (typeof urls === 'string' || !urls?.[Symbol.iterator]) fail('"urls" must be a list of URLs.')
  const list: string[] = []
  for (const url of urls) {
    const text = String(url)
    if (!url || text.startsWith('[object '))
      fail(`"urls[${list.length}]" must be a string or a URL, not ${text || 'an empty string'}.`)
    if (list.push(text) > most) fail(`"urls" may have at most ${most} URLs.`)
  }
  return list
}

export const MAX_DOWNLOAD_URLS = 500_000
