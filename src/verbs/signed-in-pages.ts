import type { Uses } from '../pipeline/parts.js'
import { asBlob } from '../store/body.js'
import { destinationOfHead } from './entries.js'

const MAX_PAGES = 50
const MAX_BYTES = 500_000
/** A link or a form that leads to a sign-out, or a button that says so. */
const SIGN_OUT = /((href|action)=["']?[^"'\s>]*|>\s*)(log|sign)[-_ ]?o(ut|ff)\b/i

/** A guess, for the inspector's advice: the latest pages that are stored for everybody and offer a way to sign out. */
export async function signedInPages({ reader }: Uses<'reader'>): Promise<string[]> {
  const heads = (await reader.list({ by: 'all' }, '')).map(({ head }) => head)
  const pages = heads.filter(
    (head) => !head.precached && !head.named && destinationOfHead(head) === 'document',
  )
  const urls = new Set<string>()
  for (const { key, id, url } of pages.sort((a, b) => b.receivedAt - a.receivedAt).slice(0, MAX_PAGES)) {
    const body = (await reader.read(key)).find((entry) => entry.id === id)?.body
    // A page that can't be read gets no advice.
    const text =
      body &&
      (await asBlob(body)
        .slice(0, MAX_BYTES)
        .text()
        .catch(() => ''))
    if (text && SIGN_OUT.test(text)) urls.add(url)
  }
  return [...urls]
}
