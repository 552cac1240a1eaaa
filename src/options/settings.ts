import type { compileMatch, MatchFunction } from './patterns.js'
import type { CarafeOptions, CommonOptions, Rules } from './types.js'

export interface Routing {
  rules: Rules
  /** Whether a route names the request, as opposed to the top-level rules applying. */
  isRouted: boolean
  /** Whether the options speak of it at all: by a route, or because the top-level rules reach its origin. */
  isCovered: boolean
  /** Whether its route says `lookAhead: true` itself. At the top level that is only the default. */
  isLookAheadNamed?: boolean
}

/** Which requests the top-level rules apply to. */
export type Reach = 'own-origin' | 'any-origin'

/** The options, with their defaults filled in and their routes compiled. */
export class Settings {
  /** What relative URLs in the options are resolved against. */
  readonly base: string
  readonly origin: string
  readonly offlinePage: string | undefined
  readonly memoryBytes: number
  readonly diskBytes: number | undefined
  readonly maxEntryBytes: number
  readonly regionBytes: Map<string, number>
  readonly #rules: Rules
  readonly #reach: Reach
  readonly #routes: [MatchFunction, Routing][]

  /** A worker that has no routes is built without `compile`. */
  constructor(
    options: CommonOptions & Pick<CarafeOptions, 'offlinePage'>,
    base: string,
    reach: Reach,
    compile: typeof compileMatch | undefined,
  ) {
    const { memoryBytes = 16e6, diskBytes, maxEntryBytes = 50e6, regions = {}, ...rest } = options
    const { routes = [], offlinePage, ...rules } = rest
    this.base = base
    this.offlinePage = offlinePage
    this.origin = new URL(base).origin
    this.memoryBytes = memoryBytes
    this.diskBytes = diskBytes
    this.maxEntryBytes = maxEntryBytes
    this.regionBytes = new Map(Object.entries(regions).map(([name, region]) => [name, region.diskBytes]))
    this.#rules = rules
    this.#reach = reach
    this.#routes = routes.map(({ match, ...own }, i) => {
      const given = Object.fromEntries(Object.entries(own).filter(([, value]) => value !== undefined))
      return [
        compile!(match, base, `routes[${i}].match`),
        { rules: { ...rules, ...given }, isRouted: true, isCovered: true, isLookAheadNamed: !!own.lookAhead },
      ]
    })
  }

  /** The top-level rules, and each route's. */
  get allRules(): Rules[] {
    return [this.#rules, ...this.#routes.map(([, { rules }]) => rules)]
  }

  /** Whether a rule is on anywhere. */
  hasRule(name: keyof Rules): boolean {
    return this.allRules.some((rules) => rules[name])
  }

  get namesLookAhead(): boolean {
    return this.#routes.some(([, routing]) => routing.isLookAheadNamed)
  }

  isSameOrigin(url: string): boolean {
    return url.startsWith(`${this.origin}/`)
  }

  /** The rules for a request, or a plain GET of a URL, or the top-level ones if a user's function can't judge it. */
  rulesFor(request: Request | string): Rules {
    try {
      return this.#routes.length
        ? this.route(typeof request === 'string' ? new Request(request) : request).rules
        : this.#rules
    } catch {
      return this.#rules
    }
  }

  /** Throws if a user's `match` function does. */
  route(request: Request): Routing {
    const sameOrigin = this.isSameOrigin(request.url)
    const unrouted = {
      rules: this.#rules,
      isRouted: false,
      isCovered: sameOrigin || this.#reach === 'any-origin',
    }
    if (!this.#routes.length) return unrouted
    const context = { url: new URL(request.url), request, sameOrigin }
    const route = this.#routes.find(([matches]) => {
      const result = matches(context)
      if (result instanceof Promise)
        throw new TypeError('Carafe: a route\'s "match" function must not be async.')
      return result
    })
    return route?.[1] ?? unrouted
  }
}
