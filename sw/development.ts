// Runs in front of a worker on a development server, and fits its options to that server.
import { forDevelopment } from '../src/options/development.js'

declare const self: ServiceWorkerGlobalScope

Object.assign(self, { CARAFE_ADAPT: forDevelopment })

// The tabs of the worker that this one replaces may be showing a production build.
self.addEventListener('activate', () => {
  void self.clients.matchAll({ type: 'window' }).then((tabs) => {
    // A tab may have closed meanwhile.
    for (const tab of tabs) tab.navigate(tab.url).catch(() => {})
  })
})
