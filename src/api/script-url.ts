interface Policy {
  createScriptURL(url: string): string
}

let policy: Policy | undefined

/** One of our scripts' URLs, in a form that passes where a CSP requires Trusted Types. */
export function scriptUrl(url: string): string {
  const { trustedTypes } = globalThis as {
    trustedTypes?: { createPolicy(name: string, rules: Policy): Policy }
  }
  try {
    return (policy ??= trustedTypes!.createPolicy('carafe', { createScriptURL: String })).createScriptURL(url)
  } catch {
    // Trusted Types are unknown here, or our policy isn't allowed. Where they are required, the URL's use says so.
    return url
  }
}
