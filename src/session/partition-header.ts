import { parseDate } from '../http/date.js'
import { directivesOf } from '../http/directives.js'
import { explicitLifetime, heuristicLifetime } from '../http/lifetime.js'
import { parseList, type Token } from '../http/structured-fields.js'
import { parseSeconds } from '../http/syntax.js'
import type { HeaderReader } from '../http/types.js'

/** The user that a response's `Carafe-Partition` header says it belongs to. */
export interface Claim {
  /** The partition: '' for nobody's, and undefined if the header is malformed. */
  id: string | undefined
  /** If set, the reason why the claim can't be trusted to say who the user is now. */
  flaw?: string | undefined
}

/** Reads `Carafe-Partition`. Undefined if the response has none. */
export function claimOf(headers: HeaderReader): Claim | undefined {
  const text = headers.get('carafe-partition')
  if (text === null) return undefined
  const [item, ...more] = parseList(text) ?? []
  const isNone = (item as Token | undefined)?.token === 'none'
  const id = more.length ? undefined : isNone ? '' : typeof item === 'string' && item ? item : undefined
  if (id !== undefined) return { id, flaw: reasonToDoubt(headers) }
  return { id, flaw: `it is malformed. Send one ASCII id in double quotes, such as "42", or the word none` }
}

/**
 * Says why an HTTP cache on the way could hand out this response after the user has changed, if it could. Such a cache
 * obeys only the standard headers.
 */
function reasonToDoubt(headers: HeaderReader): string | undefined {
  const directives = directivesOf(headers)
  const cure = 'Send Cache-Control: private, no-cache'
  if (directives.has('public') && !directives.has('private')) return `the response is public. ${cure}`
  if (directives.has('no-store') || directives.get('no-cache') === '') return undefined
  const date = parseDate(headers.get('date'), Date.now()) ?? Date.now()
  const isChecked = directives.has('must-revalidate')
  const lifetimes = [
    explicitLifetime(directives, headers.get('expires'), date) ??
      (isChecked ? 0 : heuristicLifetime(headers, date)),
    !isChecked && parseSeconds(directives.get('stale-while-revalidate')),
    !directives.has('private') && parseSeconds(directives.get('s-maxage')),
  ]
  return lifetimes.some(Boolean) ? `the response has a lifetime. ${cure}` : undefined
}
