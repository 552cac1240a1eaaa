import { eventually, expect, HOUR, test } from '../harness/test.js'

const kB = (n) => 'x'.repeat(n * 1000)

test('a response is a memory hit, a disk hit after the worker was stopped, and then promoted', async ({
  site,
}) => {
  site.serve('/a', HOUR)
  await site.open()
  expect((await site.get('/a')).cache).toMatch(/^Carafe; fwd=uri-miss; ttl=\d+; stored$/)
  expect((await site.get('/a')).cache).toMatch(/^Carafe; hit; ttl=3\d{3}; detail=memory$/)
  await site.stopWorker()
  expect(await site.get('/a')).toMatchObject({ body: 'v1', cache: expect.stringMatching(/hit.*detail=disk/) })
  expect((await site.get('/a')).cache).toContain('detail=memory')
  expect(site.count('/a')).toBe(1)
})

test('entries outlive the browser', async ({ site }) => {
  site.serve('/a', HOUR)
  await site.open()
  await site.get('/a')
  await site.call('stats')
  await site.emptyHttpCache()
  await site.restartBrowser()
  await site.visit()
  expect(await site.get('/a')).toMatchObject({ body: 'v1', cache: expect.stringContaining('detail=disk') })
})

test('memory evicts by weight, and the disk still has what left it', async ({ site }) => {
  await site.open({ memoryBytes: 400_000 })
  for (let i = 0; i < 5; i++) site.serve(`/e/small${i}`, HOUR, kB(1))
  for (let i = 0; i < 8; i++) site.serve(`/e/big${i}`, HOUR, kB(100))
  for (let i = 0; i < 5; i++) await site.get(`/e/small${i}`)
  for (let i = 0; i < 8; i++) await site.get(`/e/big${i}`)
  const entries = await site.call('entries', { prefix: '/e/' })
  const inMemory = (kind) => entries.filter(({ url, tier }) => url.includes(kind) && tier === 'memory').length
  expect([entries.length, inMemory('small')]).toEqual([13, 5])
  expect(inMemory('big')).toBeLessThanOrEqual(3)
  expect((await site.call('stats')).memory.bytes).toBeLessThanOrEqual(400_000)
})

test('the disk evicts by weight and use, and its totals match its records', async ({ site }) => {
  await site.open({ diskBytes: 600_000, memoryBytes: 0 })
  site.serve('/e/small', HOUR, kB(1))
  site.serve('/e/used', HOUR, kB(100))
  await site.get('/e/small')
  for (let i = 0; i < 30; i++) await site.get('/e/used')
  for (let i = 0; i < 10; i++) {
    site.serve(`/e/big${i}`, HOUR, kB(100))
    await site.get(`/e/big${i}`)
    await site.call('stats')
  }
  const stored = await site.stored('/e/')
  expect(stored).toEqual(expect.arrayContaining(['/e/small', '/e/used', '/e/big9']))
  expect(stored).not.toContain('/e/big0')
  const { heads, bodies, natives } = await site.dump()
  const { disk } = await site.call('stats')
  expect(disk).toMatchObject({
    entries: heads.length,
    bytes: heads.reduce((sum, head) => sum + head.weight, 0),
  })
  expect(disk.bytes).toBeLessThanOrEqual(600_000)
  expect(bodies.length + natives.length).toBe(heads.length)
})

test('with diskBytes 0, nothing is written and memory still answers', async ({ site }) => {
  site.serve('/a', HOUR)
  await site.open({ diskBytes: 0 })
  expect([await site.text('/a'), await site.text('/a')]).toEqual(['v1', 'v1'])
  expect((await site.dump()).heads).toEqual([])
})

test('a large script is kept as the browser gave it, and runs from there', async ({ site }) => {
  site.serve('/big.js', HOUR, `self.runs = (self.runs ?? 0) + 1 //${kB(200)}`)
  await site.open()
  await site.load('script', { src: '/big.js' })
  await eventually(async () =>
    (await site.dump()).natives.some(({ body }) => body.startsWith('self.runs')),
  ).toBe(true)
  await site.goOffline()
  await site.newTab().then((tab) => (site.page = tab))
  expect(await site.load('script', { src: '/big.js' })).toBe(true)
  expect(await site.page.evaluate('runs')).toBe(1)
  expect(await site.get('/big.js', { headers: { range: 'bytes=0-3' } })).toMatchObject({
    status: 206,
    body: 'self',
  })
  await site.call('delete', '/big.js')
  expect((await site.dump()).natives.filter(({ body }) => body.startsWith('self.runs'))).toEqual([])
})

test('a body reaches the page before it is whole, for every request that shares it', async ({ site }) => {
  let finish
  site.handle('/slow', (_, response) => {
    response.writeHead(200, { ...HOUR, 'content-type': 'application/octet-stream' }).write('first')
    finish = () => response.end(' last')
  })
  await site.open()
  const firstChunk = async () => {
    const { value } = await (await fetch('/slow')).body.getReader().read()
    return new TextDecoder().decode(value)
  }
  expect([await site.page.evaluate(firstChunk), await site.page.evaluate(firstChunk)]).toEqual([
    'first',
    'first',
  ])
  finish()
  expect(await site.text('/slow')).toBe('first last')
  expect(site.count('/slow')).toBe(1)
})
