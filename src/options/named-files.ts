import type { CarafeOptions } from './types.js'

export function fallbackUrls({ offlinePage, fallback, routes = [] }: CarafeOptions): string[] {
  return [offlinePage, fallback, ...routes.map((route) => route.fallback)].filter((url) => url !== undefined)
}

export function shellUrls({ shell, routes = [] }: CarafeOptions): string[] {
  return [shell, ...routes.map((route) => route.shell)].filter((url) => typeof url === 'string')
}
