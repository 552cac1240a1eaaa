import { multiplyRecord } from '../../e2e/harness/fill.js'
import { built } from '../../e2e/harness/scripts.js'
import { median, printTable, spread, verdict } from '../report.js'
import { inArena, timeFetches, timeHits } from './arena.js'

/** What one of the generated entries weighs, near enough to make the budget full. */
const ENTRY_BYTES = 1150

/** In the page: resolves once the worker's writes are on disk. */
const flush = () => import('/kit.js').then(() => (self.carafe ? 0 : kit.connect())).then(() => carafe.stats())

export function manyEntries(rounds, isQuick) {
  const counts = isQuick ? [50, 100, 200] : [500, 5000, 50_000]
  return inArena([], async (arena) => {
    for (const count of counts) {
      const options = `self.CARAFE_OPTIONS={diskBytes:${count * ENTRY_BYTES},routes:[{match:'/kit.js',bypass:true}]};`
      const { tab } = await arena.enter(`${count}`, options + built('sw.js'))
      await tab.run(timeFetches, [['/many/100000']])
      await tab.run(flush)
      await tab.run(multiplyRecord, count)
      await tab.run(flush)
    }
    await arena.rest(2000)
    const last = ({ name }) => `/many/${100_000 + Number(name) - 1}`
    const first = await arena.takeTurns(
      2 * rounds,
      async (player) => (await arena.stopWorkers(), timeHits(player, [[last(player)]])),
    )
    const storing = await arena.takeTurns(rounds, async ({ tab }, round) => {
      const start = performance.now()
      await tab.run(timeFetches, [Array.from({ length: 100 }, (_, i) => `/many/${round}-${i}`)])
      await tab.run(flush)
      return (performance.now() - start) / 100
    })
    const ratio = (samples, base) => median(samples[counts[2]]) / median(samples[base])
    printTable('Carafe with a full disk tier, in milliseconds', [
      ['entries', ...counts.map((count) => count.toLocaleString('en')), 'largest against'],
      [
        'first hit, worker stopped',
        ...Object.values(first).map(spread),
        `smallest ${ratio(first, counts[0]).toFixed(2)} ×`,
      ],
      [
        'fetching, storing and evicting, per entry',
        ...Object.values(storing).map(spread),
        `middle ${verdict(ratio(storing, counts[1]), 1.3)}`,
      ],
    ])
  })
}

/** The heap and buffers of an origin's worker, after a collection. */
export async function workerHeap(arena, origin) {
  const { targetInfos } = await arena.browser.send('Target.getTargets')
  const worker = await arena.browser.attach(targetInfos.find(({ url }) => url === `${origin}/sw.js`).targetId)
  for (let i = 0; i < 3; i++) await worker.send('HeapProfiler.collectGarbage').then(() => arena.rest(200))
  const { usedSize, backingStorageSize } = await worker.send('Runtime.getHeapUsage')
  await worker.detach()
  return usedSize + backingStorageSize
}

/** That, and the Blobs that the browser holds in memory. */
async function heldBytes(arena) {
  const heap = await workerHeap(arena, arena.players[0].origin.url)
  const tab = await arena.browser.newTab()
  await tab.goto('chrome://blob-internals')
  const lengths = (await tab.run(() => document.body.innerText)).matchAll(/Type: data\s+Length: ([\d,]+)/g)
  await tab.close()
  return {
    heap,
    blobs: [...lengths].reduce((sum, [, n]) => sum + Number(n.replaceAll(',', '')), 0),
  }
}

export async function memory(_, isQuick) {
  const MB = (bytes) => `${(bytes / 1e6).toFixed(1)} MB`
  await inArena(['Carafe'], async (arena) => {
    const [{ tab }] = arena.players
    await tab.run(flush)
    const before = await heldBytes(arena)
    const groups = Array.from({ length: isQuick ? 5 : 400 }, (_, i) =>
      [0, 1, 2, 3].map((j) => `/miss/100000/${i}-${j}`),
    )
    await tab.run(timeFetches, groups)
    await tab.run(flush)
    const after = await heldBytes(arena)
    if (!after.blobs) throw new Error('chrome://blob-internals lists no Blob, so its format has changed.')
    const [heap, blobs] = [after.heap - before.heap, after.blobs - before.blobs]
    printTable('Memory held after ten times the 16 MB budget has passed through', [
      ['Blobs', 'growth of the heap', 'against the budget'],
      [MB(blobs), MB(heap), verdict((heap + blobs) / 16e6, 1.25)],
    ])
  })

  const drain = (urls) =>
    Promise.all(urls.map(async (url) => void (await (await fetch(url)).body.pipeTo(new WritableStream()))))
  const scale = isQuick ? 0.01 : 1
  const loads = {
    'one of 2 GB': [`/miss/${2e9 * scale}`],
    '200 of 10 MB at once': Array.from({ length: 200 * scale }, (_, i) => `/miss/10000000/${i}`),
  }
  const names = ['Carafe', 'floor', 'no worker']
  const rows = []
  for (const [load, urls] of Object.entries(loads)) {
    rows.push([load])
    for (const name of names) {
      await inArena([name], async (arena) => {
        const before = await arena.browser.residentBytes()
        let peak = before
        const done = arena.players[0].tab.run(drain, urls).then(() => true)
        while (!(await Promise.race([done, arena.rest(200)])))
          peak = Math.max(peak, await arena.browser.residentBytes())
        rows.at(-1).push(MB(peak - before))
      })
    }
  }
  printTable("Peak growth of the browser's resident memory during downloads", [
    ['download', ...names],
    ...rows,
  ])
}
