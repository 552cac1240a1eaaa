import { readFileSync } from 'node:fs'
import { gunzipSync, gzipSync } from 'node:zlib'
import { makeWav } from '../harness/media.js'
import { eventually, expect, test } from '../harness/test.js'
import { hashOf, noise, outcomeOf, pause, readHash, serveFile, startDownload } from './files.js'

const MB = 1e6
const SMALL_ENTRIES = { maxEntryBytes: MB }
const rangesAt = (origin, path) => origin.to(path).map(({ headers }) => headers.range ?? 'whole')
const stateOf = async (site) => (await site.call('downloads')).map(({ state }) => state).join()
const piecesOf = async (site) => (await site.dump()).bodies.filter(([key]) => key.startsWith('piece')).length

for (const kind of ['a worker', 'createHttpCache']) {
  test(`with ${kind}, a cut connection names the file, and the next call fetches only the rest`, async ({
    site,
  }) => {
    const film = serveFile(site, '/film', noise(12 * MB))
    if (kind === 'a worker') await site.open(SMALL_ENTRIES)
    else {
      await site.page.goto(site.url)
      await site.page.evaluate(
        (options) => void (self.fetch = (self.carafe = kit.createHttpCache(options)).fetch),
        SMALL_ENTRIES,
      )
    }
    film.stopAt = 9 * MB
    await startDownload(site.page, 'film', ['/film'], 9 * MB)
    film.cut()
    const counts = { name: 'film', total: 1, totalBytes: 12 * MB }
    const failure = {
      url: `${site.url}/film`,
      reason: 'network-error',
      message: expect.stringContaining('/film was not stored'),
    }
    expect(await outcomeOf(site.page)).toEqual({
      ...counts,
      state: 'failed',
      done: 0,
      bytes: 9 * MB,
      failures: [failure],
    })
    expect(await site.stored('/film')).toEqual([])
    const complete = { ...counts, state: 'complete', done: 1, bytes: 12 * MB, failures: [] }
    expect([await site.call('download', 'film', ['/film']), await site.call('downloads')]).toEqual([
      complete,
      [complete],
    ])
    expect(site.to('/film')[1].headers).toMatchObject({ range: `bytes=${9 * MB}-`, 'if-range': '"1"' })
    // Online it is revalidated, which leaves its pieces as they are.
    expect([await readHash(site.page, '/film'), site.to('/film')[2].status]).toEqual([hashOf(film.body), 304])
    const [{ bytes, pinned }] = await site.call('entries', '/film')
    expect([Math.round(bytes / MB), pinned]).toEqual([12, true])
    await site.goOffline()
    expect(await readHash(site.page, '/film')).toBe(hashOf(film.body))
    const range = { headers: { range: `bytes=${9 * MB - 5}-${9 * MB + 4}` } }
    expect(await readHash(site.page, '/film', range)).toBe(hashOf(film.body.subarray(9 * MB - 5, 9 * MB + 5)))
  })
}

test('after a crash it continues when a page is next open, but not after an abort', async ({ site }) => {
  const film = serveFile(site, '/film', noise(20 * MB))
  await site.open()
  film.stopAt = 2 * MB
  await startDownload(site.page, 'film', ['/film'], 2 * MB)
  expect([await pause(site.page), await stateOf(site)]).toMatchObject([{ error: 'AbortError' }, 'paused'])
  await site.visit()
  expect([await stateOf(site), site.count('/film')]).toEqual(['paused', 1])

  film.stopAt = 17 * MB
  await startDownload(site.page, 'film', ['/film'], 17 * MB)
  await site.killBrowser()
  await site.startBrowser()
  await site.visit()
  await eventually(() => stateOf(site)).toBe('complete')
  const [, second, third] = rangesAt(site, '/film')
  expect([second, Number(/\d+/.exec(third)) >= 9 * MB]).toEqual([`bytes=${2 * MB}-`, true])
  await site.goOffline()
  expect(await readHash(site.page, '/film')).toBe(hashOf(film.body))
})

test('it continues by itself once the origin answers again', async ({ site }) => {
  const film = serveFile(site, '/film', noise(2 * MB))
  await site.open()
  film.stopAt = MB
  await startDownload(site.page, 'film', ['/film'], MB)
  await site.stop()
  expect((await outcomeOf(site.page)).state).toBe('failed')
  await site.start()
  await site.get('/signal')
  await eventually(() => stateOf(site)).toBe('complete')
  expect(rangesAt(site, '/film')).toEqual(['whole', `bytes=${MB}-`])
})

test('an open page starts a worker again that was stopped in the middle', async ({ site }) => {
  const film = serveFile(site, '/film', noise(2 * MB))
  await site.open()
  const watcher = await site.newTab()
  await watcher.evaluate(() => kit.record(carafe, 'downloadchange'))
  const starter = await site.newTab()
  film.stopAt = MB
  await startDownload(starter, 'film', ['/film'], MB)
  await starter.close()
  await site.stopWorker()
  await eventually(async () => (await site.events('downloadchange', watcher)).at(-1).state).toBe('complete')
})

