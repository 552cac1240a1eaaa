import { kindOf } from '../http/media-type.js'

/** The last segment of the paths at which frameworks and identity libraries sign a user out. */
const SIGN_OUT = /\/(log|sign)[-_]?(out|off)(\/|\.(php|aspx|jsp|do))?$/i

/** The same in URLPattern's syntax, without the regular expressions that static routes refuse. */
export const SIGN_OUT_PATHS = ['log', 'sign'].flatMap((verb) =>
  ['out', 'off'].flatMap((particle) =>
    ['{/}?', '.php', '.aspx', '.jsp', '.do'].map((end) => `*/${verb}{-}?{_}?${particle}${end}`),
  ),
)

/** The answer to such a request may carry `Clear-Site-Data`, which waits for a worker that is waiting for the answer. */
export function isSignOut({ url, destination }: Request): boolean {
  return SIGN_OUT.test(url.split(/[?#]/, 1)[0]!) && kindOf(destination) !== 'subresource'
}
