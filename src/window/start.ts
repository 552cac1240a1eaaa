import { LOADING } from '../api/protocol.js'
import { scriptUrl } from '../api/script-url.js'

/** A registration, or the reason why there is none, as a sentence. */
type Started = ServiceWorkerRegistration | string

export async function start(url: string, given?: RegistrationOptions): Promise<Started> {
  // An integration writes this in front of register.js, where the site's home page is outside the worker's folder.
  const { CARAFE_SCOPE: scope } = self as { CARAFE_SCOPE?: string }
  const options = { ...(scope && { scope }), ...given }
  holdBackInstall()
  const registering = register(url, options)
  // Registering waits for an update that is being downloaded, though the registration is there.
  const existing = await findRegistration(url, options?.scope).catch(() => undefined)
  return existing ?? registering
}

/** An install that begins after the page has loaded doesn't compete with it, and finds its files in the browser's cache. */
function holdBackInstall(): void {
  if (document.readyState === 'complete') return
  const loaded = new Promise((resolve) => addEventListener('load', resolve))
  // Where there are no locks, it begins at once.
  ;(navigator as Partial<Navigator>).locks?.request(LOADING, { mode: 'shared' }, () => loaded).catch(() => {})
}

async function findRegistration(url: string, scope?: string): Promise<ServiceWorkerRegistration | undefined> {
  const script = new URL(url, document.baseURI).href
  const wanted = (scope === undefined ? new URL('.', script) : new URL(scope, document.baseURI)).href
  const found = await navigator.serviceWorker.getRegistration(wanted)
  return found?.scope === wanted && found.active?.scriptURL === script ? found : undefined
}

async function register(url: string, options?: RegistrationOptions): Promise<Started> {
  try {
    // A test tool that blocks workers has this resolve with nothing.
    return (
      (await navigator.serviceWorker.register(scriptUrl(url), options)) ??
      'Carafe: service workers are blocked here.'
    )
  } catch (error) {
    const reason =
      `Carafe: can't register ${url}. It must be served from this origin, as JavaScript, without a redirect, ` +
      `and from a folder that contains its scope. ${String(error)}`
    console.error(reason)
    return reason
  }
}

/** Reading `navigator.serviceWorker` throws in a sandboxed frame. */
export function isSupported(): boolean {
  try {
    return !!document && !!navigator.serviceWorker
  } catch {
    return false
  }
}

/** Where register.js leaves its own address, or 'off' in development. Marking its tag would upset React's hydration. */
export const SCRIPT = Symbol.for('carafe.script')

/** The address of the page's register.js, or 'off'. */
export function findScript(): string | undefined {
  const tag = document.querySelector<HTMLScriptElement>('script[data-carafe]')
  return tag?.dataset.carafe === 'off' ? 'off' : (tag?.src ?? (self as { [SCRIPT]?: string })[SCRIPT])
}
