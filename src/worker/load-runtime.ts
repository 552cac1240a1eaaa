import { scriptUrl } from '../api/script-url.js'
import { once } from '../cache/once.js'
import { refuseInstall } from './failed-import.js'

/** What a file of the runtime leaves in `CARAFE_PART`. The front is given the way to the rest. */
type Part = (getRest: () => Part) => unknown

declare const self: ServiceWorkerGlobalScope & { CARAFE_PART?: Part }

const CURE =
  'The network or the host may have failed, or the Content-Security-Policy sent with sw.js forbids it. ' +
  `In that case add 'self' to script-src, or build with "inlineRuntime".`

/**
 * Runs a worker whose code lies in files beside it, named by their hashes. The browser keeps what an install has
 * imported, so after that the rest can wait until it is needed, also offline.
 */
export function loadRuntime(frontName: string, restName?: string): void {
  let url = ''
  const load = (name: string): Part => {
    url = new URL(name, self.location.href).href
    importScripts(scriptUrl(url))
    const part = self.CARAFE_PART
    delete self.CARAFE_PART
    if (!part) throw new Error('It is empty, or is another file.')
    return part
  }
  const getRest = once(() => load(restName!))
  let front: Part
  try {
    if (restName && (self as Partial<ServiceWorkerGlobalScope>).serviceWorker?.state !== 'activated')
      getRest()
    front = load(frontName)
  } catch (error) {
    return refuseInstall(url, error, CURE)
  }
  front(getRest)
}
