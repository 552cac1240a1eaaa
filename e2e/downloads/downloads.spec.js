import { seriousViolations } from '../harness/accessibility.js'
import { built } from '../harness/scripts.js'
import { control, eventually, expect, HOUR, html, test } from '../harness/test.js'
import { noise, outcomeOf, pause, serveFile, startDownload } from './files.js'

const MB = 1e6
const tiles = (from, to) => Array.from({ length: to - from + 1 }, (_, i) => `/tiles/${from + i}`)
const serveTiles = (site, headers = HOUR) =>
  site.handleRest(({ path }) => (path.startsWith('/tiles/') ? { headers, body: path } : { status: 404 }))

test('a file stays until the last download and the last pin have let go of it', async ({ site }) => {
  serveTiles(site)
  await site.open()
  await site.call('prefetch', ['/tiles/1'], { pin: true })
  await site.call('download', 'north', tiles(1, 4))
  await site.call('download', 'south', tiles(4, 6))
  await site.call('prefetch', ['/tiles/2'], { pin: true })
  await site.call('prefetch', ['/tiles/5'], { pin: false })
  await site.stopWorker()
  expect(await site.call('entries', '/tiles/5')).toMatchObject([{ pinned: true }])
  expect([await site.call('deleteDownload', 'north'), await site.call('deleteDownload', 'north')]).toEqual([
    true,
    false,
  ])
  expect(await site.stored('/tiles')).toEqual([...tiles(1, 2), ...tiles(4, 6)])
  expect(await site.call('download', 'south', tiles(6, 7))).toMatchObject({
    state: 'complete',
    done: 2,
    total: 2,
    bytes: 16,
  })
  expect(await site.stored('/tiles')).toEqual([...tiles(1, 2), ...tiles(6, 7)])
  expect(tiles(1, 7).map((path) => site.count(path))).toEqual(Array(7).fill(1))

  await site.call('delete', '/tiles/7')
  expect(await site.call('downloads')).toMatchObject([{ name: 'south', state: 'paused', done: 1 }])
  expect((await site.call('download', 'south', tiles(6, 7))).state).toBe('complete')
})

test('a refused URL is named with its cause, and the rest are saved', async ({ site }) => {
  serveTiles(site)
  site.serve('/secret', control('no-store'))
  site.serve('/members', { location: '/enter/' }, '', 302)
  site.serve('/enter/', {}, html('Sign in'))
  await site.open()
  const { state, done, failures } = await site.call('download', 'map', [
    '/missing',
    '/secret',
    '/members',
    'https://other.test/a',
    '/tiles/1',
  ])
  expect([state, done, await site.stored('/tiles')]).toEqual(['failed', 1, ['/tiles/1']])
  expect(failures.map(({ message }) => message.replace(site.url, '')).sort()).toEqual([
    'Carafe: /members was not stored: the server redirected it.',
    'Carafe: /missing was not stored: the server answered with 404.',
    'Carafe: /secret was not stored: its response says no-store.',
    'Carafe: https://other.test/a was not stored: no route covers it, or its route bypasses the cache.',
  ])
  await site.visit()
  expect([(await site.call('downloads'))[0].state, site.count('/missing')]).toEqual(['failed', 1])
})

test("a file that can't fit fails at its headers, and a full budget ends the download", async ({ site }) => {
  serveFile(site, '/film', noise(8 * MB)).stopAt = 2000
  site.handleRest(() => ({ headers: HOUR, body: noise(100_000) }))
  await site.open({ diskBytes: 3 * MB })
  expect(await site.call('download', 'film', ['/film', '/tiles/0'])).toMatchObject({
    state: 'failed',
    done: 1,
    failures: [{ reason: 'over-budget' }],
  })
  const { state, done, failures } = await site.call('download', 'map', tiles(1, 500))
  expect([state, failures[0].reason, done, site.requests.length < 100]).toEqual([
    'failed',
    'over-budget',
    28,
    true,
  ])
  expect((await site.call('stats')).disk.bytes).toBeLessThanOrEqual(3 * MB)
})

test('a full disk fails the file, and keeps what is saved', async ({ site }) => {
  serveTiles(site)
  serveFile(site, '/film', noise(20 * MB))
  await site.setQuota(10 * MB)
  await site.open({ diskBytes: 100 * MB })
  await site.call('download', 'course', ['/tiles/1'])
  expect(await site.call('download', 'course', ['/tiles/1', '/film'])).toMatchObject({
    state: 'failed',
    done: 1,
    failures: [{ url: `${site.url}/film`, reason: 'storage-error' }],
  })
  await site.setQuota(undefined)
  expect((await site.call('download', 'course', ['/tiles/1', '/film'])).state).toBe('complete')
  expect(site.to('/film')[1].headers.range).toMatch(/^bytes=[1-9]/)
})

test('a file that the page reads meanwhile still answers offline', async ({ site }) => {
  const film = serveFile(site, '/film.wav', Buffer.from('x'.repeat(20_000)), {
    etag: '"1"',
    'content-type': 'audio/wav',
  })
  await site.open()
  film.stopAt = 10_000
  await startDownload(site.page, 'film', ['/film.wav'], 10_000)
  await pause(site.page)
  await site.get('/film.wav')
  await site.call('download', 'film', ['/film.wav'])
  await site.goOffline()
  expect((await site.get('/film.wav')).status).toBe(200)
})

