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
