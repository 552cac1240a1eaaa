/** Stands for the site's origin while paths are compared. */
export const SITE = 'https://site.invalid'

/** A base as a path with a slash at each end. */
export function basePath(base: string): string {
  return new URL(base.replace(/\/?$/, '/'), SITE).pathname
}

/** Whether a site can be served under this: a path, or ./ for any. */
export function isBase(base: string): boolean {
  return base === './' || !/(^|\/)\.\.?(\/|$)|[?#\\]/.test(base.replace(/^\.\/(?=[^.])/, ''))
}
