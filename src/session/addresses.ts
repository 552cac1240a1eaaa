import { kindOf } from '../http/media-type.js'

export type SessionAction = 'sign-in' | 'sign-out'

const SIGN_OUTS = ['log-out', 'log-off', 'sign-out']
const ENDINGS = ['php', 'aspx', 'jsp', 'do', 'json']

/** Matches a URL that has one of the names as its path's whole last segment, or as its query's `action`. */
function addressed(names: string[]): RegExp {
  const name = `(${names.join('|').replaceAll('-', '[-_]?')})`
  const inPath = `[^?#]*[^/?#]/${name}(/|\\.(${ENDINGS.join('|')}))?($|[?#])`
  return new RegExp(`^(${inPath}|[^?#]*\\?([^#]*&)?action=${name}($|[&#]))`, 'i')
}

const SIGN_IN = addressed(['log-in', 'log-on', 'sign-in'])
const SIGN_OUT = addressed(SIGN_OUTS)

/** The sign-outs in URLPattern's syntax, without the regular expressions that static routes refuse. */
export const SIGN_OUT_PATTERNS = SIGN_OUTS.map((name) => name.replace('-', '{-}?{_}?')).flatMap((name) => [
  { search: `{*&}?action=${name}{&*}?` },
  ...['{/}?', ...ENDINGS.map((ending) => `.${ending}`)].map((end) => ({ pathname: `*/${name}${end}` })),
])

type Addressed = { url: string; destination?: string }

/** What a request's address says that it does. This is a guess, from the names that frameworks usually give them. */
export function actionByName({ url, destination = '' }: Addressed): SessionAction | undefined {
  if (kindOf(destination) === 'subresource') return undefined
  return SIGN_OUT.test(url) ? 'sign-out' : SIGN_IN.test(url) ? 'sign-in' : undefined
}

/** The answer to such a request may carry `Clear-Site-Data`, which waits for a worker that is waiting for the answer. */
export const isSignOut = (request: Addressed): boolean => actionByName(request) === 'sign-out'
