import { expect, test } from '@playwright/test'
import { compare } from './compare.js'
import { missingRows } from './exemption-report.js'
import { EXEMPTIONS } from './exemptions.js'
import { nameOf } from './resources.js'

const SITE = {
  csp: '',
  signOutPath: '/logout',
  clears: '',
  partitions: '',
  protocol: 'http/1.1',
  precache: '',
  queue: false,
}
const RESOURCE = { control: 'max-age=3600', validator: 'etag', age: 0, status: 200, vary: '', redirect: '' }
const PARTITIONS = { partitions: 'after' }
const WIPING = { signOutPath: '/session/end', clears: '"storage"' }
const REVALIDATING = { cacheControl: 'max-age=0' }
const SKIPPING = { cacheControl: 'no-cache', pragma: 'no-cache' }

const get = (path, more) => ({
  method: 'GET',
  path,
  name: nameOf(path),
  user: 'nobody',
  referer: '/home',
  ...more,
})
const upkeep = (path, method = 'GET') => get(path, { method, referer: '/sw.js' })
const label = (name, version = 1, user = 'all') => ({ name, version, user, variant: '' })
const at = (version) => ({
  versions: { page: version, data: version, script: version, slow: version, shell: version },
})

/** A step is `both`, with `ours` and `bare` holding what only one of the plays has. */
const step = (action, seen) => (both) => ({ action, seen, ...both })
const read = step({ type: 'fetch', cache: 'default' }, { status: 200, label: label('data') })
const peek = step({ type: 'fetch', cache: 'only-if-cached' }, { status: 200, label: label('data') })
const write = step({ type: 'write' }, { status: 204 })
const link = (path, seen) => step({ type: 'link' }, { status: 200, path, ...seen })
const scripted = link('/scripted', { script: label('script') })
const hardReload = step({ type: 'hard-reload' }, { status: 200 })
const reload = step({ type: 'reload' }, { status: 200, label: { name: 'bye' } })
const signIn = (user) => ({ action: { type: 'sign-in' }, seen: { status: 200 }, user })
const signOut = (by, both) => ({ action: { type: 'sign-out', by }, seen: { status: 200 }, ...both })
const deploy = (version) => ({ action: { type: 'deploy' }, ...at(version) })

const sends = (...requests) => ({ ours: { requests } })
const differs = (ours, bare) => ({ ours: { requests: [ours] }, bare: { requests: [bare] } })
const doubles = (request, times = 2) => ({
  ours: { requests: Array.from({ length: times }, () => ({ ...request })) },
  bare: { requests: [request] },
})
const sees = (seen) => ({ ours: { seen } })
const shows = (ours, bare) => ({ ours: { seen: ours }, bare: { seen: bare } })
const FAILS = sees({ error: 'TypeError' })
const burst = (status) => ({
  action: { type: 'burst' },
  ours: { seen: { reads: [{ path: '/slow/0', redirected: true }] }, requests: [get('/slow/0', { status })] },
  bare: { seen: { reads: [{ path: '/slow/0', redirected: false }] }, requests: [get('/slow/0')] },
})
const oldShell = link('/shell.html')({
  ...at(2),
  ...shows({ label: label('shell', 1) }, { label: label('shell', 2) }),
})
const keyed = (path) => {
  const request = get(path, { method: 'POST', body: '204' })
  return differs({ ...request, hasKey: true }, request)
}
const lastUsers = { status: 200, label: label('data', 1, 'a') }
const ranScript = (ours, bare) =>
  scripted({ ...at(bare), ...shows({ script: label('script', ours) }, { script: label('script', bare) }) })
const revalidation = read(sends(get('/data', REVALIDATING)))
const skipping = get('/data', { user: 'a', ...SKIPPING })
const refetch = read(sends(get('/data')))
const unused = link('/home')(sends(get('/script')))
const early = (referer) =>
  scripted({
    user: 'a',
    ...differs(get('/script', { referer }), get('/script', { user: 'a', referer: '/scripted?token' })),
  })
const referred = (referer) =>
  scripted(differs(get('/script', { referer }), get('/script', { referer: '/scripted?token' })))
const doubledPage = link('/page')(doubles(get('/page')))
const backToForm = step({ type: 'back' }, { status: 200, path: '/form' })(sees({ error: 'ERR_CACHE_MISS' }))
const aborted = (both) => ({ action: { type: 'abort-polls' }, ...both })

