import { randomBytes } from 'node:crypto'
import { globSync } from 'tinyglobby'
import { rmSync } from 'node:fs'
import { stall, dumpStorage, tamper } from '../harness/database.js'
import { fill } from '../harness/fill.js'
import { eventually, expect, HOUR, test } from '../harness/test.js'

/** Incompressible, so that it takes its size of the quota. */
const noise = (bytes) => randomBytes(bytes / 2).toString('hex')
const twice = async (site, path) => [await site.text(path), await site.text(path)]

async function expectBalanced(site) {
  const { heads, bodies, meta } = await site.dump()
  const bytes = heads.reduce((sum, { weight }) => sum + weight, 0)
  expect(Object.fromEntries(meta).totals).toMatchObject({ entries: heads.length, bytes })
  expect(bodies.map(([id]) => id)).toEqual(heads.filter(({ native }) => !native).map(({ id }) => id))
}

test('when the quota is full, every request succeeds, entries are evicted and the write is tried again', async ({
  site,
}) => {
  await site.setQuota(3e6)
  await site.open({ diskBytes: 100e6, memoryBytes: 0 })
  site.serve('/pinned', HOUR)
  await site.call('prefetch', ['/pinned'], { pin: true })
  const body = noise(200_000)
  for (let i = 10; i < 50; i++) {
    site.serve(`/q/${i}`, HOUR, body)
    expect(await site.text(`/q/${i}`)).toBe(body)
    await site.call('stats')
  }
  const stored = await site.stored('/q/')
  expect(stored.length).toBeLessThan(16)
  expect(stored.at(-1) > '/q/40').toBe(true)
  expect(await site.stored('/pinned')).toHaveLength(1)
  await expectBalanced(site)
})

test('with the quota far exceeded, delete and invalidate still reach the disk', async ({ site }) => {
  for (const path of ['/a', '/b']) site.serve(path, HOUR)
  await site.open()
  await site.call('clear')
  await Promise.all([site.get('/a'), site.get('/b')])
  await site.call('stats')
  await site.restartBrowser()
  await site.setQuota(1)
  await site.visit()
  await site.call('delete', '/a')
  await site.call('invalidate', '/b')
  await site.stopWorker()
  expect([await site.text('/a'), await site.text('/b')]).toEqual(['v2', 'v2'])
  await site.call('stats')
  await eventually(() => site.events('storageerror')).toContainEqual(
    expect.objectContaining({ message: expect.stringContaining('Quota') }),
  )
})

test('each variant of one URL counts against the budget, and can be evicted', async ({ site }) => {
  site.serve('/a', { ...HOUR, vary: 'x-n' }, noise(20_000))
  await site.open({ diskBytes: 110_000, memoryBytes: 0 })
  for (let n = 0; n < 20; n++) await site.get('/a', { headers: { 'x-n': n } })
  expect([4, 5]).toContain((await site.stored('/a')).length)
  await expectBalanced(site)
})

test('when the budget drops to a tenth, eviction runs in batches while requests are served', async ({
  site,
}) => {
  await site.open({ diskBytes: 4e6 })
  await fill(site, 3000)
  site.serve('/a', HOUR)
  site.deploy(
    { diskBytes: 4e5 },
    `const { transaction } = IDBDatabase.prototype, remove = IDBObjectStore.prototype.delete
    let deletes = 0
    self.mostDeletes = 0
    IDBDatabase.prototype.transaction = function (...args) { if (args[1] === 'readwrite') deletes = 0; return transaction.apply(this, args) }
    IDBObjectStore.prototype.delete = function (key) { if (this.name === 'heads') mostDeletes = Math.max(mostDeletes, ++deletes); return remove.call(this, key) }`,
  )
  await site.update()
  expect(await twice(site, '/a')).toEqual(['v1', 'v1'])
  await eventually(async () => (await site.call('stats')).disk.bytes).toBeLessThanOrEqual(4e5)
  const most = await site.context.serviceWorkers().at(-1).evaluate('mostDeletes')
  expect(most > 0 && most <= 400).toBe(true)
  await expectBalanced(site)
})

const SPY_ON_CONNECTION = `const { transaction } = IDBDatabase.prototype
  IDBDatabase.prototype.transaction = function (...args) { return transaction.apply((self.connection = this), args) }`

