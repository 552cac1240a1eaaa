import { asSeparateScripts, workerSource } from '../../dist/site/worker-files.js'
import { bundle } from '../../e2e/harness/bundle.js'
import { built, writtenWorker } from '../../e2e/harness/scripts.js'

const EXPIRATION = '[new ExpirationPlugin({ maxEntries: 100000, maxAgeSeconds: 86400 })]'

const workbox = (strategy, plugins = '[]') =>
  bundle(`import { clientsClaim } from 'workbox-core'
    import { ExpirationPlugin } from 'workbox-expiration'
    import { registerRoute } from 'workbox-routing'
    import { ${strategy} } from 'workbox-strategies'
    clientsClaim()
    registerRoute(({ sameOrigin }) => sameOrigin, new ${strategy}({ cacheName: 'all', plugins: ${plugins} }))`)

/** Each contender's worker script, or its scripts by name. */
export const CONTENDERS = {
  Carafe: () => built('sw.js'),
  // As the command and the plugin write it, with no options.
  'Carafe, written': () => writtenWorker(),
  // As they write it with a precache: a small sw.js, and the runtime beside it.
  'Carafe, split': () => asSeparateScripts(workerSource({ precache: [{ url: '/', revision: '1' }] })),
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
  // The least that a worker can do to keep a site offline: answer what may be reused from Cache Storage.
  'cache floor': () => `async function answer(event) {
      const stored = await caches.match(event.request.url)
      if (stored && event.request.mode === 'navigate') event.waitUntil(registration.navigationPreload.disable())
      const response = stored ?? (await event.preloadResponse) ?? (await fetch(event.request))
      if (!stored && /max-age=[1-9]/.test(response.headers.get('cache-control')))
        event.waitUntil(((copy) => caches.open('all').then((cache) => cache.put(event.request.url, copy)))(response.clone()))
      return response
    }
    onactivate = (event) => event.waitUntil(registration.navigationPreload.enable().then(() => clients.claim()))
    onfetch = (event) => event.request.url.startsWith(origin) && event.respondWith(answer(event))`,
  // The least that a worker can do for a navigation: pass on what the browser has preloaded.
  'preload floor': () => `onactivate = (event) =>
      event.waitUntil(registration.navigationPreload.enable().then(() => clients.claim()))
    onfetch = (event) => event.respondWith(event.preloadResponse.then((response) => response ?? fetch(event.request)))`,
}