/** For each exemption, steps that use it `within` its bound, and one more step that goes `beyond`. */
const CASES = {
  'unused-early-request': { within: [scripted(), unused], beyond: unused },
  'early-request-without-cookies': {
    script: { control: 'public, no-cache' },
    within: [early('/')],
    beyond: early('/scripted?token'),
  },
  'early-request-without-query': {
    within: [referred('/scripted'), referred('/')],
    beyond: referred('/home'),
  },
  'background-refresh': {
    data: { control: 'max-age=0, stale-while-revalidate=3600' },
    within: [refetch],
    beyond: link('/home')(sends(get('/data'))),
  },
  'revalidation-after-write': { within: [write(), revalidation], beyond: revalidation },
  'revalidation-after-hard-reload': { within: [hardReload(), revalidation], beyond: revalidation },
  'partition-header': {
    site: PARTITIONS,
    within: [signIn('nobody'), read(differs(get('/data', SKIPPING), get('/data')))],
    beyond: link('/home')(differs(get('/home', SKIPPING), get('/home'))),
  },
  'redirect-under-partition': {
    site: PARTITIONS,
    data: { redirect: '301 max-age=3600' },
    within: [signIn('a'), read({ user: 'a', ...sends(skipping) })],
    beyond: read({ user: 'a', ...sends(skipping, skipping) }),
  },
  'request-after-change-of-user': { within: [signOut('link'), refetch], beyond: refetch },
  'request-while-signing-out': {
    within: [signOut('fetch'), refetch, { ...refetch, startedAt: 9999 }],
    beyond: { ...refetch, startedAt: 10_000 },
  },
  'page-without-etag': {
    page: { control: 'private, no-cache', validator: 'date' },
    within: [signOut('link'), { ...doubledPage, startedAt: 1000 }],
    beyond: { ...doubledPage, startedAt: 1000 },
  },
  'page-at-change-of-user': {
    within: [signOut('link'), { ...doubledPage, startedAt: 999 }],
    beyond: { ...doubledPage, startedAt: 1000 },
  },
  'no-copy-after-invalidation': { within: [read(), hardReload(), peek(FAILS), read()], beyond: peek(FAILS) },
  'no-copy-of-unstored-data': {
    within: [signOut('fetch'), read(), peek(FAILS)],
    beyond: peek({ ...FAILS, startedAt: 10_000 }),
  },
  'user-without-worker': {
    site: PARTITIONS,
    data: { control: 'private, max-age=3600' },
    within: [signIn('b'), read({ user: 'b', seen: lastUsers, isControlled: false })],
    beyond: read({ user: 'b', seen: lastUsers }),
  },
  'redirected-script-in-memory': {
    script: { control: 's-maxage=60, stale-while-revalidate=3600', redirect: '302 no-store' },
    within: [ranScript(1, 1), ranScript(1, 2), ranScript(2, 2)],
    beyond: ranScript(1, 2),
  },
  'other-origin-header': {
    within: [
      read(
        differs(get('/moved/data', { isAway: true, ...REVALIDATING }), get('/moved/data', { isAway: true })),
      ),
    ],
    beyond: read(differs(get('/data', REVALIDATING), get('/data'))),
  },
  'forbidden-redirect': {
    site: { csp: "default-src 'self'" },
    data: { redirect: '302 away' },
    within: [read(doubles(get('/data')))],
    beyond: read(doubles(get('/data'))),
  },
  'handed-back-at-wipe': {
    site: WIPING,
    within: [signOut('link', doubles(get('/session/end'), 3))],
    beyond: signOut('link', doubles(get('/session/end'), 4)),
  },
  'link-that-starts-the-worker': {
    site: { ...WIPING, signOutPath: '/logout' },
    within: [{ action: { type: 'stop-worker' } }, signOut('link', doubles(get('/logout')))],
    beyond: signOut('link', doubles(get('/logout'))),
  },
  'hang-at-wipe': {
    site: WIPING,
    within: [reload(sees({ error: 'hang' }))],
    beyond: reload(sees({ error: 'hang' })),
  },
  'aborted-read': { within: [aborted(sends(get('/poll/0-7')))], beyond: aborted(sends(get('/poll/0-7'))) },
  'redirected-slow-read': { within: [burst(304)], beyond: burst(200) },
  'idempotency-key': {
    site: { queue: true },
    within: [write(keyed('/data'))],
    beyond: write(keyed('/session')),
  },
  'back-to-queued-form': { site: { queue: true }, within: [backToForm], beyond: backToForm },
  'worker-script': {
    within: [link('/home')(sends(...Array(5).fill(get('/sw.js'))))],
    beyond: read(sends(get('/sw.js'))),
  },
  'script-of-first-visit': {
    site: WIPING,
    within: [signOut('link', sends(get('/app.js')))],
    beyond: read(sends(get('/app.js'))),
  },
  'precache-download': {
    site: { precache: 'written' },
    within: [deploy(2), link('/home')({ ...at(2), ...sends(upkeep('/shell.js')) })],
    beyond: link('/home')({ ...at(2), ...sends(upkeep('/shell.js')) }),
  },
  'precache-check': {
    site: { precache: 'built' },
    within: [deploy(2), read(sends(upkeep('/shell.html', 'HEAD')))],
    beyond: read(sends(upkeep('/shell.html', 'HEAD'))),
  },
  'precache-comparison': {
    site: { precache: 'built' },
    within: [deploy(2), reload({ ...at(2), ...sends(upkeep('/shell.html'), upkeep('/shell.html')) })],
    beyond: reload({ ...at(2), ...sends(upkeep('/shell.html')) }),
  },
  'previous-version': { site: { precache: 'written' }, within: [deploy(2), oldShell], beyond: oldShell },
}