test('playing a stale film online only revalidates it', async ({ site }) => {
  site.serve('/film.wav', { etag: '"1"', 'cache-control': 'no-cache' }, makeWav(60))
  await site.open(SMALL_ENTRIES)
  await site.call('download', 'film', ['/film.wav'])
  await site.page.evaluate(() => Object.assign(new Audio('/film.wav'), { muted: true }).play())
  expect(
    new Set(
      site
        .to('/film.wav')
        .slice(1)
        .map(({ status }) => status),
    ),
  ).toEqual(new Set([304]))
})

const CORS = { 'access-control-allow-origin': '*' }
const EXPOSED = { ...CORS, 'access-control-expose-headers': 'etag, content-range' }

for (const [name, { headers, change, isForeign, ranges }] of Object.entries({
  'that has changed': { change: { headers: { etag: '"2"' } }, ranges: [true] },
  'that has changed, on a server that ignores If-Range': {
    change: { headers: { etag: '"2"' }, obeysIfRange: false },
    ranges: [true, false],
  },
  'with a weak tag': { headers: { etag: 'W/"1"' }, change: {}, ranges: [false] },
  'with no validator': { headers: {}, change: {}, ranges: [false] },
  'whose tag CORS hides': { isForeign: true, headers: { ...CORS, etag: '"1"' }, change: {}, ranges: [false] },
  'that has changed on another origin': {
    isForeign: true,
    headers: { ...EXPOSED, etag: '"1"' },
    change: { headers: { ...EXPOSED, etag: '"2"' } },
    ranges: [true, false],
  },
  'that is the same on another origin': {
    isForeign: true,
    headers: { ...EXPOSED, etag: '"1"' },
    ranges: [true],
  },
})) {
  test(`a paused file ${name} is never joined from two versions`, async ({ site }) => {
    const origin = isForeign ? await site.otherOrigin() : site
    const url = `${origin.url}/film`
    const film = serveFile(origin, '/film', noise(2 * MB), headers)
    await site.open({ routes: [{ match: url }] })
    film.stopAt = MB
    await startDownload(site.page, 'film', [url], MB)
    await pause(site.page)
    if (change) Object.assign(film, { body: noise(2 * MB, 2), ...change })
    expect(await site.call('download', 'film', [url])).toMatchObject({ state: 'complete', bytes: 2 * MB })
    expect(
      rangesAt(origin, '/film')
        .slice(1)
        .map((range) => range !== 'whole'),
    ).toEqual(ranges)
    await origin.stop()
    expect(await readHash(site.page, url)).toBe(hashOf(film.body))
    await site.call('deleteDownload', 'film')
    expect(await piecesOf(site)).toBe(0)
  })
}

test('a compressed file starts again', async ({ site }) => {
  const text = noise(2 * MB)
  const film = serveFile(site, '/film', gzipSync(text), { etag: '"1"', 'content-encoding': 'gzip' })
  await site.open()
  film.stopAt = MB
  await startDownload(site.page, 'film', ['/film'], MB / 2)
  await pause(site.page)
  await site.call('download', 'film', ['/film'])
  await site.goOffline()
  expect([await readHash(site.page, '/film'), rangesAt(site, '/film')]).toEqual([
    hashOf(text),
    ['whole', 'whole'],
  ])
})

test('a film behind a redirect is saved, and plays and seeks offline', async ({ site }) => {
  site.serve('/film.wav', { location: '/signed.wav?until=1' }, '', 302)
  site.serve('/signed.wav', { etag: '"1"' }, makeWav(100))
  await site.open(SMALL_ENTRIES)
  expect((await site.call('download', 'film', ['/film.wav'])).state).toBe('complete')
  await site.stopWorker()
  await site.goOffline()
  const playedTo = await site.page.evaluate(async () => {
    const video = Object.assign(document.createElement('video'), { src: '/film.wav', muted: true })
    await video.play()
    video.currentTime = 99.8
    await new Promise((resolve) => (video.onended = resolve))
    return video.currentTime
  })
  expect(playedTo).toBe(100)
})

test("an earlier release opens the database, and leaves a download's files for the next", async ({
  site,
}) => {
  const film = serveFile(site, '/film', noise(5 * MB))
  site.serve('/notes', {}, 'notes')
  await site.open()
  await site.call('download', 'course', ['/film', '/notes'])
  const release = gunzipSync(readFileSync(new URL('../fixtures/worker-67a88b3.js.gz', import.meta.url)))
  const rollBack = async () => {
    site.serve('/sw.js', {}, `self.CARAFE_OPTIONS={};${release}`)
    await site.update()
  }
  await rollBack()
  await site.goOffline()
  expect([
    await site.text('/notes'),
    await readHash(site.page, '/film'),
    await site.events('storageerror'),
  ]).toEqual(['notes', 'TypeError', []])
  await site.start()
  site.deploy()
  await site.update()
  await site.goOffline()
  expect([await stateOf(site), await readHash(site.page, '/film')]).toEqual(['complete', hashOf(film.body)])

  await site.start()
  await rollBack()
  await site.call('clear')
  site.deploy()
  await site.update()
  expect(await site.call('downloads')).toEqual([])
  await eventually(() => piecesOf(site)).toBe(0)
})
