import { readFileSync } from 'node:fs'
import { median, printTable, spread, verdict } from '../report.js'
import { inArena, timeFetches, timeHits } from './arena.js'

const EXPIRING = 'Workbox + expiration'
const NAMES = [
  'Carafe',
  'Carafe, split',
  'Workbox',
  EXPIRING,
  'Serwist + expiration',
  'no worker',
  'floor',
  'disk floor',
]
const CHUNKED = ['/hit/100000/chunked', '/hit/2000000/chunked']
const urls = (count, prefix) => Array.from({ length: count }, (_, i) => `${prefix}?${i}`)
const oneByOne = (list) => list.map((url) => [url])
const mean = (times) => times.reduce((a, b) => a + b) / times.length

/** Hits and misses, warm and cold. `against` is the file of another build's worker, to compare with as well. */
export function paths(rounds, _quick, against) {
  const names = [...NAMES]
  return inArena(names, async (arena) => {
    if (against) names.push((await arena.enter('other build', readFileSync(against, 'utf8'))).name)
    const rows = []
    const measure = async (name, targets, sample, times = rounds) => {
      const samples = await arena.takeTurns(times, sample)
      const ratios = [...targets, ...(against ? [['other build', 1.05]] : [])].map(
        ([peer, limit, ours = 'Carafe']) =>
          `${ours === 'Carafe' ? '' : `${ours}: `}${peer} ${verdict(median(samples[ours]) / median(samples[peer]), limit)}`,
      )
      rows.push([name, ...names.map((name) => spread(samples[name])), ratios.join('; ')])
    }
    const [small, medium] = [urls(150, '/hit/2000'), urls(20, '/hit/100000')]
    for (const { tab } of arena.players)
      await tab.run(timeFetches, [small, medium, ['/hit/2000000', ...CHUNKED]])
    await arena.rest(2500)

    // A page's timer is coarse, so a sample is the mean of a run of hits.
    for (const [name, url, count] of [
      ['2 kB', small[0], 40],
      ['100 kB', medium[0], 20],
      ['2 MB', '/hit/2000000', 4],
      ['100 kB, with an ETag and no length', CHUNKED[0], 20],
      ['2 MB, with an ETag and no length', CHUNKED[1], 4],
    ]) {
      const targets = [['floor', 1.15], ...(name === '2 kB' ? [[EXPIRING, 0.5]] : [])]
      await measure(`memory hit, ${name}`, targets, async (player) => {
        const times = await timeHits(player, oneByOne(Array(count + 1).fill(url)))
        return (await arena.rest(100), mean(times.slice(1)))
      })
    }
    await measure('150 hits at once', [['floor', 1.15]], (player) =>
      timeHits(player, [small]).finally(() => arena.rest()),
    )

    const cold =
      (groups, pick = (times) => times) =>
      async (player) => {
        await arena.stopWorkers()
        return pick(await timeHits(player, groups))
      }
    await measure(
      'disk hit, 2 kB',
      [['Workbox', 1]],
      cold(oneByOne(small.slice(0, 50)), (times) => mean(times.slice(5))),
    )
    await measure(
      'disk hit, 100 kB',
      [['Workbox', 1]],
      cold(oneByOne(medium), (times) => mean(times.slice(2))),
    )
    const firstHit = [
      [EXPIRING, 1.5],
      [EXPIRING, 1.25, 'Carafe, split'],
    ]
    await measure('first hit, worker stopped', firstHit, cold([[small[0]]]), 2 * rounds)
    await measure(
      '2 MB again, once it has come from disk',
      [['floor', 1.15]],
      cold(oneByOne(Array(6).fill(CHUNKED[1])), (times) => mean(times.slice(2))),
    )
    await measure('150 hits, worker stopped', [[EXPIRING, 0.75]], cold([small]))

    for (const { tab } of arena.players) await tab.run(timeFetches, [[small[0]]])
    await measure('150 misses', [[EXPIRING, 1]], ({ tab }, round) =>
      tab.run(timeFetches, [urls(150, `/miss/2000/${round}`)]).finally(() => arena.rest(400)),
    )
    const firstByte = async (url) => {
      const start = performance.now()
      const reader = (await fetch(url)).body.getReader()
      await reader.read()
      const time = performance.now() - start
      while (!(await reader.read()).done);
      return time
    }
    await measure(
      'first byte of a slow body',
      [[EXPIRING, 1]],
      ({ tab }, round) => tab.run(firstByte, `/slow/${round}`).finally(() => arena.rest(130)),
      2 * rounds,
    )
    printTable('Requests, in milliseconds', [['path', ...names, 'Carafe against'], ...rows])
  })
}

export function inPage(rounds) {
  return inArena(['no worker'], async ({ players: [{ tab, origin }] }) => {
    const [ours, theirs] = await tab.run(async (rounds) => {
      await import('/kit.js')
      const contenders = [kit.createHttpCache().fetch, fetch.bind(self)].map((get, i) => ({
        get,
        url: `/hit/2000?${i}`,
        times: [],
      }))
      for (let round = -1; round < rounds; round++) {
        for (const { get, url, times } of contenders) {
          const start = performance.now()
          for (let i = 0; i < 100; i++) await (await get(url)).arrayBuffer()
          if (round >= 0) times.push((performance.now() - start) / 100)
        }
      }
      return contenders.map(({ times }) => times)
    }, rounds)
    // The page, its script and one miss each.
    if (origin.requests !== 4) throw new Error('A hit reached the origin.')
    printTable('A 2 kB hit inside the page, in milliseconds', [
      ['createHttpCache', "the browser's cache", 'ratio'],
      [spread(ours), spread(theirs), verdict(median(ours) / median(theirs), 0.2)],
    ])
  })
}
