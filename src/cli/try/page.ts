import { isDocument } from '../../site/html.js'
import { AddressMover } from './addresses.js'
import { NONCE, type Origins } from './headers.js'

/** What may come before our tag: a byte-order mark, comments, the doctype, and the starts of <html> and <head>. */
const PROLOGUE =
  /^(\xef\xbb\xbf)?(\s|<!--[^]*?-->|<\?[^>]*>|<!doctype[^>]*>|<(html|head)(\s("[^"]*"|'[^']*'|[^"'>])*)?>)*/i
const MAX_PROLOGUE = 64_000

/**
 * Streams a page with our tag first in its head, ahead of any <meta> policy or <base>, and with the site's own
 * addresses made the proxy's. It works on bytes, which Latin-1 keeps as they are.
 */
export async function* withTryTag(chunks: AsyncIterable<Buffer>, origins: Origins): AsyncGenerator<Buffer> {
  let pending = ''
  let isPastPrologue = false
  const tagged = (text: string): string => {
    const [prologue] = PROLOGUE.exec(text)!
    const isWide = text.slice(0, 4).includes('\0')
    if (isWide || !isDocument(Buffer.from(text, 'latin1'))) return text
    return `${prologue}<script src="/carafe-try.js" nonce="${NONCE}"></script>${text.slice(prologue.length)}`
  }
  const mover = new AddressMover(origins)
  const bytes = (text: string): Buffer => Buffer.from(text, 'latin1')
  for await (const chunk of chunks) {
    pending += chunk.toString('latin1')
    if (!isPastPrologue) {
      const rest = pending.slice(PROLOGUE.exec(pending)![0].length)
      if ((!rest.includes('>') || rest.startsWith('<!--')) && pending.length < MAX_PROLOGUE) continue
      isPastPrologue = true
      pending = tagged(pending)
    }
    yield bytes(mover.write(pending))
    pending = ''
  }
  yield bytes(mover.write(isPastPrologue ? '' : tagged(pending)) + mover.end())
}
