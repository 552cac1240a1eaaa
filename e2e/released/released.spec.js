// What a program written against release 0.1 relies on. Tests here are only ever added to.
import { spawnSync } from 'node:child_process'
import { readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { ROOT } from '../harness/bundle.js'
import { eventually, expect, HOUR, test } from '../harness/test.js'
import { surfaceOf } from './surface.js'

const RULES = {
  bypass: false,
  cacheControl: 'max-age=60',
  defaultCacheControl: 'max-age=60',
  offline: 'all',
  networkTimeoutMs: 1000,
  ignoreParams: ['utm_*'],
  methods: ['GET', 'POST', 'QUERY'],
  invalidates: ['/a', { prefix: '/b' }, { group: 'c' }, { region: 'images' }],
  opaque: true,
  region: 'images',
  keepMs: 1e9,
  fallback: '/',
}
const COMMON = {
  ...RULES,
  memoryBytes: 1e6,
  diskBytes: 1e7,
  maxEntryBytes: 1e6,
  regions: { images: { diskBytes: 1e6 } },
  routes: [
    { ...RULES, match: '/api/*' },
    { match: { protocol: 'https', hostname: 'a', port: '', pathname: '/', search: '' } },
  ],
}
const WORKER = {
  ...COMMON,
  precache: ['/kit.js', { url: '/', revision: '1', size: 1 }, { url: '/register.js', revision: null }],
  offlinePage: '/',
  activate: 'on-request',
  disabled: false,
}

for (const file of readdirSync(`${ROOT}e2e/released`).filter((name) => name.startsWith('types-'))) {
  test(`every name and type in ${file} is still there, and no option has become required`, () => {
    const released = new Set(readFileSync(`${ROOT}e2e/released/${file}`, 'utf8').trim().split('\n'))
    const now = new Set(surfaceOf(ROOT.replace(/[\\/]$/, '')))
    expect([...released].filter((line) => !now.has(line))).toEqual([])
    const isInput = (line) => /^(\w*Options|Rules|Route|Clock|Expiry)\.\w+ is required$/.test(line)
    const isOfReleasedType = (line) =>
      [...released].some((old) => old.endsWith(` exports ${line.split('.')[0]}`))
    expect([...now].filter((line) => isInput(line) && isOfReleasedType(line) && !released.has(line))).toEqual(
      [],
    )
  })
}

test('the released entries export their values', async () => {
  const exported = {
    '': ['createCache', 'memoize', 'toPrometheus', 'weighers', 'withLifetime'],
    '/sw': ['createCarafe'],
    '/window': ['register'],
    '/fetch': ['createHttpCache'],
    '/inspector': ['CarafeInspector'],
    '/vite': ['carafe'],
  }
  for (const [entry, names] of Object.entries(exported))
    expect(Object.keys(await import(`carafe-cache${entry}`))).toEqual(expect.arrayContaining(names))
})

test('the released options are accepted by the worker, the page and the plugin', async ({ site }) => {
  site.serve('/api/a')
  await site.open({ ...WORKER, key: () => undefined })
  expect([await site.text('/api/a'), await site.text('/api/a')]).toEqual(['v1', 'v1'])
  const inPage = (options) =>
    kit
      .createHttpCache({ ...options, scope: '/', fetch, key: () => undefined })
      .fetch('/api/a')
      .then((response) => response.text())
  expect(await site.page.evaluate(inPage, COMMON)).toBe('v1')
  const { carafe } = await import('carafe-cache/vite')
  expect(carafe({ ...WORKER, include: ['**'], exclude: ['a'], maxFileBytes: 1 })).not.toHaveLength(0)
  expect(carafe({ worker: 'sw.js' })).not.toHaveLength(0)
})

test('the released commands and flags are accepted', ({ site }) => {
  const folder = site.temporaryFolder()
  const config = join(site.temporaryFolder(), 'carafe.json')
  writeFileSync(join(folder, 'index.html'), '<!doctype html><title>a</title>')
  writeFileSync(config, JSON.stringify(WORKER))
  const flags = '--precache --include ** --exclude a --max-file-bytes 5e6 --base /docs/ --config'.split(' ')
  const commands = [
    ['add', folder],
    ['add', folder, ...flags, config],
    ['remove', folder],
    ['-h'],
    ['--help'],
    ['-v'],
    ['--version'],
  ]
  for (const args of commands) {
    const { status, stderr } = spawnSync(process.execPath, [`${ROOT}dist/cli/main.js`, ...args], {
      encoding: 'utf8',
    })
    expect([status, stderr], args.join(' ')).toEqual([0, ''])
  }
})

/** Makes a call as a released page does, and returns the replies but for heartbeats. */
function callAsReleased([carafe, ...args]) {
  if (carafe === 'put') args[1] = new Blob([args[1]])
  const { port1, port2 } = new MessageChannel()
  navigator.serviceWorker.controller.postMessage({ carafe, args, base: document.baseURI }, [port2])
  const replies = []
  return new Promise((resolve) => {
    port1.onmessage = ({ data }) => {
      if (Object.keys(data).length) replies.push(data)
      if (data.done) resolve(replies)
    }
  })
}

test("the worker answers a released page's messages as it expects", async ({ site }) => {
  site.serve('/a', HOUR)
  await site.open()
  await site.page.evaluate(() => {
    self.heard = []
    self.channel = new BroadcastChannel(`carafe-events-${location.origin}/`)
    self.channel.onmessage = ({ data }) => self.heard.push(data)
    self.channel.postMessage({ type: 'pong' })
  })
  const call = (...args) => site.page.evaluate(callAsReleased, args)
  const url = `${site.url}/a`
  expect(await call('prefetch', ['/a'], { pin: true })).toMatchObject([
    { progress: { url, ok: true, done: 1, total: 1 } },
    { done: true, value: [{ url, ok: true }] },
  ])
  expect(await call('entries', '/a')).toMatchObject([
    { value: [{ url, status: 200, pinned: true, freshness: 'fresh' }] },
  ])
  expect(await call('stats')).toMatchObject([
    { value: { hits: { memory: expect.any(Number) }, disk: { entries: expect.any(Number) } } },
  ])
  expect(await call('invalidate', 7)).toMatchObject([
    { done: true, isMisuse: true, error: expect.any(String) },
  ])
  await site.get('/a')
  const quiet = [
    [
      'put',
      '/a',
      'mine',
      { status: 200, statusText: 'OK', headers: [['cache-control', 'max-age=9']] },
      { pin: false },
    ],
    ['invalidate', { prefix: '/a' }],
    ['refresh', '/a'],
    ['delete', { group: 'g' }],
    ['setPartition', 'ann'],
    ['deletePartition', null],
    ['clear'],
    ['warm', null, [url]],
    ['online'],
    ['activateUpdate'],
    ['unregister'],
  ]
  for (const args of quiet) expect(await call(...args), args[0]).toEqual([{ done: true }])
  await eventually(() => site.page.evaluate(() => self.heard)).toEqual(
    expect.arrayContaining([
      expect.objectContaining({
        type: 'request',
        url,
        method: 'GET',
        status: 200,
        outcome: 'memory',
        reason: 'fresh',
      }),
      expect.objectContaining({ type: 'entrychange', url }),
      expect.objectContaining({ type: 'unregistered' }),
    ]),
  )
})

test("the page's calls are those that a released worker knows", async ({ site }) => {
  await site.open()
  const sent = await site.page.evaluate(async () => {
    const calls = []
    const { postMessage } = ServiceWorker.prototype
    ServiceWorker.prototype.postMessage = function (message, ports) {
      if (!['warm', 'loaded', undefined].includes(message.carafe))
        calls.push([message.carafe, message.args, message.base, ports.length])
      postMessage.call(this, message, ports)
    }
    for (const verb of ['invalidate', 'delete', 'refresh', 'entries'])
      await carafe[verb](new URL('/', location))
    for (const verb of ['setPartition', 'deletePartition']) await carafe[verb]('ann')
    await carafe.prefetch(['/'], { pin: false })
    await carafe.put('/a', new Response('', { headers: { 'cache-control': 'max-age=9' } }), { pin: false })
    for (const verb of ['stats', 'clear', 'unregister']) await carafe[verb]()
    return calls
  })
  const base = `${site.url}/`
  const expected = [
    ...['invalidate', 'delete', 'refresh', 'entries'].map((verb) => [verb, [base]]),
    ...['setPartition', 'deletePartition'].map((verb) => [verb, ['ann']]),
    ['prefetch', [['/'], { pin: false }]],
    ['put', ['/a', {}, { status: 200, statusText: '', headers: expect.any(Array) }, { pin: false }]],
    ...['stats', 'clear', 'unregister'].map((verb) => [verb, []]),
  ]
  expect(sent).toMatchObject(expected.map((call) => [...call, base, 1]))
})
