import { element } from './dom.js'

const NETWORKS = { online: 'Online', slow: '150 ms slower', slower: '1 s slower', offline: 'Offline' }
const STYLES = `
:host { all: initial; position: fixed; right: 0; bottom: 0; z-index: 2147483647; color-scheme: light dark }
details { background: Canvas; color: CanvasText; border: 1px solid GrayText; font: 14px system-ui, sans-serif }
summary, label { display: block; padding: 6px 10px }
summary { display: list-item; cursor: pointer }
carafe-inspector { width: min(420px, 100vw); height: min(520px, 70vh) }`

/** The inspector in a corner, with a switch for the network. The proxy reads that from a cookie, which no CSP forbids. */
export function showTryPanel(): void {
  const options = Object.entries(NETWORKS).map(([value, label]) => element('option', { value }, label))
  const network = element('select', {}, ...options)
  network.value = /\bcarafe-try=(\w+)/.exec(document.cookie)?.[1] ?? 'online'
  network.addEventListener('change', () => (document.cookie = `carafe-try=${network.value}; Path=/`))
  const host = element('div')
  const root = host.attachShadow({ mode: 'open' })
  const sheet = new CSSStyleSheet()
  sheet.replaceSync(STYLES)
  root.adoptedStyleSheets = [sheet]
  const label = element('label', {}, 'Network ', network)
  root.append(
    element('details', { open: '' }, element('summary', {}, 'Carafe'), label, element('carafe-inspector')),
  )
  // Outside the body, which routers replace.
  document.documentElement.append(host)
}
