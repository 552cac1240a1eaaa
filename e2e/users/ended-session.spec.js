import { control, eventually, expect, html, test } from '../harness/test.js'
import { OFFLINE_DATA, PRIVATE } from './accounts.js'

const PAGE = { 'content-type': 'text/html' }
const REFUSALS = {
  401: [{}, '', 401],
  'a 401 that may be stored': [control('max-age=60'), '', 401],
  'a redirect': [{ location: '/connexion' }, '', 302],
}

for (const [name, refusal] of Object.entries(REFUSALS)) {
  test(`${name} reaches the page, and leaves the user's copies and the pins`, async ({ site }) => {
    site.serve('/connexion', { ...PAGE, ...control('no-store') }, 'Sign in')
    site.serve('/record', OFFLINE_DATA, 'record')
    site.serve('/pinned', control('public, no-cache'), 'pinned')
    site.serve('/inbox', { ...PAGE, ...PRIVATE }, html('inbox'))
    await site.open()
    await site.call('setPartition', 'ada')
    await site.get('/record')
    await site.call('prefetch', ['/pinned'], { pin: true })
    await site.navigate('/inbox')
    for (const path of ['/record', '/pinned', '/inbox']) site.serve(path, ...refusal.with(1, 'Sign in'))
    const readAll = async () => [
      await site.text('/record'),
      await site.text('/pinned'),
      (await site.navigate('/inbox')).text,
    ]
    expect(await readAll()).toEqual(['Sign in', 'Sign in', 'Sign in'])
    await site.stopWorker()
    await site.goOffline()
    expect(await readAll()).toEqual(['record', 'pinned', 'inbox'])
  })
}

test('when the network returns, a refresh deletes only the pins that are gone', async ({ site }) => {
  const answers = {
    '/r/401': [{}, '', 401],
    '/r/403': [control('max-age=60'), '', 403],
    '/r/404': [{}, '', 404],
    '/r/410': [{}, '', 410],
    '/r/no-store': [control('no-store')],
    '/r/portal': [{ ...PAGE, ...OFFLINE_DATA }, 'Accept our terms'],
    '/r/redirect': [{ location: '/missing' }, '', 302],
  }
  const paths = Object.keys(answers)
  for (const path of paths) site.serve(path, OFFLINE_DATA, 'record')
  await site.open()
  await site.call('setPartition', 'ada')
  await site.call('prefetch', paths, { pin: true })
  await site.goOffline()
  for (const path of paths) await site.get(path)
  for (const path of paths) site.serve(path, ...answers[path])
  await site.start()
  await site.get('/signal')
  await eventually(() => paths.map((path) => site.count(path))).toEqual(paths.map(() => 2))
  const kept = paths.filter((path) => !/404|410/.test(path))
  await eventually(() => site.stored('/r/')).toEqual(kept)
  await site.call('refresh', { prefix: '/r/' })
  await site.call('prefetch', kept, { pin: true })
  await site.goOffline()
  for (const path of kept) expect(await site.text(path), path).toBe('record')
})
