import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { appFiles, buildSite, settleWorker } from '../../e2e/harness/host.js'
import { Origin } from '../../e2e/harness/origin.js'
import { median, printTable, spread, verdict } from '../report.js'
import { inArena, timeFetches } from './arena.js'

const FILE_BYTES = 20_000

/** The most that an installing worker holds after a collection, looked at twice a second. */
async function peakHeap(arena, origin, installing) {
  let [peak, worker] = [0]
  while (!(await Promise.race([installing, arena.rest(500)]))) {
    const { targetInfos } = await arena.browser.send('Target.getTargets')
    const target = targetInfos.find(({ url }) => url === `${origin.url}/sw.js`)
    worker ??= target && (await arena.browser.attach(target.targetId))
    if (!worker) continue
    await worker.send('HeapProfiler.collectGarbage')
    const { usedSize, backingStorageSize } = await worker.send('Runtime.getHeapUsage')
    peak = Math.max(peak, usedSize + backingStorageSize)
  }
  await worker?.detach()
  return peak
}

export async function largePrecache(rounds, isQuick) {
  const counts = isQuick ? [5, 150] : [50, 1000, 5000]
  const root = mkdtempSync(join(tmpdir(), 'carafe-'))
  await inArena([], async (arena) => {
    const installs = []
    for (const count of counts) {
      const files = Array.from({ length: count }, (_, i) => [`docs/part-${i}.txt`, `${i}`.padEnd(FILE_BYTES)])
      const origin = await new Origin().start()
      origin.serveFolder(buildSite(join(root, `${count}`), appFiles(1, Object.fromEntries(files))))
      origin.serve('/blank/', {}, '<!doctype html>')
      const tab = await arena.browser.newTab()
      arena.players.push({ name: `${count}`, origin, tab })
      await tab.goto(`${origin.url}/blank/`)
      const startedAt = performance.now()
      const heap = await peakHeap(arena, origin, tab.run(settleWorker))
      installs.push({ heap, seconds: (performance.now() - startedAt) / 1000 })
    }
    await arena.rest(2000)
    const starts = await arena.takeTurns(4 * rounds, async ({ tab }) => {
      await arena.stopWorkers()
      return tab.run(timeFetches, [['/docs/part-3.txt']])
    })
    const [smallest, largest] = [starts[counts[0]], starts[counts.at(-1)]].map(median)
    printTable(`A precache of files of ${FILE_BYTES / 1000} kB`, [
      ['files', ...counts, 'largest against smallest'],
      ['install (s)', ...installs.map(({ seconds }) => seconds.toFixed(1)), ''],
      ["the worker's peak heap (MB)", ...installs.map(({ heap }) => (heap / 1e6).toFixed(1)), ''],
      [
        'first hit, worker stopped (ms)',
        ...Object.values(starts).map(spread),
        verdict(largest / smallest, 1.1),
      ],
    ])
  }).finally(() => rmSync(root, { recursive: true, force: true }))
}
