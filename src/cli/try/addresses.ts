import { moved, type Origins } from './headers.js'

/** A tag or a comment, at the start of the text. */
const MARKUP = /^<(!--[^]*?-->|\/?[a-z](?:=\s*"[^"]*"|=\s*'[^']*'|=(?!\s*["'])|[^>=])*>)/i
const MAY_START_MARKUP = /^<(!-?$|!--|\/?$|\/?[a-z])/i
const RAW_TEXT = /^<(script|style|textarea|title)[\s/>]/i
/** A tag that hasn't ended by then is passed on as it is. */
const MAX_TAG_LENGTH = 4e6

/**
 * Makes the site's addresses the proxy's in a page's tags, as the page streams by. Its text and scripts stay as they are,
 * since a framework's data may count their bytes, or have to match them.
 */
export class AddressMover {
  readonly #origins: Origins
  #pending = ''
  /** Inside an element whose content isn't markup: what ends it. */
  #rawEnd: RegExp | undefined

  constructor(origins: Origins) {
    this.#origins = origins
  }

  /** Takes more of the page, and returns what can be sent. */
  write(text: string): string {
    this.#pending += text
    let output = ''
    for (let piece; (piece = this.#next());) output += piece
    return output
  }

  end(): string {
    return this.#take(this.#pending.length)
  }

  /** The next piece that is whole, or nothing. */
  #next(): string {
    const pending = this.#pending
    if (this.#rawEnd) {
      const end = pending.search(this.#rawEnd)
      // The end tag may go on in the next chunk.
      if (end < 0) return this.#take(Math.max(0, pending.length - '</textarea'.length))
      this.#rawEnd = undefined
      if (end) return this.#take(end)
    }
    const start = pending.indexOf('<')
    if (start) return this.#take(start < 0 ? pending.length : start)
    const markup = MARKUP.exec(pending)?.[0]
    if (!markup) return MAY_START_MARKUP.test(pending) && pending.length < MAX_TAG_LENGTH ? '' : this.#take(1)
    const raw = RAW_TEXT.exec(markup)?.[1]
    if (raw) this.#rawEnd = new RegExp(`</${raw}[\\s/>]`, 'i')
    return moved(this.#take(markup.length), this.#origins.site, this.#origins.proxy)
  }

  #take(length: number): string {
    const taken = this.#pending.slice(0, length)
    this.#pending = this.#pending.slice(length)
    return taken
  }
}