for (const [name, harm] of Object.entries({
  'is wiped': (site) => site.wipeStorage(),
  'is deleted': (site) =>
    site.page.evaluate(
      () =>
        new Promise((resolve) => (indexedDB.deleteDatabase(`carafe-${origin}/`).onsuccess = () => resolve())),
    ),
  'loses its connection': (site) => site.context.serviceWorkers().at(-1).evaluate('connection.close()'),
})) {
  test(`when the database ${name} under a running worker, it reopens, and no request fails`, async ({
    site,
  }) => {
    for (const path of ['/a', '/b']) site.serve(path, HOUR, noise(100_000))
    await site.open({}, SPY_ON_CONNECTION)
    await site.call('setPartition', 'user')
    await site.get('/a')
    await site.stopWorker()
    await site.get('/a')
    await harm(site)
    expect([(await site.get('/a')).body?.length, (await site.get('/b')).body?.length]).toEqual([
      100_000, 100_000,
    ])
    await site.stopWorker()
    expect((await site.get('/b')).cache).toContain('detail=disk')
    await expectBalanced(site)
  })
}

test('wiping storage in the middle of reads and writes leaves no call hanging', async ({ site }) => {
  // A wipe that meets an open can leave Chromium's storage silent until the next one, and each time is waited out once.
  test.slow()
  site.serve('/a', HOUR)
  await site.open({ memoryBytes: 0 })
  for (let round = 0; round < 15; round++) {
    const burst = site.page.evaluate(() =>
      Promise.all(Array.from({ length: 40 }, (_, i) => fetch(`/a?${i}`).then(({ status }) => status))),
    )
    await Promise.all([site.call('stats'), site.wipeStorage()])
    expect(new Set(await burst)).toEqual(new Set([200]))
  }
})

for (const [name, prelude] of Object.entries({
  'Cache Storage': 'caches.has = caches.open = caches.match = () => new Promise(() => {})',
  'the estimate of the quota': 'navigator.storage.estimate = () => new Promise(() => {})',
})) {
  test(`when ${name} never answers, entries still reach the disk`, async ({ site }) => {
    site.serve('/a', HOUR)
    site.serve('/big.js', { ...HOUR, 'content-type': 'text/javascript' }, `//${noise(100_000)}`)
    await site.open({}, prelude)
    const results = await site.call('prefetch', ['/a', '/big.js'])
    expect(results.map(({ ok }) => ok)).toEqual([true, true])
    expect((await site.call('stats')).disk.entries).toBeGreaterThanOrEqual(2)
    await site.stopWorker()
    for (const path of ['/a', '/big.js']) expect((await site.get(path)).cache).toContain('detail=disk')
  })
}

test('when opening the database hangs, memory and the network serve, until it opens', async ({ site }) => {
  site.serve('/a', HOUR)
  site.deploy()
  await site.page.goto(site.url)
  // A connection that never gives way blocks a deletion, and every open queues up behind that.
  await site.page.evaluate(async () => {
    const name = `carafe-${origin}/`
    self.blocker = await new Promise(
      (resolve) => (indexedDB.open(name).onsuccess = ({ target }) => resolve(target.result)),
    )
    await new Promise((resolve) => (indexedDB.deleteDatabase(name).onblocked = resolve))
    await kit.connect().then(kit.controlled)
  })
  await site.get('/a')
  expect((await site.get('/a')).cache).toContain('detail=memory')
  // They don't each wait the open out.
  for (let i = 0; i < 20; i++) expect((await site.call('stats')).memory.entries).toBeGreaterThan(0)
  await site.page.evaluate('blocker.close()')
  await eventually(
    async () => (await site.get('/a'), (await site.dump()).heads.some(({ url }) => url.endsWith('/a'))),
  ).toBe(true)
})

test('when IndexedDB is missing, memory and the network serve, and the verbs work', async ({ site }) => {
  site.serve('/a', HOUR)
  await site.open({ precache: ['/a'] }, 'Object.defineProperty(self, "indexedDB", { value: undefined })')
  expect(await twice(site, '/a')).toEqual(['v1', 'v1'])
  await site.call('setPartition', 'a')
  expect(await twice(site, '/a')).toEqual(['v2', 'v2'])
  await site.call('clear')
  expect(await site.text('/a')).toBe('v3')
})

