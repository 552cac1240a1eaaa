import { readFileSync } from 'node:fs'
import { ROOT } from '../harness/bundle.js'
import { makePdf, makeWav } from '../harness/media.js'
import { eventually, expect, HOUR, test } from '../harness/test.js'

const DIGITS = '0123456789'
const TAGGED = { ...HOUR, etag: '"1"', 'accept-ranges': 'bytes' }
const range = (site, bytes, more) => site.get('/a', { headers: { range: `bytes=${bytes}`, ...more } })

test('a stored body gives the right 206 and 416 answers, from either tier', async ({ site }) => {
  site.serve('/a', TAGGED, DIGITS)
  await site.open()
  await site.get('/a')
  for (const tier of ['memory', 'disk']) {
    if (tier === 'disk') await site.stopWorker()
    expect(await range(site, '2-4')).toMatchObject({
      status: 206,
      body: '234',
      headers: { 'content-range': 'bytes 2-4/10', 'content-length': '3' },
    })
    expect([(await range(site, '-2')).body, (await range(site, '7-99')).body]).toEqual(['89', '789'])
    expect(await range(site, '10-')).toMatchObject({
      status: 416,
      headers: { 'content-range': 'bytes */10' },
    })
  }
  expect(site.count('/a')).toBe(1)
})

test("offline, a pinned copy meets a page's If-Range by itself", async ({ site }) => {
  site.serve('/a', TAGGED, DIGITS)
  await site.open()
  await site.call('prefetch', ['/a'], { pin: true })
  await site.goOffline()
  expect((await range(site, '2-4', { 'if-range': '"1"' })).status).toBe(206)
  expect(await range(site, '2-4', { 'if-range': '"0"' })).toMatchObject({ status: 200, body: DIGITS })
})

test('parts answer the ranges within them, never pass for the whole, and join up to make it', async ({
  site,
}) => {
  site.serve('/a', TAGGED, DIGITS)
  await site.open()
  // A part reaches the page before it has been joined to those on disk.
  const weight = async () => (await site.call('entries', '/a'))[0]?.bytes ?? 0
  const storePart = async (bytes) => {
    const before = await weight()
    await range(site, bytes)
    await eventually(weight).not.toBe(before)
  }
  await storePart('0-3')
  await storePart('7-9')
  await site.stopWorker()
  await site.goOffline()
  expect([(await range(site, '1-2')).body, (await range(site, '8-')).body]).toEqual(['12', '89'])
  expect([await range(site, '3-7'), await site.get('/a')]).toEqual([
    { error: 'TypeError' },
    { error: 'TypeError' },
  ])
  await site.start()
  await storePart('3-7')
  await site.goOffline()
  expect(await site.get('/a')).toMatchObject({ status: 200, body: DIGITS })
})

for (const [first, second] of [
  ['"1"', '"2"'],
  ['W/"1"', 'W/"1"'],
]) {
  test(`parts tagged ${first} and ${second} are not joined`, async ({ site }) => {
    site.serve('/a', { ...TAGGED, etag: first }, DIGITS)
    await site.open()
    await range(site, '0-4')
    await site.emptyHttpCache()
    site.serve('/a', { ...TAGGED, etag: second }, 'abcdefghij')
    await range(site, '5-9')
    await site.goOffline()
    expect([await site.text('/a'), (await range(site, '5-9')).body]).toEqual(['TypeError', 'fghij'])
  })
}

test('a seek does not wait for the download of the whole', async ({ site }) => {
  site.handle('/a', ({ headers }, response) => {
    if (headers.range) return { headers: TAGGED, body: DIGITS }
    response.writeHead(200, { ...TAGGED, 'content-length': 10, 'content-type': 'video/mp4' }).write('01')
  })
  await site.open()
  await site.page.evaluate(async () => void (self.whole = await fetch('/a')))
  expect((await range(site, '8-9')).body).toBe('89')
})

test('pdf.js opens a large PDF by ranges, online and then offline', async ({ site }) => {
  for (const name of ['pdf.min.mjs', 'pdf.worker.min.mjs']) {
    site.serve(`/${name}`, HOUR, readFileSync(`${ROOT}node_modules/pdfjs-dist/build/${name}`))
  }
  const pdf = makePdf(60, 100_000)
  // The first request only tells pdf.js the length. Its body never ends, so all that is stored came by ranges.
  site.handle('/book.pdf', ({ headers }, response) => {
    if (headers.range) return { headers: TAGGED, body: pdf }
    response
      .writeHead(200, { ...TAGGED, 'content-length': pdf.length, 'content-type': 'application/pdf' })
      .write('%PDF')
  })
  await site.open()
  const readPage = async (number) => {
    const pdfjs = await import('/pdf.min.mjs')
    pdfjs.GlobalWorkerOptions.workerSrc = '/pdf.worker.min.mjs'
    const book = await pdfjs.getDocument({ url: '/book.pdf', disableStream: true, rangeChunkSize: 2 ** 18 })
      .promise
    const { items } = await (await book.getPage(number)).getTextContent()
    await book.getData()
    return items[0].str
  }
  expect(await site.page.evaluate(readPage, 47)).toBe('Page 47')
  expect(site.to('/book.pdf').filter(({ status }) => status === 206).length).toBeGreaterThan(3)
  await eventually(async () => (await site.call('entries', '/book.pdf'))[0].bytes).toBeGreaterThan(pdf.length)
  await site.stopWorker()
  await site.goOffline()
  site.page = await site.newTab()
  await site.page.evaluate(() => kit.record(carafe, 'request'))
  expect(await site.page.evaluate(readPage, 23)).toBe('Page 23')
  await eventually(async () => (await site.events('request')).some(({ status }) => status === 206)).toBe(true)
})

test('a media element seeks in a stored file, offline', async ({ site }) => {
  site.serve('/song.wav', TAGGED, makeWav(300))
  await site.open()
  expect(await site.call('prefetch', ['/song.wav'])).toMatchObject([{ ok: true }])
  await site.stopWorker()
  await site.goOffline()
  const position = await site.page.evaluate(async () => {
    const audio = new Audio('/song.wav')
    const next = (type) =>
      new Promise((resolve, reject) => ((audio[`on${type}`] = resolve), (audio.onerror = reject)))
    await next('loadedmetadata')
    audio.currentTime = 280
    await next('seeked')
    return [audio.currentTime, audio.duration]
  })
  expect(position).toEqual([280, 300])
})
