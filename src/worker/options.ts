import { type Check, fail, flag, oneOf, shape } from '../cache/checks.js'
import { address, checkCommonOptions, type CommonOptions, listOf, text } from '../fetch/options.js'

/** Workbox's shape. A URL without a revision must have its version in its name. */
export type PrecacheEntry = string | { url: string; revision?: string | null; integrity?: string }

export interface CarafeOptions extends CommonOptions {
  /** Files to download when the worker installs, and to serve as one version. */
  precache?: PrecacheEntry[]
  /** Answers a navigation when neither the network nor a copy can. A single-page app names its shell. */
  offlinePage?: string
  /** `'on-request'` makes a new version wait for the page's `activateUpdate()`. Default: `'when-ready'`. */
  activate?: 'when-ready' | 'on-request'
  /** Makes a worker that deletes Carafe's data and unregisters. Default: false. */
  disabled?: boolean
}

const manifestObject = shape({
  url: address,
  revision: (value, path) => value === null || text(value, path),
  integrity: text,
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

export function fallbackUrls({ offlinePage, fallback, routes = [] }: CarafeOptions): string[] {
  return [offlinePage, fallback, ...routes.map((route) => route.fallback)].filter((url) => url !== undefined)
}
