import { expect, test } from 'vitest'
import schema from '../cli/config.schema.json'
import { createHttpCache } from '../fetch/index.js'
import { register } from '../window/index.js'
import { createCarafe } from './index.js'
import { checkCarafeOptions } from '../options/worker-checks.js'
import { WORKER_CHECKS } from '../site/build-options.js'

test.each([
  [{ memorybytes: 1 }, 'unknown option "memorybytes". Did you mean "memoryBytes"?'],
  [
    { routes: [{ match: '/' }, { match: '/', maxAge: 60 }] },
    `unknown option "routes[1].maxAge". To set a lifetime, write cacheControl: 'max-age=60'.`,
  ],
  [{ diskBytes: '5mb' }, '"diskBytes" must be a number, 0 or more, not "5mb".'],
  [{ offline: true }, `"offline" must be one of 'strict', 'site', 'all', not true.`],
  [{ routes: [{}] }, '"routes[0].match" must be a URL pattern'],
  [{ routes: [{ match: '/a/(b' }] }, '"routes[0].match" is not a valid URL pattern: a "(" is never closed.'],
  [{ routes: [{ match: { path: '/a' } }] }, '"routes[0].match.path". Did you mean "pathname"?'],
  [
    { region: 'img', regions: { images: { diskBytes: 1 } } },
    '"region" names the undeclared region "img". Did you mean "images"?',
  ],
  [{ invalidates: [{ region: 'a' }] }, '"invalidates[0].region" names the undeclared region "a". Declare it'],
  [{ regions: { images: {} } }, '"regions.images.diskBytes" must be a number'],
  [{ cacheControl: 'maxage=60' }, 'no directive "maxage". Did you mean "max-age"?'],
  [{ defaultCacheControl: 'max-age=1h' }, 'needs whole seconds'],
  [{ methods: ['PUT'] }, '"methods[0]" must be one of'],
  [{ precache: [{ revision: '1' }] }, '"precache[0].url" must be'],
  [{ precache: ['/a'], diskBytes: 0 }, 'need a disk tier'],
  [null, '"options" must be an object, not null.'],
])('%j is refused with its cause', (options, message) => {
  expect(() => createCarafe(options)).toThrow(message)
})

test("a page's cache refuses the options that only a worker has", () => {
  expect(() => createHttpCache({ precache: [] })).toThrow('unknown option "precache"')
  expect(() => createHttpCache()).toThrow('runs in a page or a web worker')
})

test('every option in the JSON Schema is one that the worker knows', () => {
  const { $schema, ...properties } = schema.properties
  expect($schema).toBeDefined()
  for (const name of Object.keys(properties))
    expect(() => checkCarafeOptions({ [name]: undefined }, WORKER_CHECKS)).not.toThrow()
  for (const name of Object.keys(properties.routes.items.properties)) {
    expect(() => checkCarafeOptions({ routes: [{ [name]: undefined, match: '/' }] })).not.toThrow()
  }
})

test('on a server, register gives a handle that says why it does nothing', async () => {
  const carafe = await register()
  expect([carafe.available, carafe.reason]).toEqual([false, expect.stringContaining('no service workers')])
  expect((await carafe.stats()).misses).toBe(0)
  await expect(register({ uri: '/sw.js' })).rejects.toThrow('unknown option "uri"')
})
