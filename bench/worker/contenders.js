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
  // As the command and the plugin write it, with no options.
  'Carafe, written': () => `self.CARAFE_OPTIONS={};${built('workers/basic.js')}`,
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
  // The least that a worker can do for a hit from IndexedDB: read one record, which is the body.
  'disk floor':
    () => `const settled = (request) => new Promise((resolve) => (request.onsuccess = () => resolve(request.result)))
    const opening = indexedDB.open('all')
    opening.onupgradeneeded = () => opening.result.createObjectStore('bodies')
    const opened = settled(opening)
    const bodies = async (mode) => (await opened).transaction('bodies', mode).objectStore('bodies')
    async function answer(event) {
      const { url } = event.request
      const body = await settled((await bodies('readonly')).get(url))
      if (body instanceof Blob) return new Response(body)
      if (body) return new Response(new ReadableStream({ start: (stream) => (stream.enqueue(body), stream.close()) }))
      const response = await fetch(event.request)
      event.waitUntil(response.clone().bytes().then(async (bytes) =>
        settled((await bodies('readwrite')).put(bytes.length > 60000 ? new Blob([bytes]) : bytes, url))))
      return response
    }
    onactivate = () => clients.claim()
    onfetch = (event) => event.respondWith(answer(event))`,
  // The least that a worker can do for a navigation: pass on what the browser has preloaded.
  'preload floor': () => `onactivate = (event) =>
      event.waitUntil(registration.navigationPreload.enable().then(() => clients.claim()))
    onfetch = (event) => event.respondWith(event.preloadResponse.then((response) => response ?? fetch(event.request)))`,
}
