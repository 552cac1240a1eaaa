import { type DefaultTreeAdapterTypes as Tree, parse } from 'parse5'

const XHTML = /^\s*<\?xml|<html[^>]*\sxmlns=["']http:\/\/www\.w3\.org\/1999\/xhtml/i
const OUR_TAG = /<script [^>]*\bdata-carafe\b[^>]*><\/script>/

/** A page's bytes as text in which every position maps back to a byte, whatever the real encoding is. */
interface Source {
  text: string
  /** Replaces the text between two positions, leaving every other byte as it is. */
  splice(start: number, end: number, insertion: string): Buffer
}

function read(bytes: Buffer): Source {
  const startsWith = (...marks: number[]): boolean => marks.every((mark, i) => bytes[i] === mark)
  const isBigEndian = startsWith(0xfe, 0xff) || startsWith(0, 0x3c)
  const isWide = isBigEndian || startsWith(0xff, 0xfe) || startsWith(0x3c, 0)
  const skipped = startsWith(0xef, 0xbb, 0xbf) ? 3 : isWide && bytes[0]! >= 0xfe ? 2 : 0
  // Every other encoding of the web spells markup in ASCII.
  const [encoding, width] = isWide ? (['utf16le', 2] as const) : (['latin1', 1] as const)
  const inOrder = (buffer: Buffer): Buffer => (isBigEndian ? Buffer.from(buffer).swap16() : buffer)
  return {
    text: inOrder(bytes.subarray(skipped, bytes.length - ((bytes.length - skipped) % width))).toString(
      encoding,
    ),
    splice: (start, end, insertion) =>
      Buffer.concat([
        bytes.subarray(0, skipped + start * width),
        inOrder(Buffer.from(insertion, encoding)),
        bytes.subarray(skipped + end * width),
      ]),
  }
}

function elements(parent: Tree.ParentNode): Tree.Element[] {
  const found: Tree.Element[] = []
  for (const pending = [parent]; pending.length;) {
    for (const node of pending.pop()!.childNodes) {
      if (!('tagName' in node)) continue
      found.push(node)
      pending.push(node)
    }
  }
  return found
}

const attribute = (element: Tree.Element, name: string): string | undefined =>
  element.attrs.find((attr) => attr.name === name)?.value

const isOurTag = (element: Tree.Element): boolean =>
  element.tagName === 'script' && attribute(element, 'data-carafe') !== undefined

/** The URLs of a page's scripts and stylesheets, as it spells them. */
export function codeOf(bytes: Buffer): string[] {
  const isWide = bytes.subarray(0, 4).includes(0)
  return elements(parse(isWide ? read(bytes).text : bytes.toString())).flatMap((element) => {
    if (element.tagName === 'script') return attribute(element, 'src') ?? []
    const isCode =
      element.tagName === 'link' && /\b(stylesheet|modulepreload)\b/i.test(attribute(element, 'rel') ?? '')
    return (isCode && attribute(element, 'href')) || []
  })
}

/** What in a page's head can keep the tag from working. */
export function headOf(bytes: Buffer): { policies: string[]; baseHref: string | undefined } {
  const { text } = read(bytes)
  const all = /<base|content-security-policy/i.test(text) ? elements(parse(text)) : []
  const isPolicy = (element: Tree.Element): boolean =>
    element.tagName === 'meta' &&
    attribute(element, 'http-equiv')?.toLowerCase() === 'content-security-policy'
  const base = all.find((element) => element.tagName === 'base' && attribute(element, 'href'))
  return {
    policies: all.filter(isPolicy).map((element) => attribute(element, 'content') ?? ''),
    baseHref: base && attribute(base, 'href'),
  }
}

/** False for a fragment that a script inserts, a proof of ownership, and an AMP page, which a script makes invalid. */
export function isDocument(bytes: Buffer, path = ''): boolean {
  const text = read(bytes).text.replace(/<!--[^]*?-->|<\?[^]*?\?>/g, '')
  // The lightning bolt is as UTF-8 reads in Latin-1, or as it is.
  if (/<html(\s[^>]*)?\s(amp(4\w+)?|\xe2\x9a\xa1|\u26a1)[\s=>4]/i.test(text)) return false
  if (/^\s*<(title|meta|link|base)[\s>]|<(!doctype\s+html|html|head|body|frameset)[\s>]/i.test(text))
    return true
  // HTML lets a page leave out all of those, and its end tags too. A fragment closes what it opens.
  return /<[a-z]/i.test(text) && (/(^|\/)index\.html?$/i.test(path) || !/<\/[a-z]|>\s*$/i.test(text))
}

export function scriptTag(src: string, nonce?: string, isXml = false): string {
  const escape = (text: string): string =>
    text.replace(/[&"<>]|[^ -~]/gu, (char) => `&#${char.codePointAt(0)};`)
  const flags = isXml ? 'defer="defer" data-carafe=""' : 'defer data-carafe'
  return `<script src="${escape(src)}"${nonce ? ` nonce="${escape(nonce)}"` : ''} ${flags}></script>`
}

/** The page with the tag in it. A file with no markup, such as a proof of ownership, is left as it is. */
export function withTag(bytes: Buffer, src: string, nonce?: string, isXhtml = false): Buffer {
  const source = read(bytes)
  if (isXhtml || XHTML.test(source.text)) return withXmlTag(source, scriptTag(src, nonce, true))
  const document = parse(source.text, { sourceCodeLocationInfo: true })
  const all = elements(document)
  const ours = all.find(isOurTag)?.sourceCodeLocation
  if (ours) return source.splice(ours.startOffset, ours.endOffset, scriptTag(src, nonce))
  const isByHand = all.some((element) => element.tagName === 'script' && attribute(element, 'src') === src)
  if (isByHand || !/<[a-z!]/i.test(source.text)) return bytes

  // As late in the head as is certain, so that a <meta charset> stays within the first kilobyte.
  const [html, head] = ['html', 'head'].map((name) => all.find(({ tagName }) => tagName === name)!)
  const isClosed = (node: Tree.ChildNode): boolean =>
    'tagName' in node && (!!node.sourceCodeLocation?.endTag || /^(meta|link|base)$/.test(node.tagName))
  const prologue = document.childNodes.slice(0, document.childNodes.indexOf(html!))
  const position =
    head!.childNodes.findLast(isClosed)?.sourceCodeLocation?.endOffset ??
    head!.sourceCodeLocation?.startTag?.endOffset ??
    html!.sourceCodeLocation?.startTag?.endOffset ??
    prologue.at(-1)?.sourceCodeLocation?.endOffset ??
    0
  return source.splice(position, position, scriptTag(src, nonce))
}

/** XML closes elements in ways that an HTML parser misreads, so the place is found in the text. */
function withXmlTag(source: Source, tag: string): Buffer {
  const text = source.text.replace(/<!--[^]*?-->|<!\[CDATA\[[^]*?]]>/g, (hidden) => ' '.repeat(hidden.length))
  const ours = OUR_TAG.exec(text)
  if (ours) return source.splice(ours.index, ours.index + ours[0].length, tag)
  if (text.includes(tag.slice('<script '.length, tag.indexOf('" ') + 1))) return source.splice(0, 0, '')
  const position = [/<\/head\s*>/i, /<\/body\s*>/i, /<\/html\s*>/i]
    .map((end) => text.search(end))
    .find((at) => at >= 0)
  return source.splice(position ?? text.length, position ?? text.length, tag)
}

export function withoutTag(bytes: Buffer): Buffer {
  const source = read(bytes)
  if (XHTML.test(source.text)) return withXmlTag(source, '')
  const ours = elements(parse(source.text, { sourceCodeLocationInfo: true })).find(
    isOurTag,
  )?.sourceCodeLocation
  return ours ? source.splice(ours.startOffset, ours.endOffset, '') : bytes
}
