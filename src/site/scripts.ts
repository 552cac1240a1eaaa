import { readFileSync } from 'node:fs'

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

/** In development the address differs, since a leftover worker has the build's register.js in its precache. */
export function registerUrl(base: string, isDevelopment: boolean): string {
  return `${base}register.js${isDevelopment ? '?development' : ''}`
}

/**
 * Code for a framework's client bundle that adds the tag, for pages that are rendered by a server. It runs in the app's
 * entry module, so it must not throw, also where a CSP requires Trusted Types.
 */
export function tagAdder(base: string, isDevelopment: boolean, isOff = isDevelopment): string {
  return `if (typeof document !== 'undefined' && !document.querySelector('script[data-carafe]')) {
  const tag = document.createElement('script')
  let src = ${toAscii(JSON.stringify(registerUrl(base, isDevelopment)))}
  tag.nonce = document.querySelector('script[nonce]')?.nonce ?? ''
  tag.dataset.carafe = '${isOff ? 'off' : ''}'
  try {
    src = self.trustedTypes?.createPolicy('carafe-tag', { createScriptURL: String }).createScriptURL(src) ?? src
  } catch {}
  try {
    tag.src = src
    document.head.append(tag)
  } catch (error) {
    console.error("Carafe: no worker is registered. In the CSP, add carafe-tag, carafe and 'allow-duplicates' to trusted-types.", error)
  }
}`
}
