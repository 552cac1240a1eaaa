import { median, printTable, spread, verdict } from '../report.js'
import { inArena } from './arena.js'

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
