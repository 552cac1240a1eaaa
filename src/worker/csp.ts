import type { Reporter } from '../api/reporter.js'
import { pause, within } from '../cache/wait.js'
import { originOf, withoutFragment, withoutQuery } from '../http/url.js'
import { fromBrowsersCache } from '../origin/browser-cache.js'
import { HandedBack } from '../origin/failures.js'
import type { Fetch } from '../origin/send.js'
import type { Store } from '../store/store.js'
import type { Value } from '../store/values.js'

declare const self: ServiceWorkerGlobalScope

const MAX_REMEMBERED = 200
/** A policy refuses a fetch within this. A network that fails takes longer. */
const REFUSAL_MS = 500

/** Whatever a worker fetches needs `connect-src` in the CSP sent with its script, even what the page may load. */
export class Csp {
  readonly #store: Store
  readonly #reporter: Reporter
  /** The origins, and the URLs without their query, that the policy is known to forbid. */
  readonly #forbidden: Value<string[]>
  #forbidsAll = false
  #violations: { url: string; at: number }[] = []

  constructor(store: Store, reporter: Reporter) {
    this.#store = store
    this.#reporter = reporter
    this.#forbidden = store.values.declare<string[]>('forbidden', [])
    self.addEventListener('securitypolicyviolation', (event) => {
      const { disposition, blockedURI: url } = event as SecurityPolicyViolationEvent
      if (disposition === 'enforce')
        this.#violations = [...this.#violations.slice(-MAX_REMEMBERED), { url, at: performance.now() }]
    })
  }

  isKnownToForbid(url: string): boolean {
    const forbidden = this.#forbidden.get()
    return forbidden.length > 0 && [originOf(url), addressOf(url)].some((name) => forbidden.includes(name))
  }

  /** Whether the worker can't fetch from its own origin, and so is of no use. */
  async forbidsOwnOrigin(isInstalling: boolean): Promise<boolean> {
    const startedAt = performance.now()
    const held = await fromBrowsersCache(self.location.href)
    void held?.body?.cancel()
    if (held) return false
    this.#forbidsAll ||= await this.#wasViolated(self.location.href, startedAt)
    if (!this.#forbidsAll && isInstalling && !('onsecuritypolicyviolation' in self))
      this.#forbidsAll = await failsAtOnce(self.location.href)
    if (!this.#forbidsAll) return false
    this.#reporter.problem(
      `nothing is cached, because the Content-Security-Policy sent with ${self.location.href} forbids every fetch. ` +
        "Add connect-src 'self' to it.",
    )
    return true
  }

  /** A new worker has a policy of its own. */
  async reset(forbidden: string[]): Promise<void> {
    await this.#store.ready()
    if (forbidden.length || this.#forbidden.get().length) await this.#remember(forbidden)
  }

  /** A fetch that fails with HandedBack where the policy is the cause, and the browser may safely send it again. */
  readonly fetch: Fetch = async (request, init) => {
    const { url, method } = request
    const startedAt = performance.now()
    try {
      return await fetch(request, init)
    } catch (error) {
      if (!(await this.#wasViolated(url, startedAt))) throw error
      const wasSent = !(await this.#forbids(url))
      const name = wasSent ? addressOf(url) : originOf(url)
      this.#reporter.problem(
        `${name} is left to the browser, because the Content-Security-Policy sent with ${self.location.href} ` +
          `forbids fetching ${wasSent ? 'what it redirects to' : 'it'}. To cache it, add that origin to connect-src.`,
      )
      const others = this.#forbidden.get().filter((other) => other !== name)
      void this.#remember([...others.slice(-MAX_REMEMBERED), name])
      throw wasSent && method !== 'GET' && method !== 'HEAD' ? error : new HandedBack()
    }
  }

  /** The policy is checked before the cache or the mode is, so this asks it about a URL with no request. */
  async #forbids(url: string): Promise<boolean> {
    const startedAt = performance.now()
    const probing = fetch(url, { cache: 'only-if-cached', mode: 'same-origin', redirect: 'manual' })
    // It is meant to fail.
    await probing.then((response) => response.body?.cancel()).catch(() => {})
    return this.#wasViolated(url, startedAt)
  }

  async #wasViolated(url: string, since: number): Promise<boolean> {
    // The event comes in a task of its own, and may name only the origin.
    await pause(0)
    return this.#violations.some(
      (violation) => violation.at >= since && url.startsWith(addressOf(violation.url)),
    )
  }

  #remember(forbidden: string[]): Promise<void> {
    return this.#forbidden.share(forbidden).catch(this.#reporter.storageFault)
  }
}

/** WebKit tells a worker of no violation. But its script has just come from this address, so the network is up. */
async function failsAtOnce(url: string): Promise<boolean> {
  const fetching = fetch(url, { method: 'HEAD' }).then(
    () => false,
    () => navigator.onLine,
  )
  return (await within(REFUSAL_MS, fetching)) === true
}

const addressOf = (url: string): string => withoutQuery(withoutFragment(url))
