/** What the proxy writes in front of its script. */
export interface TrySettings {
  /** The origin of the site that is being tried. */
  site: string
  cookiePrefix: string
}

/** Has the page's scripts see the site's own cookies, and send what they address to the site through the proxy. */
export function standInForSite({ site, cookiePrefix }: TrySettings): void {
  const cookie = Object.getOwnPropertyDescriptor(Document.prototype, 'cookie')!
  Object.defineProperty(Document.prototype, 'cookie', {
    ...cookie,
    get(this: Document) {
      const all = (cookie.get!.call(this) as string).split('; ')
      return all
        .flatMap((one) => (one.startsWith(cookiePrefix) ? one.slice(cookiePrefix.length) : []))
        .join('; ')
    },
    set(this: Document, text: unknown) {
      cookie.set!.call(
        this,
        cookiePrefix +
          String(text)
            .trimStart()
            .replace(/;\s*domain=[^;]*/i, ''),
      )
    },
  })

  const local = <T>(url: T): T | string =>
    String(url).startsWith(`${site}/`) ? location.origin + String(url).slice(site.length) : url
  const { fetch } = window
  window.fetch = (input, init) => fetch(local(input), init)
  const { open } = XMLHttpRequest.prototype
  XMLHttpRequest.prototype.open = function (method: string, url: string | URL, ...rest: unknown[]) {
    Reflect.apply(open, this, [method, local(url), ...rest])
  }
}
