import { destinationOf } from '../http/media-type.js'
import { readerOf } from '../http/syntax.js'
import type { HeaderReader } from '../http/types.js'
import { resolve, withoutQuery } from '../http/url.js'
import { isForm, type QueuedWrite } from '../store/outbox.js'

/**
 * Matches whole path segments, so that neither /issues/12-login-is-broken nor /admin/auth/user/ counts as a sign-in.
 */
const SIGN_IN_PATH =
  /\/((log|sign)[-_]?[io]n|oauth2?|sso|connexion|anmeld(en|ung)|inloggen|sessions?\/new)([/.]|$)|\/auth(orize|enticate)?\/?$/i
const PASSWORD_FIELD = /<input[^>]+(type=["']?password|autocomplete=["']?(username|one-time-code))/i
const MARKED_ERROR =
  /<[^<>]+\s((id|class)=["'][^"']*\b(error(s|list|note|-page)?|is-invalid)["'\s]|aria-invalid=["']?true)/i

export interface Seen {
  url: string
  redirected: boolean
  headers: HeaderReader
  /** The start of the body. */
  text: string
}

/**
 * Guesses whether an answer that looks like success is really a sign-in page, a portal's page or a form's refusal. If that
 * is wrong, a write that the origin has taken is kept for the app to judge.
 */
export function isDoubtful(write: QueuedWrite, { url, redirected, headers, text }: Seen): boolean {
  const sent = readerOf(write.init.headers)
  const isPage = destinationOf(headers.get('content-type')) === 'document' && /^\s*</.test(text)
  const wantsData =
    /json/.test(`${sent.get('content-type')} ${sent.get('accept')}`) && !/html/.test(sent.get('accept') ?? '')
  if (!redirected)
    return isPage && (wantsData || PASSWORD_FIELD.test(text) || (isForm(write) && MARKED_ERROR.test(text)))

  const { origin, pathname, searchParams } = new URL(url)
  const sources = [write.url, write.init.referrer].map(withoutQuery)
  // A redirect back to the page that sent the write is how most forms succeed.
  if (sources.includes(withoutQuery(url))) return false
  // A sign-in page is told where to send the user afterwards.
  const leadsBack = (value: string): boolean =>
    /^(\/|https?:)/.test(value) && sources.includes(withoutQuery(resolve(value, write.url) ?? ''))
  if (SIGN_IN_PATH.test(pathname) || [...searchParams.values()].some(leadsBack)) return true
  return isPage && (origin !== write.origin || PASSWORD_FIELD.test(text))
}
