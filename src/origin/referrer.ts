/** Passing any option to fetch() resets the referrer to our own URL, unless the referrer is passed too. */
export function withReferrer({ referrer, referrerPolicy }: Request, init: RequestInit): RequestInit {
  return { referrer, referrerPolicy, ...init }
}
