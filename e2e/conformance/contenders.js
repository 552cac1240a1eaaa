import { bundle } from '../harness/bundle.js'
import { built } from '../harness/scripts.js'

/** Takes the browser's own cache away from under a worker, so that it can't pass a case on the worker's behalf. */
const ALONE = `{
  const { fetch } = self
  self.fetch = (input, init) => fetch(input, (input.mode === 'navigate' ? init : { ...init, cache: 'no-store' }))
};`

const workbox = () =>
  bundle(`
    import { clientsClaim } from 'workbox-core'
    import { ExpirationPlugin } from 'workbox-expiration'
    import { registerRoute } from 'workbox-routing'
    import { CacheFirst } from 'workbox-strategies'
    clientsClaim()
    registerRoute(/\\/test\\//, new CacheFirst({ cacheName: 'all', plugins: [new ExpirationPlugin({ maxAgeSeconds: 3600 })] }))
  `)

/** Each contender's worker script, if it has one. */
export const CONTENDERS = {
  'Carafe, stacked': () => built('sw.js'),
  'Carafe, alone': () => ALONE + built('sw.js'),
  'Chromium, no worker': () => undefined,
  'Workbox CacheFirst, alone': async () => ALONE + (await workbox()),
}
