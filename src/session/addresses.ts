import { kindOf } from '../http/media-type.js'
import type { Routing } from '../options/settings.js'

export type SessionAction = 'sign-in' | 'sign-out'

const SIGN_INS = ['log-in', 'log-on', 'sign-in']
const SIGN_OUTS = ['log-out', 'log-off', 'sign-out']
const ENDINGS = ['php', 'aspx', 'jsp', 'do', 'json']

/** Matches a URL that has one of the names as its path's whole last segment, or as its query's `action`. */
function addressed(names: string[]): RegExp {
  const name = `(${names.join('|').replaceAll('-', '[-_]?')})`
  const inPath = `[^?#]*[^/?#]/${name}(/|\\.(${ENDINGS.join('|')}))?($|[?#])`
  return new RegExp(`^(${inPath}|[^?#]*\\?([^#]*&)?action=${name}($|[&#]))`, 'i')
}

const SIGN_IN = addressed(SIGN_INS)
const SIGN_OUT = addressed(SIGN_OUTS)

/** The usual addresses in URLPattern's syntax, without the regular expressions that static routes refuse. */
export function patternsFor(action: SessionAction): { pathname?: string; search?: string }[] {
  const names = (action === 'sign-in' ? SIGN_INS : SIGN_OUTS).map((name) => name.replace('-', '{-}?{_}?'))
  return names.flatMap((name) => [
    { search: `{*&}?action=${name}{&*}?` },
    ...['{/}?', ...ENDINGS.map((ending) => `.${ending}`)].map((end) => ({ pathname: `*/${name}${end}` })),
  ])
}

type Addressed = { url: string; destination?: string }

/** What a request's address says that it does. This is a guess, from the names that frameworks usually give them. */
export function actionByName({ url, destination = '' }: Addressed): SessionAction | undefined {
  if (kindOf(destination) === 'subresource') return undefined
  return SIGN_OUT.test(url) ? 'sign-out' : SIGN_IN.test(url) ? 'sign-in' : undefined
}

/** What a request does to the session, by its `session` rule or else by its name. */
export function actionOf(
  request: Addressed,
  { rules, isCovered }: Pick<Routing, 'rules' | 'isCovered'>,
): SessionAction | undefined {
  if (!isCovered || rules.session === false) return undefined
  // A sign-in pattern may also match the scripts and styles of the sign-in form, so subresources don't count. They do
  // count for a sign-out, which loading an image can cause.
  if (rules.session === 'sign-in' && kindOf(request.destination ?? '') === 'subresource') return undefined
  if (rules.session) return rules.session
  const action = actionByName(request)
  return action === 'sign-out' && rules.bypass === false ? undefined : action
}