// WebKit refuses for real, in the checks across browsers.
test('when the browser refuses Blobs, bodies are stored all the same', async ({ site }) => {
  const body = noise(100_000)
  site.serve('/a', HOUR, body)
  await site.open(
    {},
    `const { put } = IDBObjectStore.prototype
    IDBObjectStore.prototype.put = function (value, key) { if (value instanceof Blob) throw new DOMException('', 'UnknownError'); return put.call(this, value, key) }`,
  )
  await site.get('/a')
  await site.stopWorker()
  expect(await site.get('/a')).toMatchObject({ body, cache: expect.stringContaining('detail=disk') })
})

test('a worker reads as many records to start with 50,000 entries as with 50', async ({ site }) => {
  test.slow()
  await site.open(
    {},
    `self.reads = 0
    for (const { prototype } of [IDBObjectStore, IDBIndex]) for (const name of ['get', 'getAll', 'getAllKeys', 'count', 'openCursor']) {
      const original = prototype[name]
      prototype[name] = function (...args) {
        const request = original.apply(this, args)
        request.addEventListener('success', ({ target: { result } }) => (reads += Array.isArray(result) ? result.length : name === 'count' ? result : 1))
        return request
      }
    }
    addEventListener('fetch', (event) => event.request.url.endsWith('/reads') && (event.stopImmediatePropagation(), event.respondWith(new Response(reads))))`,
  )
  const readsAtStart = async (count) => {
    await site.call('clear')
    await fill(site, count)
    await site.stopWorker()
    expect((await site.get('/many/100049')).cache).toContain('detail=disk')
    return Number(await site.text('/reads'))
  }
  // The batch that writes the use back may have begun, and reads a handful.
  expect(Math.max(await readsAtStart(50), await readsAtStart(50_000))).toBeLessThan(20)
})

for (const [name, damage] of Object.entries({
  'a mangled head': (heads) => heads.put({ id: `${origin}/bad\n`, headers: 7 }),
  'a missing body': (_, bodies) => bodies.delete(`${origin}/bad\n`),
  'a short body': (_, bodies) => bodies.put(new Blob(['v']), `${origin}/bad\n`),
  'a body of the wrong type': (_, bodies) => bodies.put('v1', `${origin}/bad\n`),
})) {
  test(`a record with ${name} is a miss and is removed, and the rest stay`, async ({ site }) => {
    for (const path of ['/bad', '/good']) site.serve(path, { 'cache-control': 'public, max-age=3600' })
    await site.open()
    await Promise.all([site.get('/bad'), site.get('/good')])
    await site.stopWorker()
    await site.page.evaluate(tamper, String(damage))
    site.serve('/bad', { 'cache-control': 'no-store' })
    expect([await site.text('/bad'), await site.text('/good')]).toEqual(['v2', 'v1'])
    await eventually(async () => (await site.dump()).heads.some(({ id }) => id.includes('/bad'))).toBe(false)
    await expectBalanced(site)
  })
}

test("a body whose file has vanished from the browser's profile is a miss", async ({ site }) => {
  const body = noise(300_000)
  site.serve('/a', HOUR, body)
  await site.open()
  await site.get('/a')
  await site.call('stats')
  await site.context.close()
  const files = globSync('**/*.indexeddb.blob/**', { cwd: site.profile, absolute: true })
  expect(files.length).toBeGreaterThan(0)
  for (const file of files) rmSync(file)
  await site.startBrowser()
  await site.visit()
  expect(await twice(site, '/a')).toEqual([body, body])
})

test('a record whose native body is gone is a miss, and a body without a record is swept', async ({
  site,
}) => {
  site.serve('/big.js', HOUR, `//${noise(100_000)}`)
  await site.open()
  await site.get('/big.js')
  await eventually(() => site.stored('/big')).toHaveLength(1)
  await site.stopWorker()
  await site.page.evaluate(async () => {
    const cache = await caches.open(`carafe-${origin}/`)
    for (const request of await cache.keys()) await cache.delete(request)
    await cache.put('/carafe-body/orphan', new Response('orphan'))
  })
  expect(await site.load('script', { src: '/big.js' })).toBe(true)
  await eventually(async () => (await site.dump()).natives.map(({ body }) => body.slice(0, 2))).toEqual([
    '//',
  ])
})