function judge({ site, ...changes }, steps) {
  const resources = ['page', 'data', 'script', 'slow'].map((name) => [
    name,
    { ...RESOURCE, ...changes[name] },
  ])
  const scenario = {
    site: { ...SITE, ...site },
    resources: Object.fromEntries(resources),
    actions: steps.map(({ action }) => action),
  }
  const plain = { isControlled: true, requests: [], user: 'nobody', startedAt: 0, endedAt: 0, ...at(1) }
  const play = (side) => steps.map((step) => structuredClone({ ...plain, ...step, ...step[side] }))
  return compare(scenario, play('bare'), play('ours'))
}

for (const [name, { within, beyond, ...setup }] of Object.entries(CASES)) {
  test(`the exemption ${name} stops at its bound`, () => {
    const { problem, uses } = judge(setup, within)
    expect(problem).toBeUndefined()
    expect(uses).toContain(name)
    expect(judge(setup, [...within, beyond]).problem?.step).toBe(within.length)
  })
}

test('a sign-out is bypassed only if a script sends it to an unusual address that clears storage', () => {
  expect(judge({ site: WIPING }, [signOut('fetch'), signOut('fetch')]).uses).toEqual(['bypassed-sign-out'])
  expect(judge({ site: WIPING }, [signOut('link')]).uses).toEqual([])
  expect(judge({ site: { ...WIPING, signOutPath: '/logout' } }, [signOut('fetch')]).uses).toEqual([])
  expect(judge({ site: { ...WIPING, clears: '"cache"' } }, [signOut('fetch')]).uses).toEqual([])
})

test('every exemption has a finite bound, and a test of it', () => {
  for (const { limit } of EXEMPTIONS) expect(Number.isInteger(limit)).toBe(true)
  expect(EXEMPTIONS.map(({ name }) => name).sort()).toEqual(
    [...Object.keys(CASES), 'bypassed-sign-out'].sort(),
  )
})

test('every exemption is named in its section of the manual', () => {
  expect(missingRows()).toEqual([])
  const missing = missingRows(
    [
      '## What remains',
      '#### Slow read',
      '`redirected-slow-read`, `aborted-read`',
      '#### Handed back',
      '`forbidden-redirect`',
      '## Another topic',
      '#### Worker script',
      '`worker-script`',
    ].join('\n\n'),
  )
  expect(missing).not.toContain('Slow read: redirected-slow-read')
  expect(missing).toContain('Handed back: handed-back-at-wipe')
  expect(missing).toContain('Aborted request: aborted-read')
  expect(missing).toContain('Worker script: worker-script')
})

test('a write excuses no request for another resource', () => {
  const { problem } = judge({}, [write(), scripted(sends(get('/script', REVALIDATING)))])
  expect(problem?.check).toBe('requests')
})

test('a read of a burst may not reach the origin twice', () => {
  expect(judge({}, [{ action: { type: 'burst' }, ...doubles(get('/slow/0')) }]).problem?.check).toBe('burst')
})

test('a script may not be older than the one that a hard reload brought', () => {
  const reloaded = hardReload({ ...at(2), seen: { script: label('script', 2) } })
  expect(judge({}, [reloaded, ranScript(1, 2)]).problem?.check).toBe('stale')
})
