import { assistWorker } from '../src/window/assist-worker.js'
import { isSupported, SCRIPT, start } from '../src/window/start.js'

const script = document.currentScript as HTMLScriptElement | null

if (!script?.src) console.error('Carafe: load register.js with <script src>, and not inline or as a module.')
else if (isSupported()) {
  // This is how register() and the inspector find the worker before it is registered.
  Object.assign(self, { [SCRIPT]: script.src })
  const wasControlled = !!navigator.serviceWorker.controller
  void start(new URL('sw.js', script.src).href).then((registration) => {
    if (typeof registration !== 'string') assistWorker(registration, wasControlled)
  })
}
