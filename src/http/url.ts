export function withoutFragment(url: string): string {
  const hash = url.indexOf('#')
  return hash < 0 ? url : url.slice(0, hash)
}

export function withoutQuery(url: string): string {
  return url.split('?', 1)[0]!
}

export function originOf(url: string): string {
  return new URL(url).origin
}

/** An absolute URL without its fragment. Throws for text that is no URL. */
export function absolute(url: string | URL, base: string): string {
  return withoutFragment(new URL(url, base).href)
}

/** The same, or undefined for text that is no URL. */
export function resolve(reference: string, base: string): string | undefined {
  try {
    return absolute(reference, base)
  } catch {
    return undefined
  }
}

/** What a URL's extension suggests that it is. */
export function kindOfPath(url: string): 'page' | 'file' | 'bare' {
  const extension = /\.([^/.]+)$/.exec(withoutQuery(url))?.[1]
  return !extension ? 'bare' : /^([sx]?html?|php|aspx?|jsp)$/i.test(extension) ? 'page' : 'file'
}

/** A bundler's hash is long and mixes digits with letters, or capitals with small letters, as no word does. */
export function isHashed(url: string): boolean {
  const hash = /[.-]([\w-]{8}|[\da-f]{8,})\.(?:m?js|css|woff2?|png|jpe?g|svg|webp|avif|wasm)$/.exec(
    withoutQuery(url),
  )?.[1]
  return (
    !!hash && /[a-z]/i.test(hash) && (/\d.*[a-z].*\d|^[\da-f]+$/i.test(hash) || /[A-Z].*[A-Z]/.test(hash))
  )
}
