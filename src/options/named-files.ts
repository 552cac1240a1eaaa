import type { CarafeOptions } from './types.js'

export function fallbackUrls({ offlinePage, fallback, routes = [] }: CarafeOptions): string[] {
  return [offlinePage, fallback, ...routes.map((route) => route.fallback)].filter((url) => url !== undefined)
}

export function shellUrls({ shell, routes = [] }: CarafeOptions): string[] {
  return [shell, ...routes.map((route) => route.shell)].filter((url) => typeof url === 'string')
}

/** An app's options over its framework's. The first route to match wins, so the app's come first. */
export function withDefaults(options: CarafeOptions, defaults?: CarafeOptions): CarafeOptions {
  if (!defaults) return options
  return { ...defaults, ...options, routes: [...(options.routes ?? []), ...(defaults.routes ?? [])] }
}
