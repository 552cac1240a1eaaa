import type { CacheControls, CacheEvents } from '../api/types.js'
import { openEventChannel } from '../api/event-channel.js'
import { connect } from '../window/connect.js'
import { findScript, isSupported } from '../window/start.js'
import { Panel } from './panel.js'
import { STYLES } from './styles.js'

declare global {
  interface HTMLElementTagNameMap {
    'carafe-inspector': CarafeInspector
  }
}

// A server that renders the page imports this too, and has no elements.
const Base = globalThis.HTMLElement ?? Object

/** `<carafe-inspector>`: shows what is cached and why. */
export class CarafeInspector extends Base {
  #cache: CacheControls | undefined
  #workerCache: CacheControls | undefined
  #likelyScope: CacheEvents | undefined
  #connection: AbortController | undefined

  /** The cache to show, such as one from `createHttpCache`. Default: that of the page's service worker. */
  get cache(): CacheControls | undefined {
    return this.#cache
  }

  set cache(cache: CacheControls | undefined) {
    this.#cache = cache
    if (this.isConnected) this.connectedCallback()
  }

  connectedCallback(): void {
    // A value assigned before the element was defined hides the setter.
    if (Object.hasOwn(this, 'cache')) {
      this.#cache = this.cache
      Reflect.deleteProperty(this, 'cache')
    }
    this.disconnectedCallback()
    const { signal } = (this.#connection = new AbortController())
    const root = this.shadowRoot ?? this.attachShadow({ mode: 'open' })
    // A strict CSP forbids <style>, but not a constructed sheet.
    const sheet = new CSSStyleSheet()
    sheet.replaceSync(STYLES)
    root.adoptedStyleSheets = [sheet]
    const panel = new Panel(signal)
    root.replaceChildren(panel.node)

    if (this.#cache) return panel.follow(this.#cache)
    if (!isSupported()) return panel.say('There are no service workers here.')
    panel.say('Waiting for a service worker…')
    // A first install that fails leaves no worker to ask, and no registration to learn the scope from.
    this.#likelyScope ??= openEventChannel(
      new URL('.', new URL(findScript() ?? '/', location.origin)).href,
    ).events
    this.#likelyScope.addEventListener('precacheerror', (error) => panel.precacheErrors.add(error), {
      signal,
    })
    // The inspector only looks. It never registers a worker itself.
    void navigator.serviceWorker.ready.then((registration) => {
      if (!signal.aborted)
        panel.follow((this.#workerCache ??= connect(registration, openEventChannel(registration.scope))))
    })
  }

  disconnectedCallback(): void {
    this.#connection?.abort()
  }
}

if (globalThis.customElements && !customElements.get('carafe-inspector')) {
  customElements.define('carafe-inspector', CarafeInspector)
}
