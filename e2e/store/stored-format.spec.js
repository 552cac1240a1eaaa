import { readFileSync } from 'node:fs'
import { browserOptions, ENTRIES, OPTIONS, ORIGIN } from '../fixtures/format-1-site.js'
import { restoreSnapshot } from '../fixtures/snapshot.js'
import { expect, test } from '../harness/test.js'

test('what the worker of format 1 stored still opens, whole', async ({ site }) => {
  await site.context.close()
  await site.startBrowser(browserOptions(site))
  site.url = ORIGIN
  await site.page.goto(ORIGIN)
  await site.page.evaluate(
    restoreSnapshot,
    readFileSync(new URL('../fixtures/format-1.json', import.meta.url), 'utf8'),
  )
  await site.open(OPTIONS)
  await site.goOffline()

  for (const [url, init, , body, expected = body] of ENTRIES)
    expect(await site.text(url, init), url).toBe(expected)
  expect([await site.text('/search?a=1&b=2'), (await site.navigate('/app/')).text]).toEqual([
    'search',
    'precached',
  ])
  expect(await site.call('entries', { group: 'g' })).toMatchObject([{ url: `${ORIGIN}/public` }])
  expect(await site.call('entries', '/pinned')).toMatchObject([{ pinned: true }])
  expect(await site.call('stats')).toMatchObject({
    regions: { images: { entries: 1 } },
    misses: ENTRIES.length,
  })
  await site.call('setPartition', null)
  expect([await site.text('/private'), await site.text('/public')]).toEqual(['TypeError', 'public'])
})
