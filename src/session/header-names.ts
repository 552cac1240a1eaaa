import type { Rules } from '../options/types.js'

/** The names in a `sessionHeaders` rule, in lower case as `Headers` lists them. */
export function namesIn({ sessionHeaders = [] }: Rules): string[] {
  return sessionHeaders.map((name) => name.toLowerCase())
}
