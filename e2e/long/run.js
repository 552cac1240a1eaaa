// Chromium ends a worker's event after five minutes. This checks that bodies, prefetches and polls outlast that.
import { deepStrictEqual } from 'node:assert'
import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { setTimeout as delay } from 'node:timers/promises'
import { Origin, REVALIDATE } from '../harness/origin.js'
import { built, pageScript } from '../harness/scripts.js'
import { html } from '../harness/site.js'
import { Browser } from '../harness/unwatched.js'

const SECONDS = 360

const origin = await new Origin().start()
origin.serve('/', REVALIDATE, html())
origin.serve('/kit.js', REVALIDATE, await pageScript())
origin.serve('/sw.js', REVALIDATE, built('sw.js'))
origin.handle('/long', async (_, response) => {
  response.writeHead(200, { ...REVALIDATE, etag: '"1"', 'content-type': 'application/octet-stream' })
  for (let second = 0; second < SECONDS; second++) response.write(await delay(1000, 'x'))
  response.end()
})
const news = delay(SECONDS * 1000, { body: 'news' })
origin.handle('/poll', () => news)

const profile = mkdtempSync(join(tmpdir(), 'carafe-'))
const browser = new Browser(profile)
try {
  const tab = await browser.newTab()
  await tab.goto(origin.url)
  const outcome = await tab.run(async () => {
    await kit.connect().then(kit.controlled)
    const read = (url) => kit.summary(fetch(url)).then(({ body, error }) => body?.length ?? error)
    const prefetching = carafe.prefetch(['/long?prefetch']).then(([{ ok }]) => ok, String)
    const [body, poll, prefetch] = await Promise.all([read('/long?body'), read('/poll'), prefetching])
    return { body, poll, prefetch, stored: (await carafe.entries({ prefix: '/long' })).length }
  })
  deepStrictEqual(outcome, { body: SECONDS, poll: 'news'.length, prefetch: true, stored: 2 })
  console.log(`A body, a prefetch and a poll of ${SECONDS} seconds each finished.`)
} finally {
  await browser.close()
  await origin.stop()
  rmSync(profile, { recursive: true, force: true, maxRetries: 10 })
}
