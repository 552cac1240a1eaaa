import { median, printTable, spread, verdict } from '../report.js'
import { inArena, ROUND_TRIP_MS } from './arena.js'

/** Loads a page afresh, with none of the renderer's own memory of it. */
async function visit(arena, player, path, read) {
  const tab = await arena.browser.newTab()
  await tab.goto(player.origin.url + path)
  const value = await tab.run(read)
  await arena.rest(400)
  await tab.close()
  return value
}

export function largeScript(rounds) {
  return inArena(['Carafe', 'Workbox', 'no worker'], async (arena) => {
    const sample = (player) => visit(arena, player, '/script', () => self.ranAt)
    // V8 keeps a script's code only after it has seen it run a few times.
    await arena.takeTurns(4, sample)
    const samples = await arena.takeTurns(rounds, sample, () => arena.restart())
    printTable('After a browser restart, milliseconds until a 1 MB script has run', [
      [...Object.keys(samples), 'Carafe against Workbox'],
      [...Object.values(samples).map(spread), verdict(median(samples.Carafe) / median(samples.Workbox), 1.1)],
    ])
  })
}

export function farSite(rounds) {
  return inArena(
    ['Carafe', 'no worker', 'preload floor', 'Workbox NetworkFirst', 'Workbox StaleWhileRevalidate'],
    async (arena) => {
      const deck = async (player) => {
        await arena.stopWorkers()
        const { requests, bytes } = player.origin
        const time = await visit(
          arena,
          player,
          '/far/demo.html',
          () => performance.getEntriesByType('navigation')[0].loadEventStart,
        )
        return { time, requests: player.origin.requests - requests, bytes: player.origin.bytes - bytes }
      }
      const page = async (player) => {
        await arena.stopWorkers()
        return visit(arena, player, '/far/', () => performance.getEntriesByType('navigation')[0].responseEnd)
      }
      await arena.takeTurns(1, deck)
      const decks = await arena.takeTurns(rounds, deck)
      await arena.takeTurns(1, page)
      const pages = await arena.takeTurns(rounds, page)
      const column = (name) => Object.values(decks).map((samples) => samples.map((sample) => sample[name]))
      printTable(
        `Returning at a ${ROUND_TRIP_MS} ms round trip, with the worker stopped and every file to revalidate`,
        [
          ['measure', ...Object.keys(decks), 'Carafe against no worker'],
          ["reveal.js's deck, to load (ms)", ...column('time').map(spread), ''],
          ['its requests', ...column('requests').map(median), ''],
          ['its body bytes sent', ...column('bytes').map(median), ''],
          [
            'one navigation (ms)',
            ...Object.values(pages).map(spread),
            verdict(median(pages.Carafe) / median(pages['no worker']), 1.1),
          ],
        ],
      )
    },
  )
}
