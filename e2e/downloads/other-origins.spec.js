import { makeWav } from '../harness/media.js'
import { control, eventually, expect, html, REVALIDATE, SVG, test } from '../harness/test.js'

const PUBLIC_CORS = control('public, max-age=3600', { 'access-control-allow-origin': '*', etag: '"1"' })

async function openWithCdn(site) {
  const cdn = await site.otherOrigin()
  site.deploy({ routes: [{ match: `${cdn.url}/*` }] })
  return cdn
}

test("a CDN's clip plays although it doesn't expose Content-Range, and offline once it is downloaded", async ({
  site,
}) => {
  const cdn = await openWithCdn(site)
  cdn.serve('/clip.wav', PUBLIC_CORS, makeWav(60))
  await site.visit()
  const play = (crossOrigin) =>
    site.page.evaluate(
      async ([src, crossOrigin]) => {
        const video = Object.assign(document.createElement('video'), { crossOrigin, src, muted: true })
        await video.play()
        video.currentTime = 59.8
        await new Promise((resolve, reject) => Object.assign(video, { onended: resolve, onerror: reject }))
        return video.currentTime
      },
      [`${cdn.url}/clip.wav`, crossOrigin],
    )
  expect(await play('anonymous')).toBe(60)
  await site.call('download', 'clip', [`${cdn.url}/clip.wav`])
  await cdn.stop()
  await site.emptyHttpCache()
  await site.visit()
  expect([await play('anonymous'), await play(null)]).toEqual([60, 60])
})

test('a public CORS copy answers offline however it is asked for, but not for a credential', async ({
  site,
}) => {
  const cdn = await openWithCdn(site)
  cdn.serve(
    '/tile.svg',
    { ...PUBLIC_CORS, vary: 'Accept, Origin', 'access-control-expose-headers': 'vary' },
    SVG,
  )
  cdn.serve('/own.svg', { ...PUBLIC_CORS, ...control('max-age=3600') }, SVG)
  const [tile, own] = [`${cdn.url}/tile.svg`, `${cdn.url}/own.svg`]
  await site.visit()
  await site.call('prefetch', [tile, own], { pin: true })
  await cdn.stop()
  await site.emptyHttpCache()
  const loads = [{ src: tile }, { crossOrigin: 'anonymous', src: tile }, { src: own }].map((attributes) =>
    site.load('img', attributes),
  )
  const reads = [{ accept: 'image/webp' }, { authorization: 'a' }].map((headers) =>
    site.text(tile, { headers }),
  )
  expect(await Promise.all([...loads, ...reads])).toEqual([true, true, false, SVG, 'TypeError'])
})

test('a font that a first visit preloads from a routed CDN is there offline', async ({ site }) => {
  const cdn = await openWithCdn(site)
  const font = `${cdn.url}/font.woff2`
  cdn.serve('/font.woff2', PUBLIC_CORS, 'a font')
  site.serve('/', REVALIDATE, html(`<link rel="preload" as="font" href="${font}" crossorigin>`))
  await site.visit()
  await eventually(() => site.call('entries', font)).toHaveLength(1)
  await cdn.stop()
  await site.emptyHttpCache()
  expect([await site.text(font), cdn.count('/font.woff2')]).toEqual(['a font', 1])
})

test('every load can tell that the origin is down, and hears when it is back', async ({ site }) => {
  await site.open({ precache: ['/', '/kit.js'] })
  await site.stop()
  await site.get('/data')
  const heard = async () =>
    (await site.page.evaluate('kit.events')).map(({ type }) => type).filter((type) => /line$/.test(type))
  for (let load = 0; load < 3; load++) {
    await eventually(heard).toEqual(['offline'])
    expect((await site.call('status')).unreachable).toEqual([site.url])
    await site.stopWorker()
    if (load === 2) await site.start()
    await site.visit()
  }
  await eventually(async () => (await heard()).at(-1)).toBe('online')
  expect((await site.call('status')).unreachable).toEqual([])
})
