import { fieldNames } from '../http/syntax.js'

/** The browser sets these, or they say how to answer and not who asks. */
const IMPERSONAL =
  /^(sec-.*|user-agent|upgrade-insecure-requests|dnt|save-data|referer|origin|accept-encoding|range|if-.*|cache-control|pragma)$/

export function headersSetByPage({ headers, destination }: Request): [string, string][] {
  return [...headers].filter(([name, value]) => {
    if (name === 'accept') return !destination && value !== '*/*'
    return name === 'accept-language' ? !isBrowsersLanguage(value) : !IMPERSONAL.test(name)
  })
}

/** Some browsers show the worker their own Accept-Language, and others add it later. */
export function isBrowsersLanguage(acceptLanguage: string | null): boolean {
  if (acceptLanguage === null) return true
  const tags = fieldNames(acceptLanguage).map((member) => member.split(';')[0]!)
  const own = navigator.languages.map((tag) => tag.toLowerCase())
  return tags[0] === own[0] && tags.every((tag) => own.some((mine) => `${mine}-`.startsWith(`${tag}-`)))
}

export function savesData(headers?: Pick<Headers, 'get'>): boolean {
  const { connection } = navigator as { connection?: { saveData?: boolean } }
  return !!connection?.saveData || headers?.get('save-data') === 'on'
}
