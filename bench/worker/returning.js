import { execFileSync } from 'node:child_process'
import { cpSync, mkdtempSync, readFileSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { globSync } from 'tinyglobby'
import { bundle, ROOT } from '../../e2e/harness/bundle.js'
import { built } from '../../e2e/harness/scripts.js'
import { median, printTable, spread, verdict } from '../report.js'
import { Arena, ROUND_TRIP_MS } from './arena.js'
import { CONTENDERS } from './contenders.js'
import { makeCertificate } from '../../e2e/harness/certificate.js'
import { FarHost, POLICIES } from './far-host.js'
import { sites } from './sites.js'

const TAG = '<script src="/register.js" defer></script>'
export const REGISTER = '<script>navigator.serviceWorker.register("/sw.js")</script>'
/** What each contender adds to a site: scripts, and a tag. */
const SET_UPS = {
  Carafe: () => [{ '/sw.js': CONTENDERS['Carafe, written'](), '/register.js': built('register.js') }, TAG],
  'no worker': () => [],
  'preload floor': () => [{ '/sw.js': CONTENDERS['preload floor']() }, REGISTER],
  'cache floor': () => [{ '/sw.js': CONTENDERS['cache floor']() }, REGISTER],
}

export async function withSites(isQuick, play) {
  const scratch = mkdtempSync(join(tmpdir(), 'carafe-'))
  const { tls, flag } = makeCertificate(scratch)
  const arena = new Arena([flag])
  const control = await arena.browser.newTab()
  /** Replaces the players by ones on new origins, each after its first visit. */
  async function enter(page, setUps, policy = POLICIES.revalidated) {
    for (const { origin } of arena.players.splice(0)) origin.stop()
    for (const [name, [folder, scripts, tag]] of Object.entries(setUps)) {
      const player = { name, tab: control, origin: await new FarHost().start(tls, folder, scripts, tag) }
      Object.assign(player.origin, { policy, sent: [] })
      arena.players.push(player)
      await visit(arena, player, page, name !== 'no worker')
      player.firstVisit = player.origin.sent
      player.origin.sent = undefined
    }
  }
  try {
    await play(arena, sites(scratch, isQuick), enter, scratch)
  } finally {
    await arena.close()
    rmSync(scratch, { recursive: true })
  }
}

/** Loads a page in a new tab, with every worker stopped. */
export async function visit(arena, { origin }, path, awaitsWorker = false) {
  const tab = await arena.browser.newTab()
  await arena.stopWorkers()
  origin.requests.length = 0
  await tab.goto(origin.url + path)
  if (awaitsWorker) await tab.run(() => navigator.serviceWorker.ready.then(() => {}))
  const seen = await tab.run(() => {
    const [{ loadEventStart, responseStart }] = performance.getEntriesByType('navigation')
    return { load: loadEventStart, firstByte: responseStart, versions: self.versions }
  })
  await arena.rest(awaitsWorker ? 1000 : 350)
  await tab.close()
  return {
    ...seen,
    requests: origin.requests.filter((path) => path !== '/sw.js' && path !== '/register.js').length,
  }
}

const setUpsFor = (folder, ...names) =>
  Object.fromEntries(names.map((name) => [name, [folder, ...SET_UPS[name]()]]))
const column = (samples, field) => Object.values(samples).map((list) => list.map((sample) => sample[field]))
const ratioOf = ([ours, theirs]) => median(ours) / median(theirs)

const geometricMean = (ratios) =>
  Math.exp(ratios.reduce((sum, ratio) => sum + Math.log(ratio), 0) / ratios.length)

/** On hosts whose headers leave nothing to gain. The floor shows what any worker that answers the files costs. */
export function wellConfiguredVisits(rounds, isQuick) {
  return withSites(isQuick, async (arena, sites, enter) => {
    for (const [title, policy, limit] of [
      ['A no-cache page and immutable files', POLICIES.immutable, 1.1],
      ['Everything fresh', POLICIES.fresh, 1.2],
    ]) {
      const [rows, ratios, floors] = [[], [], []]
      for (const { name, folder, pages } of sites) {
        await enter(pages[0], setUpsFor(folder, 'Carafe', 'no worker', 'cache floor'), policy)
        for (const { origin } of arena.players) origin.roundTripMs = 50
        const turns = (count) => arena.takeTurns(count, (player) => visit(arena, player, pages[0]))
        await turns(2)
        const times = column(await turns(rounds), 'load')
        ratios.push(ratioOf(times))
        floors.push(ratioOf([times[2], times[1]]))
        rows.push([
          name,
          ...times.map(spread),
          ...[ratios, floors].map((all) => `${all.at(-1).toFixed(2)} ×`),
        ])
      }
      const means = [verdict(geometricMean(ratios), limit), `${geometricMean(floors).toFixed(2)} ×`]
      printTable(`${title}, at a 50 ms round trip, in milliseconds to load`, [
        ['site', 'Carafe', 'no worker', 'cache floor', 'ratio', "the floor's ratio"],
        ...rows,
        ['geometric mean', '', '', '', ...means],
      ])
    }
  })
}

export function returningVisits(rounds, isQuick) {
  return withSites(isQuick, async (arena, sites, enter) => {
    const [far, fresh, near, deploys, ratios] = [[], [], [], [], []]
    const setRoundTrip = (ms) => arena.players.forEach(({ origin }) => (origin.roundTripMs = ms))
    const turns = (count, page) => arena.takeTurns(count, (player) => visit(arena, player, page))
    for (const { name, folder, pages } of sites) {
      // A page can be new only once, so each of its samples takes new origins.
      const unseen = { Carafe: [], 'no worker': [] }
      for (let round = 0; round < Math.ceil(rounds / 3); round++) {
        await enter(pages[0], setUpsFor(folder, 'Carafe', 'no worker'))
        await turns(1, pages[0])
        setRoundTrip(ROUND_TRIP_MS)
        for (const [player, samples] of Object.entries(await turns(1, pages[1])))
          unseen[player].push(...samples)
      }
      fresh.push([
        name,
        ...column(unseen, 'load').map(spread),
        verdict(ratioOf(column(unseen, 'load')), 0.75),
      ])

      const samples = await turns(rounds, pages[0])
      const times = column(samples, 'load')
      ratios.push(ratioOf(times))
      far.push([
        name,
        ...times.map(spread),
        verdict(ratioOf(times), 0.9),
        column(samples, 'requests').map(median).join(' and '),
      ])

      for (const version of [1, 2]) {
        for (const { origin } of arena.players) origin.version = version
        const after = await turns(1, pages[0])
        const counts = column(after, 'versions').map(
          ([ran]) => `${ran.filter((own) => own === version).length} of ${ran.length}`,
        )
        if (version === 2) deploys.push([name, ...counts])
      }

      await enter(pages[0], setUpsFor(folder, 'Carafe', 'preload floor'))
      setRoundTrip(5)
      await turns(2, pages[0])
      const nearTimes = column(await turns(rounds, pages[0]), 'load')
      near.push([name, ...nearTimes.map(spread), verdict(ratioOf(nearTimes), 1.1)])
    }
    const head = ['site', 'Carafe', 'no worker']
    printTable(`Returning at a ${ROUND_TRIP_MS} ms round trip, in milliseconds to load`, [
      [...head, 'ratio', "the site's requests"],
      ...far,
      ['geometric mean', '', '', verdict(geometricMean(ratios), 0.6), ''],
    ])
    printTable('The same, to a page that was never visited', [[...head, 'ratio'], ...fresh])
    printTable('Straight after a deploy, the scripts that ran and were new', [head, ...deploys])
    printTable('Returning at a 5 ms round trip', [['site', 'Carafe', 'preload floor', 'ratio'], ...near])
  })
}

export function precachedVisits(rounds, isQuick) {
  return withSites(isQuick, async (arena, sites, enter, scratch) => {
    const rows = []
    // The manual is too large to precache.
    for (const { name, folder, pages } of sites.filter(({ name }) => !name.includes('Python'))) {
      const ignore = ['**/{svgs,sprites,node_modules,scss,less}/**', '**/fontawesome-free/js/**']
      const files = globSync('**/*.{html,js,css,svg,woff,woff2}', { cwd: folder, ignore })
      const copy = join(scratch, `precached ${name}`)
      for (const file of files) cpSync(join(folder, file), join(copy, file))
      execFileSync(process.execPath, [`${ROOT}dist/cli/main.js`, 'add', copy, '--precache'])
      const workbox = await bundle(`import { precacheAndRoute } from 'workbox-precaching'
        precacheAndRoute(${JSON.stringify(files.map((url) => ({ url, revision: '1' })))})`)
      await enter(pages[0], {
        Carafe: [copy, { '/sw.js': readFileSync(join(copy, 'sw.js')) }],
        Workbox: [folder, { '/sw.js': workbox }, REGISTER],
      })
      for (const { origin } of arena.players) origin.roundTripMs = ROUND_TRIP_MS
      const turns = (count) => arena.takeTurns(count, (player) => visit(arena, player, pages[0]))
      await turns(2)
      const samples = await turns(rounds)
      for (const [field, label, limit] of [
        ['firstByte', 'first byte', 0.7],
        ['load', 'load', 0.95],
      ]) {
        const times = column(samples, field)
        rows.push([`${name}, ${label}`, ...times.map(spread), verdict(ratioOf(times), limit)])
      }
    }
    printTable('A precached visit, in milliseconds', [['measure', 'Carafe', 'Workbox', 'ratio'], ...rows])
  })
}
