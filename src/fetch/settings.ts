import type { CommonOptions, Rules } from './options.js'
import { compileMatch, type MatchFunction } from './patterns.js'

export interface Routing {
  rules: Rules
  /** Whether a route names the request, as opposed to the top-level rules applying. */
  isRouted: boolean
}

/** The options, with their defaults filled in and their routes compiled. */
export class Settings {
  /** What relative URLs in the options are resolved against. */
  readonly base: string
  readonly origin: string
  readonly memoryBytes: number
  readonly diskBytes: number | undefined
  readonly maxEntryBytes: number
  readonly regionBytes: Map<string, number>
  readonly #unrouted: Routing
  readonly #routes: [MatchFunction, Routing][]

  constructor(options: CommonOptions, base: string) {
    const {
      memoryBytes = 16e6,
      diskBytes,
      maxEntryBytes = 50e6,
      regions = {},
      routes = [],
      ...rules
    } = options
    this.base = base
    this.origin = new URL(base).origin
    this.memoryBytes = memoryBytes
    this.diskBytes = diskBytes
    this.maxEntryBytes = maxEntryBytes
    this.regionBytes = new Map(Object.entries(regions).map(([name, region]) => [name, region.diskBytes]))
    this.#unrouted = { rules, isRouted: false }
    this.#routes = routes.map(({ match, ...own }, i) => {
      const given = Object.fromEntries(Object.entries(own).filter(([, value]) => value !== undefined))
      return [
        compileMatch(match, base, `routes[${i}].match`),
        { rules: { ...rules, ...given }, isRouted: true },
      ]
    })
  }

  isSameOrigin(url: string): boolean {
    return url.startsWith(`${this.origin}/`)
  }

  /** The rules for a plain GET of a URL, or the top-level ones if a user's function can't judge it. */
  rulesFor(url: string): Rules {
    try {
      return this.#routes.length ? this.route(new Request(url)).rules : this.#unrouted.rules
    } catch {
      return this.#unrouted.rules
    }
  }

  /** Throws if a user's `match` function does. */
  route(request: Request): Routing {
    if (!this.#routes.length) return this.#unrouted
    const context = { url: new URL(request.url), request, sameOrigin: this.isSameOrigin(request.url) }
    const route = this.#routes.find(([matches]) => {
      const result = matches(context)
      if (result instanceof Promise)
        throw new TypeError('Carafe: a route\'s "match" function must not be async.')
      return result
    })
    return route?.[1] ?? this.#unrouted
  }
}
