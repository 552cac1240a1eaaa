/** Any option resets the referrer to our own address, unless it is given again. */
export function withReferrer({ referrer, referrerPolicy }: Request, init: RequestInit): RequestInit {
  return { referrer, referrerPolicy, ...init }
}