test("an upgrade isn't blocked by an old worker or tab, and after a rollback the newer database is left whole", async ({
  site,
}) => {
  site.serve('/a', HOUR)
  await site.open()
  await site.get('/a')
  await site.call('stats')
  const tab = await site.newTab()
  await tab.evaluate(() => kit.createHttpCache().stats())
  await site.page.evaluate(
    () =>
      new Promise(
        (resolve) =>
          (indexedDB.open(`carafe-${origin}/`, 99).onsuccess = ({ target }) =>
            resolve(target.result.close())),
      ),
  )
  const before = await site.page.evaluate(dumpStorage)
  site.deploy({ precache: ['/a'] })
  expect(await site.update()).toBe('activated')
  expect(await twice(site, '/a')).toEqual(['v2', 'v2'])
  await expect(site.call('clear')).rejects.toThrow(/newer release/)
  expect(await site.page.evaluate(dumpStorage)).toEqual(before)
})

test('opaque responses count for what they really take, so the budget holds', async ({ site }) => {
  const other = await site.otherOrigin()
  other.serve('/large.png', HOUR, Buffer.alloc(60e6, 1))
  await site.open({
    diskBytes: 20e6,
    maxEntryBytes: 100e6,
    routes: [{ match: `${other.url}/*`, opaque: true, cacheControl: 'max-age=60' }],
  })
  await site.page.evaluate(
    (url) => Promise.all([1, 2].map((n) => fetch(`${url}?${n}`, { mode: 'no-cors' }))).then(() => {}),
    `${other.url}/large.png`,
  )
  await eventually(() => other.requests.filter(({ isClosed }) => isClosed)).toHaveLength(2)
  const isIdle = async () => !(await navigator.locks.query()).held.some(({ name }) => name.endsWith('bodies'))
  await eventually(() => site.page.evaluate(isIdle)).toBe(true)
  const opaque = (await site.dump()).natives.filter(({ body }) => !body)
  expect([opaque, await site.call('entries', { prefix: other.url })]).toEqual([[], []])
})

test('an opaque response is charged in full though another is deleted while it arrives', async ({ site }) => {
  const other = await site.otherOrigin()
  other.serve('/large.png', HOUR, Buffer.alloc(60e6, 1))
  let finish
  other.handle('/slow.png', (_, response) => {
    response.writeHead(200, HOUR).write(' ')
    finish = () => response.end(Buffer.alloc(60e6, 1))
  })
  await site.open({
    diskBytes: 100e6,
    maxEntryBytes: 100e6,
    routes: [{ match: `${other.url}/*`, opaque: true, cacheControl: 'max-age=60' }],
  })
  const get = (path) =>
    site.page.evaluate((url) => fetch(url, { mode: 'no-cors' }).then(() => {}), other.url + path)
  const held = () => site.call('entries', { prefix: other.url })
  await get('/large.png')
  await eventually(held).toHaveLength(1)
  await get('/slow.png')
  await site.call('delete', `${other.url}/large.png`)
  finish()
  await eventually(held).toHaveLength(1)
  expect((await held())[0].bytes).toBeGreaterThan(59e6)
})

test('a large body that a wipe takes away in the middle of a read is finished from the origin', async ({
  site,
}) => {
  const bytes = 12e6
  site.serve(
    '/large',
    { ...HOUR, etag: '"1"' },
    Buffer.from(Array.from({ length: bytes }, (_, i) => i % 251)),
  )
  // The page can't hold the worker back between two reads of the disk, so this does.
  const gate = `const read = Blob.prototype.arrayBuffer; let slices = 0
    Blob.prototype.arrayBuffer = async function () {
      if (this.size > 1e6 && ++slices === 2) await fetch('/gate')
      return read.call(this)
    }`
  site.serve('/gate')
  const release = site.hold('/gate')
  await site.open({}, gate)
  await site.call('prefetch', ['/large'])
  await site.stopWorker()
  const reading = site.page.evaluate(async () => {
    const body = await (await fetch('/large')).bytes()
    return [body.length, body.every((byte, i) => byte === i % 251)]
  })
  await eventually(() => site.count('/gate')).toBe(1)
  await site.wipeStorage()
  release()
  expect([await reading, site.count('/large')]).toEqual([[bytes, true], 2])
})

test('a verb rejects when its transaction never answers, and the next one works', async ({ site }) => {
  await site.open()
  await site.call('stats')
  await site.page.evaluate(stall, 'heads')
  await expect(site.call('clear')).rejects.toThrow('did not answer')
  await site.page.evaluate('isReleased = true')
  await site.call('clear')
})
