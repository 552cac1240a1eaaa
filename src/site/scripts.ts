import { readFileSync } from 'node:fs'
import { fallbackUrls } from '../options/named-files.js'
import type { CarafeOptions } from '../options/types.js'

/** The first line of every script that we write. A file without it is somebody else's. */
export const MARKER = '/*! carafe-cache */'

/** JavaScript with every other character escaped, so that it reads the same in any encoding. */
export function toAscii(code: string): string {
  return code.replace(/[\x7f-\uffff]/g, (char) => `\\u${char.charCodeAt(0).toString(16).padStart(4, '0')}`)
}

export function built(name: string): string {
  return readFileSync(new URL(`../${name}`, import.meta.url), 'utf8')
}

export function registerScript(scope?: string): string {
  const setting = scope ? `self.CARAFE_SCOPE=${toAscii(JSON.stringify(scope))};` : ''
  return built('register.js').replace(MARKER, () => MARKER + setting)
}

/** A worker with a site's options and files in front, and only the code that they use. `note` is hexadecimal, and only makes the bytes differ. */
export function workerScript(options: CarafeOptions, note = '', fileList = ''): string {
  // As text for JSON.parse, no name or value can become code, or a prototype.
  const json = toAscii(JSON.stringify(JSON.stringify(options)))
  const files = fileList && `self.CARAFE_FILES=${toAscii(JSON.stringify(fileList))};`
  const hasPrecache = fileList || options.precache?.length || fallbackUrls(options).length
  // `queue: false` still sends what was queued, and a worker that removes Carafe has the queue's database to close.
  const hasQueue =
    options.disabled ||
    [options, ...(options.routes ?? [])].some(
      ({ queue, sessionHeaders }) => queue !== undefined || sessionHeaders,
    )
  const name = [hasPrecache && 'precache', hasQueue && 'queue'].filter(Boolean).join('-') || 'basic'
  return built(`workers/${name}.js`).replace(
    MARKER,
    () => `${MARKER}\nself.CARAFE_OPTIONS=JSON.parse(${json});${files}${note && `/*${note}*/`}`,
  )
}

/** In development the address differs, since a leftover worker has the build's register.js in its precache. */
export function registerUrl(base: string, isDevelopment: boolean): string {
  return `${base}register.js${isDevelopment ? '?development' : ''}`
}

/** Code for a framework's client bundle that adds the tag, for pages that are rendered by a server. */
export function tagAdder(base: string, isDevelopment: boolean): string {
  return `if (typeof document !== 'undefined' && !document.querySelector('script[data-carafe]')) {
  const tag = document.createElement('script')
  tag.nonce = document.querySelector('script[nonce]')?.nonce ?? ''
  tag.dataset.carafe = '${isDevelopment ? 'off' : ''}'
  tag.src = ${toAscii(JSON.stringify(registerUrl(base, isDevelopment)))}
  document.head.append(tag)
}`
}
