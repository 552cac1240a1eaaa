import { parseDictionary } from './structured-fields.js'
import { splitList } from './syntax.js'
import type { Directives, HeaderReader } from './types.js'

/** RFC 9111 §5.2. */
export function parseDirectives(value: string | null | undefined): Directives {
  const directives: Directives = new Map()
  for (const member of splitList(value)) {
    const equals = member.indexOf('=')
    const name = (equals < 0 ? member : member.slice(0, equals)).trim().toLowerCase()
    let argument = equals < 0 ? '' : member.slice(equals + 1).trim()
    if (argument[0] === '"' && argument.endsWith('"'))
      argument = argument.slice(1, -1).replace(/\\(.)/g, '$1')
    const earlier = directives.get(name)
    // §4.2.1: the first duplicate counts, except that no-cache takes its most restrictive reading.
    if (earlier === undefined) directives.set(name, argument)
    else if (name === 'no-cache') directives.set(name, earlier && argument && `${earlier},${argument}`)
  }
  return directives
}

export function directivesOf(headers: HeaderReader): Directives {
  const value = headers.get('cache-control')
  // §5.4: Pragma is deprecated, but those who still send it alone mean it.
  return parseDirectives(value ?? (/no-cache/i.test(headers.get('pragma') ?? '') ? 'no-cache' : ''))
}

/** RFC 9213 §2.2: a valid, non-empty targeted field takes the place of Cache-Control and Expires. */
export function targetedDirectivesOf(headers: HeaderReader): Directives | undefined {
  const members = parseDictionary(headers.get('carafe-cache-control'))
  if (!members.size) return undefined
  const directives: Directives = new Map()
  for (const [name, value] of members) {
    // §2.1: seconds are integers, so a string is no lifetime, whatever it spells.
    if (typeof value === 'number' || (typeof value === 'string' && name === 'no-cache'))
      directives.set(name, `${value}`)
    else if (value !== false) directives.set(name, '')
  }
  return directives
}

const RESTRICTIONS = ['no-store', 'no-cache', 'must-revalidate']

/** Adds the defaults that the response leaves out, but nothing that loosens what it says. */
export function withDefaults(own: Directives, defaults: Directives, hasExpires: boolean): Directives {
  const isRestricted = RESTRICTIONS.some((name) => own.has(name))
  const hasLifetime = hasExpires || own.has('max-age')
  const fills = ([name]: [string, string]): boolean => {
    if (name === 'private') return !own.has('public')
    if (name === 'no-store' || name === 'no-cache' || name === 'max-age') {
      if (hasLifetime) return false
    }
    return RESTRICTIONS.includes(name) || (!isRestricted && !(name === 'public' && own.has('private')))
  }
  return new Map([...[...defaults].filter(fills), ...own])
}
