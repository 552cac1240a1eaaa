import { createHash } from 'node:crypto'
import { mutantWorker } from '../harness/scripts.js'
import { control, expect, test } from '../harness/test.js'

const revisionOf = (body) => createHash('sha256').update(body).digest('hex').slice(0, 16)
const built = (url, more) => ({ url, revision: revisionOf('as built'), built: 'optional', ...more })
const ROUTER = { headers: { rsc: '1' } }

test("data that the server made for one user is not precached, though a host's private script is", async ({
  site,
}) => {
  const precache = [
    built('/account?_rsc', ROUTER),
    built('/about?_rsc', ROUTER),
    built('/me.json'),
    built('/app.js'),
  ]
  for (const path of ['/account', '/me.json', '/app.js'])
    site.serve(path, control('private, no-store'), '"for Ada"')
  site.serve('/about', control('private, no-store'), 'as built')
  await site.open({ precache })
  expect(await site.call('precacheErrors')).toHaveLength(2)
  await site.goOffline()
  const texts = ['/account?_rsc=1', '/about?_rsc=1', '/me.json', '/app.js'].map((url) =>
    site.text(url, ROUTER),
  )
  expect(await Promise.all(texts)).toEqual(['TypeError', 'as built', 'TypeError', '"for Ada"'])
})

test('what an earlier release precached of that kind goes with the next install', async ({ site }) => {
  const precache = [built('/account?_rsc', ROUTER)]
  site.serve('/account', control('private, no-store'), 'for Ada')
  const earlier = await mutantWorker(
    'precache/download.js',
    '!isExact && isMadeForUser(',
    'false && isMadeForUser(',
  )
  site.serve('/sw.js', control('no-cache'), `self.CARAFE_OPTIONS=${JSON.stringify({ precache })};${earlier}`)
  await site.visit()
  expect(await site.stored('/account')).toHaveLength(1)
  site.deploy({ precache })
  await site.update()
  expect(await site.stored('/account')).toEqual([])
})
