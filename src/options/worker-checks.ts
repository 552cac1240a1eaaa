import { type Check, fail, flag, object, oneOf, shape } from '../cache/checks.js'
import { address, checkCommonOptions, listOf, text } from './checks.js'
import { fallbackUrls } from './named-files.js'
import type { CarafeOptions } from './types.js'

const manifestObject = shape({
  url: address,
  revision: (value, path) => value === null || text(value, path),
  integrity: text,
  built: oneOf('needed', 'optional'),
  headers: (value, path) => {
    object(value, path)
    for (const [name, part] of Object.entries(value as object))
      if (part !== null) text(part, `${path}.${name}`)
  },
  // Some of Workbox's tools leave it in.
  size: () => {},
})

export function checkCarafeOptions(options: CarafeOptions, more: Record<string, Check> = {}): void {
  checkCommonOptions(options, {
    precache: listOf((entry, path) => {
      if (typeof entry === 'string') return address(entry, path)
      manifestObject(entry, path)
      address((entry as { url?: string }).url, `${path}.url`)
    }),
    offlinePage: address,
    activate: oneOf('when-ready', 'on-request'),
    disabled: flag,
    ...more,
  })
  if (options.diskBytes === 0 && (options.precache?.length || fallbackUrls(options).length)) {
    fail('"precache", "offlinePage" and "fallback" need a disk tier, which "diskBytes: 0" turns off.')
  }
}
