/** The length of the decoded body, where the headers tell it. */
export function declaredLength({ headers, type }: Response): number | undefined {
  const length = headers.get('content-length') ?? ''
  // CORS hides Content-Encoding, but not Content-Length.
  return /^\d+$/.test(length) && !headers.has('content-encoding') && type !== 'cors'
    ? Number(length)
    : undefined
}

export const hasNoBody = (status: number): boolean => status === 204 || status === 205 || status === 304
