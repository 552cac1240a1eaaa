import { readFileSync } from 'node:fs'
import { setTimeout as delay } from 'node:timers/promises'
import { asSeparateScripts, workerSource } from '../../dist/site/worker-files.js'
import { makeWav } from '../harness/media.js'
import { HOUR, Origin, REVALIDATE } from '../harness/origin.js'
import { built, pageScript } from '../harness/scripts.js'
import { html } from '../harness/site.js'

const OPTIONS = {
  memoryBytes: 400_000,
  precache: ['/precached.txt'],
  offlinePage: '/offline.html',
  routes: [
    { match: '/(control|uncached)', bypass: true },
    { match: '/outbox', queue: true },
    { match: '/query', methods: ['POST'] },
    { match: 'http://127.0.0.1:*/exposed' },
  ],
}

/** Longer than the Firefox under test lets a worker run without an event. */
const LONG_MS = 17_000

/** The site that the checks run on. `finished` resolves with the browser's name once they all have. */
export async function startSite(onResult) {
  const origin = await new Origin().start()
  let isDown = false
  let stream, finish
  const finished = new Promise((resolve) => (finish = resolve))
  const handle = (path, reply) =>
    origin.handle(path, (request, response) => (isDown ? void response.destroy() : reply(request, response)))
  const serve = (path, headers, body, status) => handle(path, () => ({ headers, body, status }))
  const file = (path, body) => serve(path, { ...REVALIDATE, etag: '"1"' }, body)

  file(
    '/first.html',
    html('<link rel="stylesheet" href="/first.css"><script type="module" src="/checks.js"></script>'),
  )
  file('/first.css', 'body { color: rgb(1, 2, 3) }')
  file('/checks.js', readFileSync(new URL('checks.js', import.meta.url)))
  file('/kit.js', await pageScript())
  file('/sw.js', `self.CARAFE_OPTIONS=${JSON.stringify(OPTIONS)};${built('sw.js')}`)
  const split = asSeparateScripts(workerSource({ precache: ['./'], offlinePage: './' }))
  for (const [name, code] of Object.entries(split)) file(`/split/${name}`, code)
  file('/split/', '<body>split')
  file('/offline.html', '<body>offline page')
  file('/docs/', 'docs')
  file(
    '/styled.html',
    '<link rel="stylesheet" href="/latest.css"><script type="module" src="/latest.js"></script><body>',
  )
  file('/v2/main.css', '@import "part.css";')
  file('/v2/part.css', 'body { color: rgb(4, 5, 6) }')
  file('/v2/main.js', 'import "./part.js"')
  file('/v2/part.js', 'self.ran = true')
  file(
    '/ahead/',
    '<script src="/register.js" defer></script><script type="module" src="/ahead/a.js"></script>',
  )
  file('/register.js', built('register.js'))
  file('/ahead/a.js', 'import "./b.js"')
  file('/ahead/b.js', 'self.ran = true')
  const written = []
  let refusesWrites = false
  handle('/outbox', ({ body, headers }, response) => {
    if (refusesWrites) return void response.destroy()
    written.push([body.includes('filename=') ? 'a file' : body, !!headers['idempotency-key']])
    return { body: 'taken' }
  })
  let releasePage
  file('/big.js', `//${'x'.repeat(100_000)}`)
  for (const [path, location] of Object.entries({
    '/docs': '/docs/',
    '/latest.css': '/v2/main.css',
    '/latest.js': '/v2/main.js',
  })) {
    serve(path, { location }, '', 302)
  }
  for (const path of ['/fresh', '/shared', '/note', '/query', '/token', '/mine', '/near']) serve(path, HOUR)
  for (const path of ['/saved', '/precached.txt']) serve(path, REVALIDATE)
  for (const path of ['/never', '/unknown', '/split/unknown']) serve(path, {}, '', 404)
  serve('/large', HOUR, 'x'.repeat(300_000))
  serve('/tagged', { 'cache-control': 'no-cache', etag: '"1"' }, 'tagged')
  serve('/plain', { 'cache-control': 'no-cache', etag: '"1"' })
  serve('/personal', { 'cache-control': 'private, no-cache', etag: '"1"' })
  serve('/logout', { 'clear-site-data': '"cache"', 'content-type': 'text/html' })
  file('/strict/', '<script src="/v2/part.js"></script>')
  serve('/strict/sw.js', { 'content-security-policy': "default-src 'none'" }, built('sw.js'))
  serve('/swr', { 'cache-control': 'max-age=0, stale-while-revalidate=600' })
  file('/film.wav', makeWav(60))
  serve('/digits', { ...HOUR, etag: '"1"' }, '0123456789')
  handle(
    '/stream',
    (_, response) =>
      void (stream = response.writeHead(200, { ...HOUR, 'content-type': 'application/json' })).write(
        'x'.repeat(2000),
      ),
  )
  handle('/long-body', async (_, response) => {
    response.writeHead(200, { ...HOUR, 'content-type': 'application/json' }).write('start')
    await delay(LONG_MS)
    response.end(' end')
  })
  handle('/long-poll', () => delay(LONG_MS, { body: 'end' }))
  const other = await new Origin().start()
  other.serve('/exposed', {
    ...HOUR,
    'access-control-allow-origin': '*',
    'access-control-expose-headers': 'x-total',
    'x-total': 7,
  })
  handle(
    '/events',
    (_, response) =>
      void response.writeHead(200, { 'content-type': 'text/event-stream' }).write('data: hello\n\n'),
  )

  const commands = {
    count: (path) => origin.count(path),
    controls: (path) => origin.to(path).map(({ headers }) => headers['cache-control']),
    refuse: (yes) => (refusesWrites = !!yes),
    written: () => JSON.stringify(written),
    hold: (path) => void (releasePage = origin.hold(path)),
    release: () => releasePage(),
    finish: () => void stream.end('end'),
    down: () => (isDown = true),
    result: (json) => onResult(JSON.parse(json)),
    other: () => other.url,
    done: finish,
  }
  origin.handle('/control', ({ url, body }) => ({ body: `${commands[url.split('?')[1]](body)}` }))
  const stop = () => Promise.all([origin.stop(), other.stop()])
  return { url: `${origin.url}/first.html`, finished, stop }
}
