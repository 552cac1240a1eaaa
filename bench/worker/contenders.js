import { bundle } from '../../e2e/harness/bundle.js'
import { built } from '../../e2e/harness/scripts.js'

const EXPIRATION = '[new ExpirationPlugin({ maxEntries: 100000, maxAgeSeconds: 86400 })]'

const workbox = (strategy, plugins = '[]') =>
  bundle(`import { clientsClaim } from 'workbox-core'
    import { ExpirationPlugin } from 'workbox-expiration'
    import { registerRoute } from 'workbox-routing'
    import { ${strategy} } from 'workbox-strategies'
    clientsClaim()
    registerRoute(({ sameOrigin }) => sameOrigin, new ${strategy}({ cacheName: 'all', plugins: ${plugins} }))`)

/** Each contender's worker script. */
export const CONTENDERS = {
  Carafe: () => built('sw.js'),
  Workbox: () => workbox('CacheFirst'),
  'Workbox + expiration': () => workbox('CacheFirst', EXPIRATION),
  'Serwist + expiration': () =>
    bundle(`import { CacheFirst, ExpirationPlugin, Serwist } from 'serwist'
      const handler = new CacheFirst({ cacheName: 'all', plugins: ${EXPIRATION} })
      new Serwist({ clientsClaim: true, runtimeCaching: [{ matcher: ({ sameOrigin }) => sameOrigin, handler }] }).addEventListeners()`),
  'no worker': () => undefined,
  // The least that a worker can do for a hit: answer from a Blob in a variable.
  floor: () => `const blobs = {}
    onactivate = () => clients.claim()
    onfetch = (event) => {
      const bytes = /\\/hit\\/(\\d+)/.exec(event.request.url)?.[1]
      event.respondWith(bytes ? new Response((blobs[bytes] ??= new Blob([new Uint8Array(+bytes)]))) : fetch(event.request))
    }`,
  'Workbox NetworkFirst': () => workbox('NetworkFirst'),
  'Workbox StaleWhileRevalidate': () => workbox('StaleWhileRevalidate'),
}