test('a download that was turned away goes on when its token comes', async ({ site }) => {
  site.handle('/film', ({ headers }) => ({ status: headers.authorization ? 200 : 401 }))
  await site.open({ sessionHeaders: ['Authorization'] })
  await site.call('setPartition', 'ada')
  expect((await site.call('download', 'film', ['/film'])).state).toBe('failed')
  await site.call('setSessionHeaders', { Authorization: 'ada 1' })
  await eventually(() => site.call('downloads')).toMatchObject([{ state: 'complete' }])
})

test('bad arguments get a clear error', async ({ site }) => {
  await site.open()
  for (const [source, message] of [
    ["download('', [])", '"name" must be a non-empty string'],
    ["download('x'.repeat(1001), [])", 'at most 1000 characters'],
    ["download('a', '/a')", '"urls" must be a list of URLs'],
    ["download('a', ['/a', new Request('/b')])", '"urls[1]" must be a string or a URL, not [object Request]'],
    ["prefetch([new Request('/b')])", '"urls[0]" must be a string or a URL'],
    ["download('a', ['data:,a'])", '"urls[0]" must be an HTTP or HTTPS URL'],
    ["download('a', (function* () { for (;;) yield '/a' })())", 'at most 500000 URLs'],
    ["download('a', [], { pin: true })", 'unknown option "pin"'],
    ['deleteDownload()', '"name" must be'],
  ])
    await expect(site.page.evaluate(`carafe.${source}`), source).rejects.toThrow(message)
  expect(await site.call('downloads')).toEqual([])
})

for (const kind of ['a worker', 'createHttpCache']) {
  test(`with ${kind}, two tabs share one download, which leaves the page a connection and ends when it is deleted`, async ({
    site,
  }) => {
    const urls = Array.from({ length: 8 }, (_, i) => `/film/${i}`)
    const files = urls.map((url) => Object.assign(serveFile(site, url, noise(20_000)), { stopAt: 10_000 }))
    site.serve('/page-data')
    if (kind === 'a worker') site.deploy()
    const tabs = [site.page, await site.context.newPage()]
    for (const tab of tabs) {
      if (kind === 'a worker') await site.visit(tab)
      else await tab.goto(site.url).then(() => tab.evaluate(() => void (self.carafe = kit.createHttpCache())))
      await tab.evaluate(() => kit.record(carafe, 'downloadchange'))
    }
    await Promise.all(tabs.map((tab) => startDownload(tab, 'films', urls, 40_000)))
    expect([await site.text('/page-data'), files.filter(({ cut }) => cut).length]).toEqual(['v1', 4])
    expect(Math.max(...urls.map((url) => site.count(url)))).toBe(1)
    for (const tab of tabs) {
      await tab.evaluate(() => carafe.deleteDownload('films'))
      expect((await outcomeOf(tab)).message).toContain('was deleted')
      await eventually(async () => (await site.events('downloadchange', tab)).at(-1).state).toBe('deleted')
    }
    expect((await site.call('stats')).disk.pinnedBytes).toBe(0)
  })
}

test('a download belongs to its partition, waits for its user, and goes with deletePartition and clear', async ({
  site,
}) => {
  serveTiles(site, control('public, max-age=3600'))
  const film = serveFile(site, '/film', noise(2 * MB))
  await site.open()
  await site.call('setPartition', 'ada')
  film.stopAt = MB
  await site.call('download', 'map', tiles(1, 2))
  await startDownload(site.page, 'film', ['/film'], MB)
  await site.call('setPartition', 'bob')
  expect([(await outcomeOf(site.page)).state, await site.call('downloads')]).toEqual(['paused', []])
  await site.call('download', 'map', tiles(2, 3))
  await site.call('setPartition', 'ada')
  await eventually(() => site.stored('/film')).toEqual(['/film'])
  await site.call('deletePartition', 'ada')
  expect([await site.call('downloads'), await site.stored('/tiles'), await site.stored('/film')]).toEqual([
    [],
    tiles(2, 3),
    [],
  ])
  await site.call('setPartition', 'bob')
  film.stopAt = MB
  await startDownload(site.page, 'film', ['/film'], MB)
  await site.call('clear')
  const { heads, bodies } = await site.dump()
  expect([await site.call('downloads'), heads, bodies]).toEqual([[], [], []])
})

test('the inspector shows each download with a bar, and can delete it', async ({ site }) => {
  site.serve('/inspector.js', {}, built('inspector.js'))
  site.serve(
    '/',
    {},
    html('<script src="/inspector.js"></script><carafe-inspector style="height: 600px">').replace(
      '<link',
      '<html lang="en"><title>Downloads</title><link',
    ),
  )
  const film = serveFile(site, '/film', noise(2 * MB))
  await site.open()
  await site.page.getByRole('tab', { name: 'Downloads' }).click()
  film.stopAt = MB
  await startDownload(site.page, '<b>film</b>', ['/film'], MB)
  const row = site.page.getByRole('list', { name: 'Downloads' }).getByRole('listitem')
  await expect(row.getByRole('progressbar', { name: '<b>film</b>' })).toHaveJSProperty('value', 0.5)
  film.cut()
  await expect(row).toContainText(/failed.*0 of 1 files, 1.0 MB.*the network failed/)
  expect(await seriousViolations(site.page)).toEqual([])
  site.page.once('dialog', (dialog) => dialog.accept())
  await row.getByRole('button', { name: 'Delete' }).click()
  await expect(site.page.getByText('There are no downloads.')).toBeVisible()
})
