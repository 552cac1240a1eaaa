import type { CacheControlRule, CarafeOptions, Route, Rules } from './types.js'

/** The development server sets this on the files that it reads from the project. */
export const PROJECT_FILE = 'carafe-project-file'

/** Modules, styles and pictures are the development server's own, and so is its ping. */
const SERVERS_OWN: Route = {
  match: ({ request: { destination, mode, headers }, sameOrigin }) =>
    sameOrigin && ((!!destination && mode !== 'navigate') || headers.get('accept') === 'text/x-vite-ping'),
  bypass: true,
}

/** An app's options without a precache, and such that nothing which a developer edits is stored. */
export function forDevelopment(options: CarafeOptions): CarafeOptions {
  const { precache, offlinePage, activate, routes = [], ...rest } = options
  return {
    ...withoutFiles(rest),
    cacheControl: sparingEdits(options.cacheControl),
    routes: [
      SERVERS_OWN,
      ...routes.map((route) => ({
        ...withoutFiles(route),
        cacheControl: sparingEdits(route.cacheControl ?? options.cacheControl),
      })),
    ],
  }
}

function withoutFiles<T extends Rules>(rules: T): T {
  return { ...rules, shell: undefined, fallback: undefined, lookAhead: false, saveVisited: false }
}

function sparingEdits(rule: CacheControlRule | undefined): CacheControlRule {
  return (response, request) => {
    if (request.mode === 'navigate' || response.headers.has(PROJECT_FILE)) return 'no-store'
    if (typeof rule === 'function') return rule(response, request)
    // As for any rule that is a string, errors keep their own terms.
    return response.status < 400 || [404, 410].includes(response.status) ? rule : undefined
  }
}
