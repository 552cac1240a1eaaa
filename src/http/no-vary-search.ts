import { type Member, parseDictionary } from './structured-fields.js'

/** Which differences between two queries don't matter to a response. */
export interface SearchRule {
  /** Whether `names` are the parameters that matter, or those that don't. */
  keep: boolean
  names: string[]
  anyOrder: boolean
}

/** Returns undefined where the whole query matters, as it does if the field is malformed. */
export function parseNoVarySearch(value: string | null): SearchRule | undefined {
  const members = parseDictionary(value)
  const anyOrder = members.get('key-order') ?? false
  const except = members.get('except')
  // Drafts of the specification differ on whether `except` needs `params` beside it. Both forms mean the same.
  const params = members.get('params') ?? except !== undefined
  if (typeof anyOrder !== 'boolean' || (except !== undefined && params !== true)) return undefined
  const names = namesIn(typeof params === 'boolean' ? (except ?? []) : params)
  const keep = params === true
  return names && (keep || anyOrder || names.length) ? { keep, names, anyOrder } : undefined
}

function namesIn(member: Member): string[] | undefined {
  if (!Array.isArray(member) || !member.every((item) => typeof item === 'string')) return undefined
  return member.map((name) => new URLSearchParams(`_=${name.replaceAll('&', '%26')}`).get('_')!)
}

/** The one spelling of all the URLs that the rule holds equal. */
export function canonicalUrl(href: string, { keep, names, anyOrder }: SearchRule): string {
  const url = new URL(href)
  const query = new URLSearchParams([...url.searchParams].filter(([name]) => names.includes(name) === keep))
  if (anyOrder) query.sort()
  url.search = `${query}`
  return url.href
}
