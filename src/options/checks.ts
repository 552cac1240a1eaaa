import {
  amount,
  callback,
  type Check,
  fail,
  flag,
  mustBe,
  nearest,
  object,
  oneOf,
  shape,
} from '../cache/checks.js'
import { parseDirectives } from '../http/directives.js'
import { parseSeconds } from '../http/syntax.js'
import { compileMatch } from './patterns.js'
import { checkSession, checkSessionHeader, checkSessionRoute } from './session-checks.js'
import type { CommonOptions, Route, Rules } from './types.js'

export const text = mustBe('a non-empty string', (value) => typeof value === 'string' && value !== '')

export function listOf(check: Check): Check {
  return (value, path) => {
    mustBe('an array', Array.isArray)(value, path)
    ;(value as unknown[]).forEach((item, i) => check(item, `${path}[${i}]`))
  }
}

export const address: Check = (value, path) => {
  text(value, path)
  try {
    new URL(value as string, 'https://example.com/')
  } catch {
    fail(`"${path}" is not a valid URL.`)
  }
}

export const checkSelector: Check = (value, path) => {
  if (value instanceof URL) return
  if (typeof value === 'string') return address(value, path)
  const isSelector = (it: unknown): boolean =>
    !!it && Object.values(it).filter((part) => part !== undefined).length === 1
  mustBe('a URL, { prefix }, { group } or { region }', isSelector)(value, path)
  shape({ prefix: address, group: text, region: text })(value, path)
}

const WITH_SECONDS = { 'max-age': 1, 'stale-while-revalidate': 1, 'stale-if-error': 1 }
const DIRECTIVES =
  'no-store no-cache must-revalidate must-understand public private immutable s-maxage no-transform'

const cacheControl: Check = (value, path) => {
  if (typeof value === 'function') return
  mustBe("a function, or a string such as 'max-age=60'", (it) => typeof it === 'string')(value, path)
  const known = { ...WITH_SECONDS, ...Object.fromEntries(DIRECTIVES.split(' ').map((name) => [name, 0])) }
  for (const [name, argument] of parseDirectives(value as string)) {
    if (!Object.hasOwn(known, name))
      fail(`"${path}" has no directive "${name}". Did you mean "${nearest(name, known)}"?`)
    if (name in WITH_SECONDS && parseSeconds(argument) === undefined) {
      fail(`"${path}" needs whole seconds, as in ${name}=60.`)
    }
  }
}

const lifetimeCure = "To set a lifetime, write cacheControl: 'max-age=60'."
const CURES = {
  maxAge: lifetimeCure,
  maxAgeSeconds: lifetimeCure,
  ttl: lifetimeCure,
  expiration: lifetimeCure,
}

export function checkRegion(name: unknown, path: string, regions: object = {}): void {
  text(name, path)
  if (Object.hasOwn(regions, name as string)) return
  const similar = nearest(name as string, regions)
  const cure = similar ? `Did you mean "${similar}"?` : 'Declare it in "regions".'
  fail(`"${path}" names the undeclared region "${name as string}". ${cure}`)
}

/** Throws unless the options are the common ones and `more`, each well formed. */
export function checkCommonOptions(options: CommonOptions, more: Record<string, Check>): void {
  object(options, 'options')
  const region: Check = (name, path) => checkRegion(name, path, options.regions)
  const rules: Record<keyof Rules, Check> = {
    bypass: flag,
    cacheControl,
    defaultCacheControl: cacheControl,
    offline: oneOf('strict', 'site', 'all'),
    networkTimeoutMs: amount,
    ignoreParams: listOf(text),
    key: callback,
    methods: listOf(oneOf('GET', 'POST', 'QUERY')),
    invalidates: listOf((selector, path) => {
      checkSelector(selector, path)
      const named = (selector as { region?: string }).region
      if (named) region(named, `${path}.region`)
    }),
    opaque: flag,
    region,
    keepMs: amount,
    fallback: address,
    lookAhead: flag,
    queue: flag,
    pauseAfterSend: flag,
    preferNetwork: flag,
    versioned: flag,
    saveVisited: flag,
    session: checkSession,
    sessionHeaders: listOf(checkSessionHeader),
    shell: (value, path) => value === false || address(value, path),
  }
  const regions: Check = (value, path) => {
    object(value, path)
    for (const [name, budget] of Object.entries(value as object)) {
      shape({ diskBytes: amount })(budget, `${path}.${name}`)
      amount((budget as { diskBytes?: number }).diskBytes, `${path}.${name}.diskBytes`)
    }
  }
  if (options.regions !== undefined) regions(options.regions, 'regions')
  const routes = listOf((route, path) => {
    shape({ ...rules, match: () => {} }, CURES)(route, path)
    compileMatch((route as Route).match, 'https://example.com/', `${path}.match`)
    checkSessionRoute(route as Route, path, options)
    if ((route as Route).pauseAfterSend && !((route as Route).queue ?? options.queue))
      fail(`"${path}.pauseAfterSend" is about queued writes, so its route needs "queue: true".`)
  })
  const budgets = { memoryBytes: amount, diskBytes: amount, maxEntryBytes: amount }
  shape({ ...rules, ...budgets, regions, routes, ...more }, CURES)(options, '')
}
