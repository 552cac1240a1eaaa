import { fail, mustBe, shape } from '../cache/checks.js'
import { escapeRegExp, translate } from './pattern-syntax.js'

/** A pattern for each part of the URL that matters. Without `hostname` it is about our own origin. */
export interface PatternParts {
  protocol?: string
  hostname?: string
  port?: string
  pathname?: string
  search?: string
}

export type MatchFunction = (context: { url: URL; request: Request; sameOrigin: boolean }) => unknown

/** URLPattern's syntax as a string or by parts, a URLPattern itself, a RegExp, or a synchronous function. */
export type Match = string | PatternParts | RegExp | MatchFunction

const DELIMITERS = { protocol: '', hostname: '.', port: '', pathname: '/', search: '' } as const
type Part = keyof typeof DELIMITERS
const PARTS = Object.keys(DELIMITERS) as Part[]

export function compileMatch(match: Match, base: string, path: string): MatchFunction {
  if (typeof match === 'function') return match
  if (match instanceof RegExp) {
    // Another origin's URL has to match from its start, so that /\.js$/ doesn't take in every CDN.
    return ({ url, sameOrigin }) =>
      sameOrigin
        ? url.href.search(match) >= 0 || url.pathname.search(match) >= 0
        : url.href.search(match) === 0
  }
  const isPattern = (value: unknown): boolean =>
    !!value && (typeof value === 'string' || (typeof value === 'object' && !Array.isArray(value)))
  mustBe('a URL pattern, a RegExp or a function', isPattern)(match, path)
  if (typeof match !== 'string') {
    const string = mustBe('a string', (value) => typeof value === 'string')
    shape(Object.fromEntries(PARTS.map((part) => [part, string])))(match, path)
  }
  try {
    const parts = typeof match === 'string' ? split(match) : match
    const tests = compileParts(parts, typeof match === 'string' ? base : undefined)
    const valueOf = (url: URL, part: Part): string =>
      part === 'protocol' ? url.protocol.slice(0, -1) : part === 'search' ? url.search.slice(1) : url[part]
    return ({ url, sameOrigin }) =>
      (sameOrigin || parts.hostname !== undefined) &&
      tests.every(([part, test]) => test.test(valueOf(url, part)))
  } catch (error) {
    fail(`"${path}" is not a valid URL pattern: ${(error as Error).message}.`)
  }
}

function split(pattern: string): PatternParts {
  const absolute = /^([^/]+):\/\/([^/]*?)(?::(\d+|\*))?(\/.*)?$/.exec(pattern)
  if (!absolute) return { pathname: pattern }
  const [, protocol, hostname, port = '', pathname] = absolute
  const isDefault = port === (protocol === 'https' ? '443' : '80')
  return { protocol, hostname, port: isDefault ? '' : port, pathname }
}

function compileParts(parts: PatternParts, base: string | undefined): [Part, RegExp][] {
  const tests: [Part, RegExp][] = []
  let query: string | undefined
  for (const part of PARTS) {
    const pattern = parts[part] ?? (part === 'search' ? query : undefined)
    if (pattern === undefined) continue
    const isRelative = base && part === 'pathname' && !/^[{\\]?\//.test(pattern)
    const dots = isRelative ? /^(\.\.?(\/|$))*/.exec(pattern)![0] : ''
    const folder = isRelative ? escapeRegExp(new URL(dots || '.', base).pathname) : ''
    const { source, search } = translate(pattern.slice(dots.length), DELIMITERS[part])
    query = search
    tests.push([part, new RegExp(`^${folder}${source}$`, part === 'hostname' ? 'i' : '')])
  }
  return tests
}
